package modelproxy

import (
	"encoding/json"
	"slices"
	"strings"
)

// chatStream passes on a chunk's text and holds back its calls, its ending and its usage.
type chatStream struct {
	out sender
	// wantsUsage says that the agent asked for usage itself. The proxy always does.
	wantsUsage bool
	// id is that of the first round, since SDKs refuse a stream whose id changes.
	id *node
	// text is what the agent has been sent. A later round's starts a paragraph.
	text strings.Builder

	chatRound
}

type chatRound struct {
	hold, hideReasoning, spokeInRound bool
	// frame is a chunk without its choices, and ending the choice that has the finish_reason.
	frame, ending, usage *node
	message              fragments
	calls                []*streamedCall
	legacy               *fragments
	held, trailing       []*node
}

type streamedCall struct {
	index int64
	fragments
}

// fragments joins the deltas of an object: strings and lists grow, and objects are joined in turn.
type fragments struct {
	keys    []string
	texts   map[string]*strings.Builder
	objects map[string]*fragments
	values  map[string]*node
}

// wholeKeys are repeated, not continued, by a later delta.
var wholeKeys = []string{"id", "type", "role", "name", "format", "channel"}

// textKeys are the fields of a delta that hold what the model says.
var textKeys = []string{"content", "refusal", "audio", "annotations"}

func (f *fragments) add(delta *node) {
	if delta == nil || delta.kind != '{' {
		return
	}
	if f.texts == nil {
		f.texts, f.objects, f.values = map[string]*strings.Builder{}, map[string]*fragments{}, map[string]*node{}
	}
	for _, child := range delta.children {
		key := string(child.key[1 : len(child.key)-1])
		if string(child.raw) == "null" || key == "index" {
			continue
		}
		if !slices.Contains(f.keys, key) {
			f.keys, f.texts[key], f.objects[key] = append(f.keys, key), &strings.Builder{}, &fragments{}
		}

		switch text := child.text(); {
		case child.kind == '{':
			f.objects[key].add(child)
		case child.kind == '[' && key == "reasoning_details":
			f.values[key] = nodeOf(joinByIndex(f.values[key].list(), child.list()))
		case child.kind == '[':
			f.values[key] = nodeOf(slices.Concat(f.values[key].list(), child.list()))
		case !child.isText():
			f.values[key] = child
		case !slices.Contains(wholeKeys, key) || f.texts[key].String() != text:
			f.texts[key].WriteString(text)
		}
	}
}

// joinByIndex adds fragments to a list of objects, each to the last if it has the same index and type.
func joinByIndex(list, more []*node) []*node {
	for _, fragment := range more {
		last := len(list) - 1
		if last < 0 || fragment.get("index") == nil || list[last].number("index") != fragment.number("index") || list[last].text("type") != fragment.text("type") {
			list = append(list, fragment)
			continue
		}
		var joined fragments
		joined.add(list[last])
		joined.add(fragment)
		list[last] = joined.whole().set("index", fragment.get("index"))
	}
	return list
}

func (f *fragments) whole() *node {
	whole := object()
	for _, key := range f.keys {
		switch {
		case f.values[key] != nil && f.texts[key].Len() > 0:
			// Some servers send thinking as a list of parts, and the answer as strings.
			whole.set(key, append(slices.Clone(f.values[key].list()), textBlock(f.texts[key].String())))
		case f.values[key] != nil:
			whole.set(key, f.values[key])
		case f.objects[key].texts != nil:
			whole.set(key, f.objects[key].whole())
		default:
			whole.set(key, f.texts[key].String())
		}
	}
	return whole
}

func (chat) newStream(body *node, out sender) stream {
	s := &chatStream{out: out, wantsUsage: body.isSet("stream_options", "include_usage")}
	if body.isSet("stream") && !s.wantsUsage {
		body.set("stream_options", body.get("stream_options").copy().set("include_usage", true))
	}
	return s
}

func (s *chatStream) begin(hold, hideReasoning bool) {
	s.chatRound = chatRound{hold: hold, hideReasoning: hideReasoning}
}

func (s *chatStream) take(_ string, chunk *node) (*reply, error) {
	if chunk == nil {
		return s.reply(), nil
	}
	if chunk.get("error") != nil {
		s.out("", chunk.remove("choices"))
		return nil, errRelayed
	}

	if s.id.text() == "" {
		s.id = chunk.get("id")
	} else {
		chunk.set("id", s.id)
	}
	if chunk.get("usage") != nil {
		s.usage = chunk.get("usage")
	}

	switch choices := chunk.list("choices"); {
	case len(choices) > 1 || len(choices) == 1 && choices[0].number("index") != 0:
		return nil, errSeveralChoices
	case len(choices) == 1:
		s.takeChoice(chunk, choices[0])
	case chunk.get("usage") == nil:
		s.out("", chunk.set("choices", []*node{}))
	case s.wantsUsage:
		s.trailing = append(s.trailing, chunk.set("choices", []*node{}))
	}
	return nil, nil
}

