package tracefile

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// transcript turns the messages of one conversation into events.
type transcript struct {
	session, user string
	items         []Item

	// open holds the calls that have no result yet, oldest first.
	open []openCall
	// speakers follow the conversation, and those of its sub-agents.
	speakers [2]messages.Conversation
	// written holds the parts of entries that may come again, and writtenTokens their tokens.
	written       map[string]bool
	writtenTokens map[string]int64
	// unlisted holds the calls that Codex ran, until their items are found.
	unlisted map[string]bool

	// uncounted says that the model's latest turn has no usage yet, and earlierUncounted that an earlier one had none.
	uncounted, earlierUncounted bool
	lastRequest
}

// openCall is a call that has no result yet, with the calls that it stands for.
type openCall struct {
	messages.Part
	carried messages.Carried
}

func (cs *conversations) newTranscript(session string) *transcript {
	t := &transcript{session: session, written: map[string]bool{}, writtenTokens: map[string]int64{}, unlisted: map[string]bool{}}
	for i := range t.speakers {
		t.speakers[i].Named = cs.ruledTools
	}
	return t
}

// take returns the events so far.
func (t *transcript) take(at Position) ([]Item, error) {
	items := t.items
	t.items = nil
	for i := range items {
		items[i].Session, items[i].User, items[i].At = t.session, t.user, at
		if err := items[i].Validate(); err != nil {
			return nil, err
		}
	}
	return items, nil
}

func (t *transcript) emit(e *entry, event schemas.Event, cause unread.Cause) {
	event.Time = e.time
	if e.delegated {
		event.Depth = 1
	}
	t.items = append(t.items, Item{Event: event, Unread: cause})
}

func (t *transcript) add(e *entry) {
	e.Parts = slices.DeleteFunc(e.Parts, func(part messages.Part) bool { return t.wasWritten(e, &part) })
	speaker := &t.speakers[0]
	if e.delegated {
		speaker = &t.speakers[1]
	}
	speaker.OffersTools = speaker.OffersTools || e.offersTools
	speaker.Review(&e.Message)
	if e.ran != "" && !t.written["listed "+e.ran] {
		t.unlisted[e.ran] = true
	}
	if e.Role == messages.Assistant || e.usageIsTotal {
		t.reply(e)
	}

	for i := range e.Parts {
		switch part := &e.Parts[i]; part.Kind {
		case messages.Call:
			t.call(e, part)
		case messages.Result:
			t.answer(e, part)
		case messages.Unread:
			t.emit(e, schemas.Event{Kind: schemas.Call, Tool: schemas.UnknownTool}, unread.Message)
		case messages.Relayed:
			t.emit(e, schemas.Event{Kind: schemas.Return, Tool: schemas.RelayedTool, Result: part.Text}, unread.None)
		case messages.Doubtful:
			if e.delegated {
				t.emit(e, schemas.Event{Kind: schemas.Return, Tool: schemas.RelayedTool, Result: part.Text}, unread.None)
			} else {
				t.emit(e, schemas.Event{Kind: schemas.Input, Text: part.Text, Doubtful: true}, unread.Speaker)
			}
		}
	}
	if e.Role == messages.User && !e.delegated {
		t.input(e)
	}
}

// wasWritten reports whether a part has come before, in an entry that its log writes more than once.
func (t *transcript) wasWritten(e *entry, part *messages.Part) bool {
	if e.key == "" {
		return false
	}
	key := e.key + " " + canonicalPart(part)
	if part.ID != "" && part.Kind == messages.Result {
		key = "result " + part.ID
	}
	was := t.written[key]
	t.written[key] = true
	return was
}

func textOf(e *entry) (string, bool) {
	var texts []string
	for _, part := range e.Parts {
		if part.Kind == messages.Text {
			texts = append(texts, part.Text)
		}
	}
	return strings.Join(texts, "\n"), texts != nil
}

func (t *transcript) input(e *entry) {
	if text, found := textOf(e); found || e.Parts == nil {
		t.emit(e, schemas.Event{Kind: schemas.Input, Text: text, Partial: !found}, unread.None)
	}
}

