package dialect

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// The log records that tell of a call.
const (
	claudeCodeToolEvent = "claude_code.tool_result"
	codexToolEvent      = "codex.tool_result"
)

// FromLogs makes a span of each log record in which Claude Code or Codex
// reports a call, and drops the rest. The ids depend on the record alone, so
// one that is sent twice counts once.
func FromLogs(logs plog.Logs) ptrace.Traces {
	traces := ptrace.NewTraces()
	for _, resource := range logs.ResourceLogs().All() {
		for _, scope := range resource.ScopeLogs().All() {
			var spans *ptrace.SpanSlice
			for _, record := range scope.LogRecords().All() {
				name := toolEventName(record, scope.Scope().Name())
				if name == "" {
					continue
				}
				if spans == nil {
					to := traces.ResourceSpans().AppendEmpty()
					resource.Resource().CopyTo(to.Resource())
					scoped := to.ScopeSpans().AppendEmpty()
					scoped.Scope().SetName(scope.Scope().Name() + " log records")
					spans = new(scoped.Spans())
				}
				recordToSpan(record, name, spans.AppendEmpty())
			}
		}
	}
	return traces
}

func toolEventName(record plog.LogRecord, scope string) string {
	named := firstText(record.Attributes(), "event.name")
	for _, name := range []string{named, record.EventName(), record.Body().Str()} {
		if name == claudeCodeToolEvent || name == codexToolEvent {
			return name
		}
	}
	if named == "tool_result" && scope == "com.anthropic.claude_code.events" {
		return claudeCodeToolEvent
	}
	return ""
}

func recordToSpan(record plog.LogRecord, name string, to ptrace.Span) {
	attributes := record.Attributes()
	to.SetName(name)
	attributes.CopyTo(to.Attributes())

	// The record is written when the call ends.
	end := cmp.Or(record.Timestamp(), record.ObservedTimestamp())
	if stated, err := time.Parse(time.RFC3339Nano, firstText(attributes, "event.timestamp")); err == nil && record.Timestamp() == 0 {
		end = pcommon.NewTimestampFromTime(stated)
	}
	duration, _ := time.ParseDuration(firstText(attributes, "duration_ms") + "ms") // Without one, the call takes no time.
	to.SetStartTimestamp(end - min(end, pcommon.Timestamp(max(0, duration))))
	to.SetEndTimestamp(end)

	session := sha256.Sum256([]byte(name + firstText(attributes, "session.id", "conversation.id")))
	call := sha256.Sum256(fmt.Append(nil, uint64(end), attributes.AsRaw()))
	to.SetTraceID(pcommon.TraceID(session[:16]))
	to.SetSpanID(pcommon.SpanID(call[:8]))
}
