package modelproxy

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// responsesStream passes items on until the first that must be held back, and numbers items and events without gaps.
type responsesStream struct {
	out sender
	// sequence is the number of the next event, and shown holds the agent's output so far.
	sequence int64
	shown    []*streamedItem
	// opening is the response as the agent first saw it.
	opening *node
	rounds  int

	responsesRound
}

type responsesRound struct {
	holdText, holding bool
	items             []*streamedItem
	ending            *node
}

type streamedItem struct {
	// index is the provider's, and shownAs the agent's, or -1 while the item is held back.
	index   int64
	shownAs int
	item    *node
	done    bool
	events  []*node
	// text joins the deltas of a message.
	text strings.Builder
}

func (responses) newStream(_ *node, out sender) stream { return &responsesStream{out: out} }

func (s *responsesStream) begin(hold, _ bool) {
	s.responsesRound = responsesRound{holdText: hold}
	s.rounds++
}

func (s *responsesStream) send(event *node) {
	if s.sequence == 0 {
		s.sequence = event.number("sequence_number")
	}
	s.out(event.text("type"), event.set("sequence_number", s.sequence))
	s.sequence++
}

func (s *responsesStream) take(name string, event *node) (*reply, error) {
	if event == nil {
		return nil, nil
	}
	if event.get("type") == nil {
		event.set("type", name)
	}

	switch kind, response := event.text("type"), event.get("response"); {
	case kind == "error" || kind == "response.failed" || event.get("error") != nil:
		response.set("output", []*node{}).set("id", cmp.Or(s.opening.get("id"), response.get("id")))
		s.send(event)
		return nil, errRelayed
	case kind == "response.completed" || kind == "response.incomplete":
		s.ending = event
		return s.reply(), nil
	case response != nil:
		if s.rounds == 1 {
			s.opening = response.set("output", []*node{})
			s.send(event)
		}
	case event.get("item") != nil:
		return nil, s.takeItem(event, kind == "response.output_item.done")
	case event.get("output_index") != nil || event.get("item_id") != nil || event.get("delta") != nil:
		return nil, s.takePart(event)
	default:
		s.send(event)
	}
	return nil, nil
}

// find returns the item that an event is about. Some servers leave out the index, and some the id.
func (s *responsesStream) find(event *node, id string) *streamedItem {
	for _, candidate := range slices.Backward(s.items) {
		switch {
		case candidate.done:
		case event.get("output_index") != nil:
			if candidate.index == event.number("output_index") {
				return candidate
			}
		case id == "" || candidate.item.text("id") == id:
			return candidate
		}
	}
	return nil
}

func (s *responsesStream) takeItem(event *node, done bool) error {
	item := event.get("item")
	current := s.find(event, item.text("id"))
	if current == nil || !done {
		current = s.add(event.number("output_index"), item)
	}
	if current.shownAs >= 0 && s.mustHold(item) {
		return errors.New("an item changed its type")
	}
	current.item, current.done = item, done
	s.relay(current, event)
	return nil
}

func (s *responsesStream) mustHold(item *node) bool {
	return isAgentCall(item) || s.holdText && isMessage(item)
}

func (s *responsesStream) add(index int64, item *node) *streamedItem {
	added := &streamedItem{index: index, shownAs: -1, item: item}
	s.holding = s.holding || s.mustHold(item)
	if !s.holding {
		s.show(added)
	}
	s.items = append(s.items, added)
	return added
}

func (s *responsesStream) show(item *streamedItem) {
	item.shownAs, s.shown = len(s.shown), append(s.shown, item)
}

func (s *responsesStream) takePart(event *node) error {
	kind, current := event.text("type"), s.find(event, event.text("item_id"))
	isText := strings.HasPrefix(kind, "response.output_text.") || strings.HasPrefix(kind, "response.refusal.")
	switch {
	case strings.HasPrefix(kind, "response.function_call_arguments.") || strings.HasPrefix(kind, "response.custom_tool_call_input."):
		// A call is written again from its finished item.
	case current != nil:
		if isText {
			current.text.WriteString(event.text("delta"))
		}
		s.relay(current, event)
	case isText && !s.holdText:
		s.send(event)
	}
	return nil
}

func (s *responsesStream) relay(item *streamedItem, event *node) {
	if item.shownAs < 0 {
		item.events = append(item.events, event)
	} else {
		s.send(event.set("output_index", item.shownAs))
	}
}

