package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/schemas"
)

const maxMessageBytes = 2000

var create, update = term{1, "Create"}, term{3, "Update"}

// describe returns the record of an outcome, or nil if it gets none.
func (c *Config) describe(o *schemas.Outcome, partition int) *document {
	if outcomekind.IsRepeat(o, partition) {
		return nil
	}
	switch a := outcomekind.Of(o.Type).Audit(o); a.Form {
	case outcomekind.Pass:
		return c.pass(o, a.Control)
	case outcomekind.Finding:
		return c.finding(o, a)
	case outcomekind.Change:
		return c.change(o, update, subjectOf(o), a.Label, a.Text)
	case outcomekind.ApprovalChange:
		return c.approval(o)
	case outcomekind.LibraryChange:
		return c.library(o, partition)
	case outcomekind.Fault:
		return c.start(o).trouble(a.Label, a.Text)
	}
	return nil
}

// subjectOf returns what a hold or a reset was for.
func subjectOf(o *schemas.Outcome) entity {
	scope := cmp.Or(o.Reason, "session")
	id := map[string]string{"session": o.Session, "user": o.User, "agent": o.Agent, "tenant": o.Tenant}[scope]
	return entity{Type: strings.ToUpper(scope[:1]) + scope[1:], UID: cmp.Or(id, scope)}
}

func (c *Config) start(o *schemas.Outcome) *document {
	d := newDocument(o.ID, o.Time)
	d.Metadata.TenantUID, d.Metadata.CorrelationUID = o.Tenant, o.Session
	d.Unmapped = details{
		Type: string(o.Type), Action: string(o.Action), Reason: o.Reason, Tenant: o.Tenant, Session: o.Session, Agent: o.Agent, User: o.User,
		Actor: o.Actor, Role: o.Role, Late: o.Late, Library: o.Library, Previous: o.Previous, Contracts: o.Contracts, Findings: o.Findings,
	}
	if e, u := o.Event, &d.Unmapped; e != nil {
		u.Event, u.Kind, u.Tool, u.CallID, u.TraceID, u.SpanID = e.ID, e.Kind, e.Tool, e.CallID, e.TraceID, e.SpanID
		u.Fields = listedFields(c.Fields, e)
	}
	return d
}

// actor names the user for whom the agent acted, or else the token.
func (u *details) actor() actor {
	return actor{User: entity{Name: cmp.Or(u.User, u.Actor)}, App: u.Agent, Session: entity{UID: u.Session}}
}

func (u *details) api() api {
	return api{Operation: cmp.Or(u.Tool, string(u.Kind), string(schemas.End)), Request: entity{UID: u.Event}}
}

func (c *Config) finding(o *schemas.Outcome, a outcomekind.Audit) *document {
	d := c.start(o)
	u := &d.Unmapped
	severity := severities[a.LeastSeverity]
	var messages []string
	u.Type, u.Contracts = a.Label, slices.Clone(o.Contracts)
	involve := func(contract string) {
		if !slices.Contains(u.Contracts, contract) {
			u.Contracts = append(u.Contracts, contract)
		}
	}
	for _, f := range o.Findings {
		if f.Value == schemas.Fail {
			involve(f.Contract)
		}
		if slices.Contains(u.Contracts, f.Contract) {
			messages = append(messages, f.Message)
			if severities[f.Severity].id > severity.id {
				severity = severities[f.Severity]
			}
		}
	}
	if o.Verdict != nil {
		for _, contract := range o.Verdict.Contracts {
			if contract.Value != schemas.Fail {
				continue
			}
			involve(contract.ID)
			if last := len(contract.Violations) - 1; last >= 0 && u.Kind != schemas.End {
				u.Event, u.Kind, u.Tool = contract.Violations[last].Event, contract.Violations[last].Kind, contract.Violations[last].Tool
			}
		}
	}
	d.classify(detectionFinding, create, cmp.Or(severity, severities["medium"]))
	d.control(a.Control)
	d.FindingInfo = findingInfo{UID: d.Metadata.UID, Title: a.Text, Types: []string{a.Label}}
	if len(u.Contracts) > 0 {
		d.FindingInfo.Title = mask.Cut(a.Text+": "+strings.Join(u.Contracts, ", "), 256)
		d.FindingInfo.Analytic = entity{UID: u.Contracts[0], Name: u.Contracts[0], Type: "Rule", TypeID: 1}
	}
	d.Message = mask.Cut(cmp.Or(o.Message, strings.Join(messages, " "), d.FindingInfo.Title), maxMessageBytes)
	d.StatusID, d.IsAlert, d.Evidences = 1, true, []evidence{{Actor: u.actor(), API: u.api()}}
	return d
}

func (c *Config) pass(o *schemas.Outcome, control outcomekind.Control) *document {
	if !c.Passes {
		return nil
	}
	d := c.start(o)
	u := &d.Unmapped
	kind := cmp.Or(string(u.Kind), string(o.Type))
	d.classify(apiActivity, term{99, kind}, severities["info"])
	d.control(control)
	u.Type, d.Message = "pass", "The "+kind+" broke no contract."
	d.Actor, d.API, d.Source = u.actor(), u.api(), entity{Name: cmp.Or(o.Agent, o.Session)}
	return d
}

// change records what a person, or the passing of time, did.
func (c *Config) change(o *schemas.Outcome, activity term, changed entity, action, message string) *document {
	d := c.start(o)
	d.classify(entityManagement, activity, severities["info"])
	changed.TypeID = 99
	d.Entity, d.StatusID, d.Message, d.Unmapped.Action = changed, 1, message, action
	d.Actor = actor{User: entity{Name: o.Actor}}
	if o.Actor == "" {
		d.Actor.App = proviso.Name
	}
	return d
}

func (c *Config) approval(o *schemas.Outcome) *document {
	a := cmp.Or(o.Approval, &schemas.Approval{ID: o.ID, Status: "changed"}) // An outcome that is too large goes without it.
	activity := update
	if a.Status == schemas.ApprovalPending {
		activity = create
	}
	d := c.change(o, activity, entity{Type: "Approval", UID: a.ID}, string(a.Status), fmt.Sprintf("Approval %s is %s.", a.ID, a.Status))
	u := &d.Unmapped
	u.Approval, u.Event, u.Kind, u.Tool, d.Comment = a.ID, a.Event, schemas.Call, a.Tool, mask.Text(a.Note)
	if len(c.Fields) > 0 {
		decoded, _ := schemas.DecodeValue(a.Args) // Arguments that were not captured give no fields.
		args, _ := decoded.(map[string]any)
		u.Fields = listedFields(c.Fields, &schemas.Event{Args: args})
	}
	return d
}

// library records a change of library, or a partition's failure to follow one.
func (c *Config) library(o *schemas.Outcome, partition int) *document {
	library := entity{Type: "Library", UID: o.Library, Version: strconv.FormatUint(o.Revision, 10)}
	if o.Reason == "rejected" {
		d := c.change(o, update, library, o.Reason, mask.Cut(fmt.Sprintf("Partition %d keeps its library: %s", partition, o.Message), maxMessageBytes))
		d.classify(entityManagement, update, severities["high"])
		d.StatusID = 2
		return d
	}
	return c.change(o, update, library, "activated", fmt.Sprintf("Library %s is in force, as revision %d.", o.Library, o.Revision))
}
