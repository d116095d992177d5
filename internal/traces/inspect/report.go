package inspect

import (
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Report says what became of one span or record.
type Report struct {
	Session string `json:"session"`
	TraceID string `json:"trace_id,omitempty"`
	SpanID  string `json:"span_id,omitempty"`
	// Name is the span's, or the place of a record that is no span.
	Name string `json:"name"`
	// Dialect is empty for a span that no dialect knows.
	Dialect string          `json:"dialect,omitempty"`
	Events  []schemas.Event `json:"events,omitempty"`
	// Note says why a span gave no event.
	Note    string `json:"note,omitempty"`
	Missing []Gap  `json:"missing,omitempty"`
}

// Gap is something that a contract may need and a span does not have.
type Gap struct {
	What string `json:"what"`
	// Fix is the framework's setting that supplies it.
	Fix string `json:"fix"`
}

// UnreadGap describes what was not read.
func UnreadGap(cause unread.Cause) Gap { return Gap{cause.String() + ": " + cause.What(), cause.Fix()} }