func (s *chatStream) takeChoice(chunk, choice *node) {
	// Azure's filter sends chunks with an empty object, which clients drop.
	if s.frame == nil || chunk.text("object") != "" || s.frame.text("object") == "" {
		s.frame = chunk.copy().remove("usage")
	}
	delta := choice.get("delta").copy()
	if delta.get("tool_calls") != nil || delta.get("function_call") != nil {
		s.takeCalls(delta)
		choice.remove("logprobs")
	}
	// Some servers repeat the whole message in the last chunk.
	choice.remove("message").set("delta", delta.remove("tool_calls").remove("function_call"))
	s.message.add(delta)
	if s.hideReasoning && hasReasoning(delta) {
		choice.remove("logprobs").set("delta", withoutReasoning(delta))
	}

	if choice.text("finish_reason") != "" {
		s.ending = chunk.copy().set("choices", []*node{choice.copy().set("delta", object()).remove("logprobs")})
		choice.set("finish_reason", nil)
		chunk.remove("usage")
	}

	speaks := slices.ContainsFunc(textKeys, func(key string) bool { return delta.get(key) != nil && string(delta.get(key).raw) != `""` })
	switch {
	case len(delta.children) == 0:
	case speaks && s.hold:
		s.held = append(s.held, chunk)
	default:
		s.send(chunk, delta)
	}
}

func (s *chatStream) takeCalls(delta *node) {
	for _, fragment := range delta.list("tool_calls") {
		index := fragment.number("index")
		var current *streamedCall
		for _, c := range s.calls {
			if c.index == index {
				current = c
			}
		}
		// Some servers give every call the index 0.
		if current == nil || current.isFollowedBy(fragment) {
			current = &streamedCall{index: index}
			s.calls = append(s.calls, current)
		}
		current.add(fragment)
	}

	if fragment := delta.get("function_call"); fragment != nil {
		if s.legacy == nil {
			s.legacy = &fragments{}
		}
		s.legacy.add(fragment)
	}
}

// isFollowedBy reports that a fragment begins another call: it has another id, or it names a tool after arguments that are whole.
func (c *streamedCall) isFollowedBy(fragment *node) bool {
	if id, known := fragment.text("id"), c.texts["id"]; id != "" && known != nil && known.Len() > 0 {
		return known.String() != id
	}
	if fragment.text("function", "name") == "" {
		return false
	}
	function := c.whole().get("function")
	repeatsName := function.text("name") == fragment.text("function", "name") && argumentsOf(fragment.get("function", "arguments")) == ""
	return !repeatsName && json.Valid([]byte(argumentsOf(function.get("arguments"))))
}

func (s *chatStream) send(chunk, delta *node) {
	if text := delta.text("content"); text != "" {
		if s.text.Len() > 0 && !s.spokeInRound {
			delta.set("content", "\n\n"+text)
		}
		s.spokeInRound = true
	}
	s.text.WriteString(chatText(delta))
	s.out("", chunk)
}

func (s *chatStream) sendDelta(delta *node) {
	s.send(s.frame.copy().set("choices", []*node{object("index", 0, "delta", delta, "finish_reason", nil)}), delta)
}

func (s *chatStream) reply() *reply {
	message := s.message.whole().set("role", "assistant")
	if message.get("content") == nil {
		message.set("content", nil)
	}
	var calls []*node
	for _, c := range s.calls {
		calls = append(calls, c.whole())
	}
	if calls != nil {
		message.set("tool_calls", calls)
	}
	if s.legacy != nil {
		message.set("function_call", s.legacy.whole())
	}

	ending, _ := chatMessage(s.ending)
	r, _ := chat{}.parseReply(object("choices", []*node{object("message", message, "finish_reason", ending.get("finish_reason"))}, "usage", s.usage)) // It is well formed.
	return r
}

func (s *chatStream) cutShort() (*reply, bool) { return s.reply(), s.ending != nil }

func (s *chatStream) finish(r *reply) {
	if r.replaced {
		s.sendDelta(object("role", "assistant", "content", r.substitute))
	} else {
		for _, chunk := range s.held {
			s.send(chunk, chunk.list("choices")[0].get("delta"))
		}
	}
	if r.closing != "" {
		s.spokeInRound = false
		s.sendDelta(object("role", "assistant", "content", r.closing))
	}

	// Each call is written whole from what was checked, so no client can join its fragments another way.
	_, message := chatMessage(r.body)
	message = withoutRefused(message, r)
	for i, item := range message.list("tool_calls") {
		s.sendDelta(object("tool_calls", []*node{item.copy().set("index", i)}))
	}
	if item := message.get("function_call"); item != nil {
		s.sendDelta(object("function_call", item))
	}

	if s.ending != nil {
		choice, _ := chatMessage(s.ending)
		choice.set("finish_reason", chatFinish(choice, r))
		s.out("", s.ending)
	}
	for _, chunk := range s.trailing {
		s.out("", chunk)
	}
	s.out("", &node{raw: []byte(endOfStream)})
}

func (s *chatStream) seen() *reply { return &reply{text: s.text.String()} }

func (s *chatStream) fail(failure *node) { s.out("", failure) }