// reply takes each item as the stream finished it, and from the closing event only those that the stream did not finish.
func (s *responsesStream) reply() *reply {
	response := s.ending.get("response").copy()
	for i, item := range response.list("output") {
		known := slices.IndexFunc(s.items, func(streamed *streamedItem) bool { return sameItem(streamed, item, i) })
		if known < 0 {
			s.items = append(s.items, &streamedItem{index: -1, shownAs: -1, item: item, done: true})
		} else if streamed := s.items[known]; !streamed.done && (streamed.shownAs < 0 || !s.mustHold(item)) {
			streamed.item, streamed.done = item, true
		}
	}

	var output []*node
	s.items = slices.DeleteFunc(s.items, func(streamed *streamedItem) bool { return !streamed.done && isAgentCall(streamed.item) })
	for _, streamed := range s.items {
		// What the deltas spelt is what a client shows.
		if text := streamed.text.String(); text != "" && text != replyOf([]*node{streamed.item}).text {
			streamed.item, streamed.events = messageItem(streamed.item.text("id"), text), nil
		}
		output = append(output, streamed.item)
	}

	r, _ := responses{}.parseReply(response.set("output", output)) // Its output is a list.
	return r
}

func sameItem(streamed *streamedItem, item *node, index int) bool {
	for _, key := range []string{"call_id", "id"} {
		if item.text(key) != "" && item.text(key) == streamed.item.text(key) {
			return true
		}
	}
	return streamed.index == int64(index) && item.text("type") == streamed.item.text("type") && item.text("call_id") == ""
}

func (s *responsesStream) cutShort() (*reply, bool) { return s.reply(), false }

func (s *responsesStream) finish(r *reply) {
	substituted := false
	for _, streamed := range s.items {
		switch item := streamed.item; {
		case streamed.shownAs >= 0 || r.withholds(item):
		case r.replaced && isMessage(item):
			if !substituted {
				s.sendItem(messageItem(item.text("id"), r.substitute))
			}
			substituted = true
		case isAgentCall(item) || streamed.events == nil:
			s.sendItem(item)
		default:
			s.show(streamed)
			for _, event := range streamed.events {
				s.relay(streamed, event)
			}
		}
	}
	if r.replaced && !substituted {
		s.sendItem(messageItem(ownID(), r.substitute))
	}
	if r.closing != "" {
		s.sendItem(messageItem(ownID(), r.closing))
	}

	// The closing event repeats the whole output. SDKs refuse a stream whose id changes.
	response := s.ending.get("response").set("output", s.output()).remove("output_text")
	if id := s.opening.get("id"); id != nil {
		response.set("id", id)
	}
	s.send(s.ending)
}

func (s *responsesStream) output() (items []*node) {
	for _, streamed := range s.shown {
		items = append(items, streamed.item)
	}
	return items
}

// seen includes the id with which the stream opened, which a later request is to exchange for the last round's.
func (s *responsesStream) seen() *reply {
	r := replyOf(s.output())
	r.id = s.opening.text("id")
	return r
}

// sendItem writes the events of an item from what was checked.
func (s *responsesStream) sendItem(item *node) {
	streamed := &streamedItem{item: item}
	s.show(streamed)
	part := func(kind string, pairs ...any) {
		s.relay(streamed, object(append([]any{"type", "response." + kind, "item_id", item.text("id")}, pairs...)...))
	}
	begin := func(empty *node) {
		s.relay(streamed, object("type", "response.output_item.added", "item", empty.set("status", "in_progress")))
	}

	switch item.text("type") {
	case "function_call":
		begin(item.copy().set("arguments", ""))
		part("function_call_arguments.delta", "delta", argumentsOf(item.get("arguments")))
		part("function_call_arguments.done", "name", item.get("name"), "arguments", argumentsOf(item.get("arguments")))
	case "custom_tool_call":
		begin(item.copy().set("input", ""))
		part("custom_tool_call_input.delta", "delta", item.text("input"))
		part("custom_tool_call_input.done", "input", item.text("input"))
	case "message":
		begin(item.copy().set("content", []*node{}))
		for i, content := range item.list("content") {
			part("content_part.added", "content_index", i, "part", outputText(""))
			part("output_text.delta", "content_index", i, "delta", content.text("text"), "logprobs", []*node{})
			part("output_text.done", "content_index", i, "text", content.text("text"), "logprobs", []*node{})
			part("content_part.done", "content_index", i, "part", content)
		}
	default:
		begin(item.copy())
	}
	s.relay(streamed, object("type", "response.output_item.done", "item", item))
}

// fail sends both forms of an error, since clients differ in which they heed.
func (s *responsesStream) fail(failure *node) {
	cause := failure.get("error")
	s.send(object("type", "error", "code", cause.get("code"), "message", cause.get("message"), "param", nil, "error", cause))
	s.send(object("type", "response.failed", "response", s.opening.copy().set("status", "failed").set("error", cause)))
}
