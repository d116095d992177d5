package audit

import (
	"context"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
)

// logSeverities is indexed by OCSF's severity_id.
var logSeverities = [...]plog.SeverityNumber{
	1: plog.SeverityNumberInfo, plog.SeverityNumberInfo4, plog.SeverityNumberWarn, plog.SeverityNumberError, plog.SeverityNumberError4,
}

// otlp sends log records by OTLP/HTTP. The body of each is the sealed line.
type otlp struct{ *endpoint }

func newOTLP(config *Config, secure *tls.Config) (sink, error) {
	e, err := newEndpoint("--audit-otlp-url", config.OTLPURL, "/v1/logs", "application/x-protobuf", secure)
	if err != nil {
		return nil, err
	}
	for _, header := range config.OTLPHeaders {
		name, value, ok := strings.Cut(header, "=")
		name = strings.TrimSpace(name)
		if !ok || name == "" {
			return nil, errors.New("--audit-otlp-headers takes NAME=VALUE, separated by commas")
		}
		e.header.Set(name, strings.TrimSpace(value))
	}
	return otlp{e}, nil
}

func (o otlp) send(ctx context.Context, records []record) (receipt, error) {
	request := plogotlp.NewExportRequest()
	resource := request.Logs().ResourceLogs().AppendEmpty()
	resource.Resource().Attributes().PutStr("service.name", "proviso")
	scope := resource.ScopeLogs().AppendEmpty()
	scope.Scope().SetName("github.com/proviso-agents/proviso/audit")
	for _, r := range records {
		fillLog(scope.LogRecords().AppendEmpty(), r)
	}
	body, err := request.MarshalProto()
	if err != nil {
		return receipt{}, err
	}
	data, err := o.post(ctx, "/v1/logs", body)
	// OTLP would drop the records at a 401 or a 404 too, but those say nothing against them.
	if statusOf(err) == http.StatusBadRequest {
		return receipt{}, fmt.Errorf("%w: %w", errIndigestible, err)
	} else if err != nil {
		return receipt{}, err
	}
	response := plogotlp.NewExportResponse()
	if response.UnmarshalProto(data) != nil && response.UnmarshalJSON(data) != nil {
		return receipt{}, fmt.Errorf("the reply is not that of an OTLP receiver: %s", excerpt(string(data)))
	}
	// A partial success must not be sent again, and does not say which records it left out.
	if count := min(response.PartialSuccess().RejectedLogRecords(), int64(len(records))); count > 0 {
		reason := fmt.Sprintf("%d of a request's %d records, not named, were rejected: %s", count, len(records), excerpt(response.PartialSuccess().ErrorMessage()))
		return receipt{rejected: []rejection{{records, uint64(count), reason}}}, nil
	}
	return receipt{}, nil
}

func fillLog(log plog.LogRecord, r record) {
	d := r.document()
	u := &d.Unmapped
	log.SetTimestamp(pcommon.NewTimestampFromTime(time.UnixMilli(d.Time)))
	log.SetObservedTimestamp(pcommon.NewTimestampFromTime(time.Now()))
	log.SetSeverityNumber(logSeverities[min(d.SeverityID, len(logSeverities)-1)])
	log.SetSeverityText(d.Severity)
	log.SetEventName("proviso.audit." + u.Type)
	log.Body().SetStr(string(r.line))
	if id, err := hex.DecodeString(u.TraceID); err == nil && len(id) == len(pcommon.TraceID{}) {
		log.SetTraceID(pcommon.TraceID(id))
	}
	if id, err := hex.DecodeString(u.SpanID); err == nil && len(id) == len(pcommon.SpanID{}) {
		log.SetSpanID(pcommon.SpanID(id))
	}
	for _, attribute := range [][2]string{
		{"log.record.uid", d.Metadata.UID}, {"session.id", u.Session}, {"gen_ai.agent.name", u.Agent}, {"gen_ai.tool.name", u.Tool},
		{"proviso.tenant", u.Tenant}, {"proviso.action", u.Action}, {"proviso.contracts", strings.Join(u.Contracts, ",")},
	} {
		if attribute[1] != "" {
			log.Attributes().PutStr(attribute[0], attribute[1])
		}
	}
}
