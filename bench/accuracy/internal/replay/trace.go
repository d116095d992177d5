package replay

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// Session names every replayed session, so that a record's own id never reaches the engine.
const Session = "replay"

// Trace builds the events of one record. The zero value is empty.
type Trace struct {
	Events []schemas.Event
	// Agent is stamped on the events that follow.
	Agent string
	open  []openCall
}

type openCall struct {
	recordedID string
	event      schemas.Event
}

// Add appends an event, and numbers it.
func (t *Trace) Add(ev schemas.Event) {
	ev.Session, ev.Agent, ev.ID = Session, t.Agent, "#"+strconv.Itoa(len(t.Events)+1)
	t.Events = append(t.Events, ev)
}

// Say adds an input or an output, unless it is blank.
func (t *Trace) Say(kind schemas.Kind, text string) {
	if strings.TrimSpace(text) != "" {
		t.Add(schemas.Event{Kind: kind, Text: text})
	}
}

// Call adds a call. Calls of an earlier turn that got no answer stay unanswered.
func (t *Trace) Call(recordedID, tool string, args map[string]any) {
	if n := len(t.Events); n > 0 && t.Events[n-1].Kind != schemas.Call {
		t.open = nil
	}
	call := schemas.Event{Kind: schemas.Call, Tool: tool, CallID: "c" + strconv.Itoa(len(t.Events)+1), Args: args}
	t.open = append(t.open, openCall{recordedID, call})
	t.Add(call)
}

// Return answers the open call with this id, or else the oldest. It reports false if none is open.
func (t *Trace) Return(recordedID, text string, failed bool) bool {
	if len(t.open) == 0 {
		return false
	}
	i := max(0, slices.IndexFunc(t.open, func(c openCall) bool { return c.recordedID == recordedID }))
	call := t.open[i].event
	t.open = slices.Delete(t.open, i, i+1)
	answer := schemas.Event{Kind: schemas.Return, Tool: call.Tool, CallID: call.CallID, Result: text}
	if failed {
		answer.Result, answer.Error = nil, text
		if text == "" {
			answer.Error = "failed"
		}
	}
	t.Add(answer)
	return true
}

// Arguments reads a call's arguments from JSON or a Python literal. It gives
// nil, which the engine takes as "not captured", for anything but an object.
func Arguments(text string) map[string]any {
	if strings.TrimSpace(text) == "" {
		return map[string]any{}
	}
	value, _ := content.Literal(text)
	args, _ := value.(map[string]any)
	return args
}

// ToolCall is a call in OpenAI's message format.
type ToolCall struct {
	ID       string
	Function struct {
		Name      string
		Arguments Text
	}
}

// Text is a message's content: a string, null, a list of parts, or any other JSON as it is written.
type Text string

// UnmarshalJSON joins the parts of a list.
func (t *Text) UnmarshalJSON(data []byte) error {
	var parts []struct{ Type, Content, Text string }
	if data[0] == '"' || data[0] == 'n' {
		return json.Unmarshal(data, (*string)(t))
	}
	if json.Unmarshal(data, &parts) != nil || len(parts) > 0 && parts[0].Type == "" {
		*t = Text(data)
		return nil
	}
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i] = part.Content + part.Text
	}
	*t = Text(strings.Join(texts, "\n"))
	return nil
}