// reply gives a model's text and tokens. A turn that has neither gives no
// event, so a later one says that its count is missing.
func (t *transcript) reply(e *entry) {
	tokens, key := e.Usage.Tokens, e.key
	if e.usageIsTotal {
		key = "total"
	}
	spent, again := t.writtenTokens[key]
	if key != "" {
		t.writtenTokens[key], tokens = max(spent, tokens), max(0, tokens-spent)
	}

	switch {
	case e.usageIsTotal:
		t.uncounted = t.uncounted && !e.Usage.Whole
	case e.usageFollows:
		t.uncounted = true
	case e.continues || again:
		t.uncounted = t.uncounted && !e.Usage.Whole
	default:
		t.earlierUncounted, t.uncounted = t.earlierUncounted || t.uncounted, !e.Usage.Whole
	}

	if text, _ := textOf(e); text != "" || tokens != 0 {
		event, cause := schemas.Event{Kind: schemas.Output, Text: text, Tokens: tokens}, unread.None
		if !e.usageFollows && (t.earlierUncounted || t.uncounted) {
			event.TokensUnknown, cause, t.earlierUncounted, t.uncounted = true, unread.Tokens, false, false
		}
		t.emit(e, event, cause)
	}
}

// finish gives the events for what the conversation has left unsaid.
func (t *transcript) finish() {
	for _, id := range slices.Sorted(maps.Keys(t.unlisted)) {
		t.emit(&entry{}, schemas.Event{Kind: schemas.Call, Tool: schemas.UnknownTool, CallID: id}, unread.Message)
	}
	clear(t.unlisted)
	if t.earlierUncounted || t.uncounted {
		t.emit(&entry{}, schemas.Event{Kind: schemas.Output, TokensUnknown: true}, unread.Tokens)
	}
	t.earlierUncounted, t.uncounted = false, false
	for i := range t.speakers {
		t.speakers[i].Rest()
	}
}

// call leaves arguments that cannot be read as not captured.
func (t *transcript) call(e *entry, call *messages.Part) {
	if strings.TrimSpace(call.Tool) == "" {
		call.Tool = schemas.UnknownTool
	}
	if e.usageFollows {
		t.written["listed "+call.ID] = true
		delete(t.unlisted, call.ID)
	}
	event := schemas.Event{Kind: schemas.Call, Tool: call.Tool, CallID: call.ID, Args: argumentsOf(call), Partial: call.Partial}
	carried := messages.Open(&event)
	for i, inner := range carried {
		cause := unread.None
		if inner.Tool == schemas.UnknownTool {
			cause = unread.ToolName
		}
		t.emit(e, carried.Event(i, event), cause)
		carried[i].Args = nil
	}
	t.open = append(t.open, openCall{messages.Part{Tool: call.Tool, ID: call.ID}, carried})
}

func argumentsOf(call *messages.Part) map[string]any {
	args := call.Value
	for range 2 {
		if text, isText := args.(string); isText {
			args, _ = content.Literal(text)
		}
	}
	object, _ := args.(map[string]any)
	return object
}

// answer pairs a result with its call: by id, else with the oldest open call of its tool.
func (t *transcript) answer(e *entry, result *messages.Part) {
	event := schemas.Event{Kind: schemas.Return, Tool: result.Tool, CallID: result.ID}
	var carried messages.Carried
	i := slices.IndexFunc(t.open, func(call openCall) bool { return result.ID != "" && call.ID == result.ID })
	if i < 0 {
		i = slices.IndexFunc(t.open, func(call openCall) bool { return result.Answers(&call.Part) })
	}
	if i < 0 && !t.written["answered "+result.ID] {
		// The id may be the message's own.
		i = slices.IndexFunc(t.open, func(call openCall) bool { return call.Tool == result.Tool })
	}

	switch {
	case i >= 0:
		event.Tool, event.CallID, carried = t.open[i].Tool, t.open[i].ID, t.open[i].carried
		t.open = slices.Delete(t.open, i, i+1)
		t.written["answered "+event.CallID] = true
	case result.ID != "" && t.written["answered "+result.ID]:
	default:
		// The call is not in the log, or the model wrote it as text.
		event.Tool = cmp.Or(result.Tool, schemas.UnknownTool)
		t.emit(e, schemas.Event{Kind: schemas.Call, Tool: event.Tool, CallID: result.ID}, unread.Message)
	}

	event.Error, event.Unflagged = result.Outcome(event.Tool)
	if text, isText := result.Value.(string); isText && event.Error == "" {
		event.Result = resultOf(text)
	} else if event.Error == "" {
		event.Result = result.Value
	}
	if carried == nil {
		t.emit(e, event, unread.None)
	}
	for i := range carried {
		t.emit(e, carried.Event(i, event), unread.None)
	}
}

// resultOf decodes a result that is JSON or a Python literal.
func resultOf(text string) any {
	switch value, _ := content.Literal(text); value.(type) {
	case map[string]any, []any, bool, json.Number:
		return value
	}
	return text
}
