package audit

import (
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/schemas"
)

const ocsfVersion = "1.8.0"

// class is an OCSF event class.
type class struct {
	uid            int
	name, category string
}

var (
	detectionFinding = class{2004, "Detection Finding", "Findings"}
	entityManagement = class{3004, "Entity Management", "Identity & Access Management"}
	apiActivity      = class{6003, "API Activity", "Application Activity"}
	applicationError = class{6008, "Application Error", "Application Activity"}
)

// term is a value of an OCSF enumeration, with its caption.
type term struct {
	id   int
	name string
}

var severities = map[string]term{
	"info": {1, "Informational"}, "low": {2, "Low"}, "medium": {3, "Medium"}, "high": {4, "High"}, "critical": {5, "Critical"},
}

// document is one record before it is sealed. Unmapped must stay last: the chain's link ends it.
type document struct {
	ClassUID      int    `json:"class_uid"`
	ClassName     string `json:"class_name"`
	CategoryUID   int    `json:"category_uid"`
	CategoryName  string `json:"category_name"`
	ActivityID    int    `json:"activity_id"`
	ActivityName  string `json:"activity_name"`
	TypeUID       int    `json:"type_uid"`
	Time          int64  `json:"time"`
	SeverityID    int    `json:"severity_id"`
	Severity      string `json:"severity"`
	StatusID      int    `json:"status_id,omitempty"`
	ActionID      int    `json:"action_id,omitempty"`
	Action        string `json:"action,omitempty"`
	DispositionID int    `json:"disposition_id,omitempty"`
	Disposition   string `json:"disposition,omitempty"`
	IsAlert       bool   `json:"is_alert,omitempty"`
	Message       string `json:"message"`

	Metadata    metadata    `json:"metadata"`
	FindingInfo findingInfo `json:"finding_info,omitzero"`
	Policy      entity      `json:"policy,omitzero"`
	Evidences   []evidence  `json:"evidences,omitempty"`
	Actor       actor       `json:"actor,omitzero"`
	API         api         `json:"api,omitzero"`
	Source      entity      `json:"src_endpoint,omitzero"`
	Entity      entity      `json:"entity,omitzero"`
	Comment     string      `json:"comment,omitempty"`
	Unmapped    details     `json:"unmapped"`
}

type metadata struct {
	Version        string   `json:"version"`
	UID            string   `json:"uid"`
	CorrelationUID string   `json:"correlation_uid,omitempty"`
	TenantUID      string   `json:"tenant_uid,omitempty"`
	Product        product  `json:"product"`
	Profiles       []string `json:"profiles,omitempty"`
	Truncated      bool     `json:"is_truncated,omitempty"`
}

type product struct {
	Name    string `json:"name"`
	Vendor  string `json:"vendor_name"`
	Version string `json:"version"`
}

type findingInfo struct {
	UID      string   `json:"uid"`
	Title    string   `json:"title"`
	Types    []string `json:"types"`
	Analytic entity   `json:"analytic,omitzero"`
}

// entity has the fields that OCSF's named objects share.
type entity struct {
	UID     string `json:"uid,omitempty"`
	Name    string `json:"name,omitempty"`
	Type    string `json:"type,omitempty"`
	TypeID  int    `json:"type_id,omitempty"`
	Version string `json:"version,omitempty"`
}

type evidence struct {
	Actor actor `json:"actor"`
	API   api   `json:"api,omitzero"`
}

type actor struct {
	User    entity `json:"user,omitzero"`
	App     string `json:"app_name,omitempty"`
	Session entity `json:"session,omitzero"`
}

type api struct {
	Operation string `json:"operation"`
	Request   entity `json:"request,omitzero"`
}

// details is Proviso's own account, the same in every class. No key comes from
// an agent and no value changes type, so an index's mapping stays fixed.
type details struct {
	Type      string            `json:"type"`
	Action    string            `json:"action,omitempty"`
	Reason    string            `json:"reason,omitempty"`
	Tenant    string            `json:"tenant,omitempty"`
	Session   string            `json:"session,omitempty"`
	Agent     string            `json:"agent,omitempty"`
	User      string            `json:"user,omitempty"`
	Actor     string            `json:"actor,omitempty"`
	Role      string            `json:"role,omitempty"`
	Event     string            `json:"event,omitempty"`
	Kind      schemas.Kind      `json:"kind,omitempty"`
	Tool      string            `json:"tool,omitempty"`
	CallID    string            `json:"call_id,omitempty"`
	TraceID   string            `json:"trace_id,omitempty"`
	SpanID    string            `json:"span_id,omitempty"`
	Late      bool              `json:"late,omitempty"`
	Library   string            `json:"library,omitempty"`
	Previous  string            `json:"previous_library,omitempty"`
	Approval  string            `json:"approval,omitempty"`
	Contracts []string          `json:"contracts,omitempty"`
	Findings  []schemas.Finding `json:"findings,omitempty"`
	Fields    []field           `json:"fields,omitempty"`
}

var proviso = product{Name: "Proviso", Vendor: "Proviso", Version: release()}

func release() string {
	const longest = 31 // CEF's limit.
	version := cli.Version()
	return version[:min(longest, len(version))]
}

// newDocument starts a record. The time is part of its uid because positions
// start again in a new log, and a sink would drop the records as repeats.
func newDocument(id string, at time.Time) *document {
	uid := id + "-" + strconv.FormatInt(at.UnixNano(), 36)
	return &document{Time: at.UnixMilli(), Metadata: metadata{Version: ocsfVersion, UID: uid, Product: proviso}}
}

func (d *document) classify(c class, activity, severity term) {
	d.ClassUID, d.ClassName, d.CategoryUID, d.CategoryName = c.uid, c.name, c.uid/1000, c.category
	d.ActivityID, d.ActivityName, d.TypeUID = activity.id, activity.name, c.uid*100+activity.id
	d.SeverityID, d.Severity = severity.id, severity.name
}

// control fills in the security_control profile.
func (d *document) control(c outcomekind.Control) {
	d.ActionID, d.Action, d.DispositionID, d.Disposition = c.ActionID, c.Action, c.DispositionID, c.Disposition
	d.Metadata.Profiles, d.Policy = []string{"security_control"}, entity{Name: "Proviso library", UID: d.Unmapped.Library}
}

// trouble makes the record one of a fault in the pipeline itself.
func (d *document) trouble(kind, message string) *document {
	d.classify(applicationError, term{1, "General Error"}, severities["high"])
	d.Unmapped.Type, d.Message = kind, message
	return d
}
