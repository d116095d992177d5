package modelproxy

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// anthropicStream passes blocks on until the first that must be held back, and numbers them without gaps.
type anthropicStream struct {
	dialect anthropic
	out     sender
	started bool
	// id is that of the first round, in a thread.
	id string
	// next is the index of the agent's next block.
	next int
	text strings.Builder

	anthropicRound
}

type anthropicRound struct {
	holdText, holding bool
	message           *node
	blocks            []*streamedBlock
	// endings are the message_delta events, and stop the message_stop.
	endings []*node
	stop    *node
}

type streamedBlock struct {
	// index is the provider's, and shownAs the agent's, or -1 while the block is held back.
	index   int64
	shownAs int
	block   *node
	events  []*node
	deltas  fragments
}

func (d anthropic) newStream(_ *node, out sender) stream {
	return &anthropicStream{dialect: d, out: out}
}

func (s *anthropicStream) begin(hold, _ bool) { s.anthropicRound = anthropicRound{holdText: hold} }

func (s *anthropicStream) send(event *node) {
	s.text.WriteString(event.text("content_block", "text") + event.text("delta", "text"))
	s.out(event.text("type"), event)
}

func (s *anthropicStream) seen() *reply { return &reply{id: s.id, text: s.text.String()} }

func (s *anthropicStream) take(name string, event *node) (*reply, error) {
	if event == nil {
		return nil, nil
	}
	if event.get("type") == nil {
		event.set("type", name)
	}

	switch kind := event.text("type"); kind {
	case "error":
		s.send(event)
		return nil, errRelayed
	case "message_start":
		s.start(event)
	case "content_block_start":
		s.open(event)
	case "content_block_delta", "content_block_stop":
		return nil, s.continueBlock(event)
	case "message_delta":
		s.endings = append(s.endings, event)
	case "message_stop":
		s.stop = event
		return s.reply(), nil
	default:
		if event.get("content_block") != nil || event.get("index") != nil {
			return nil, errors.New("the event " + kind + " is about a block, in a way that the proxy does not know")
		}
		s.send(event)
	}
	return nil, nil
}

// start takes apart a message that begins with content, as one does when code that the provider runs calls a tool.
func (s *anthropicStream) start(event *node) {
	s.message = event.get("message").copy()
	event.get("message").set("content", []*node{})
	if !s.started {
		s.started = true
		if s.dialect.threaded {
			s.id = s.message.text("id")
		}
		s.send(event)
	}
	for i, block := range s.message.list("content") {
		s.open(object("type", "content_block_start", "index", 1<<20+i, "content_block", block))
		_ = s.continueBlock(object("type", "content_block_stop", "index", 1<<20+i)) // It was just opened.
	}
}

func (s *anthropicStream) open(event *node) {
	b := &streamedBlock{index: event.number("index"), shownAs: -1, block: event.get("content_block").copy()}
	s.holding = s.holding || mayBeToolUse(b.block) || s.holdText && b.block.text("type") == "text"
	if !s.holding {
		b.shownAs = s.next
		s.next++
	}
	s.blocks = append(s.blocks, b)
	s.relay(b, event)
}

// mayBeToolUse is for a block that has only begun. Deltas may yet bring the input that makes it a call.
func mayBeToolUse(block *node) bool {
	return isToolUse(block) || block.get("name") != nil && !isProviderToolUse(block)
}

func (s *anthropicStream) continueBlock(event *node) error {
	for _, b := range slices.Backward(s.blocks) {
		if b.index != event.number("index") {
			continue
		}
		if b.shownAs >= 0 && event.get("delta", "name") != nil {
			return errors.New("it names a tool in a block that has been passed on")
		}
		if delta := event.get("delta").copy(); delta.get("citation") != nil {
			b.block.set("citations", append(slices.Clone(b.block.list("citations")), delta.get("citation")))
		} else {
			b.deltas.add(delta.remove("type"))
		}
		if event.isSet("incomplete") {
			b.block.set("incomplete", true)
		}
		s.relay(b, event)
		return nil
	}
	return errors.New("it continues a block that never started")
}

func (s *anthropicStream) relay(b *streamedBlock, event *node) {
	if b.shownAs < 0 {
		b.events = append(b.events, event)
	} else {
		s.send(event.set("index", b.shownAs))
	}
}

// complete joins the block's deltas to it. It returns the text of a call's arguments, if they came in fragments.
func (b *streamedBlock) complete() (arguments string) {
	deltas := b.deltas.whole()
	for _, key := range b.deltas.keys {
		if key != "partial_json" && deltas.get(key).isText() {
			b.block.set(key, b.block.text(key)+deltas.text(key))
		}
	}
	b.deltas = fragments{}

	arguments = strings.TrimSpace(deltas.text("partial_json"))
	if _, err := parse([]byte(`{"input":` + arguments + `}`)); err == nil && strings.HasPrefix(arguments, "{") {
		b.block.set("input", &node{raw: []byte(arguments)})
	}
	return arguments
}

func (s *anthropicStream) reply() *reply {
	message, usage := s.message.copy(), s.message.get("usage").copy()
	for _, ending := range s.endings {
		message.set("stop_reason", ending.get("delta", "stop_reason"))
		for _, count := range ending.get("usage").copy().children {
			if count.kind == '[' || ending.number("usage", string(count.key[1:len(count.key)-1])) > 0 {
				usage.set(string(count.key[1:len(count.key)-1]), count)
			}
		}
	}

	var blocks []*node
	arguments := map[*node]string{}
	for _, b := range s.blocks {
		blocks, arguments[b.block] = append(blocks, b.block), b.complete()
	}
	r, _ := s.dialect.parseReply(message.set("content", blocks).set("usage", usage)) // Its content is a list.
	for _, c := range r.calls {
		c.arguments = cmp.Or(arguments[c.item], c.arguments)
	}
	return r
}

func (s *anthropicStream) cutShort() (*reply, bool) { return s.reply(), false }

func (s *anthropicStream) finish(r *reply) {
	substituted := false
	for _, b := range s.blocks {
		switch {
		case b.shownAs >= 0 || r.withholds(b.block):
		case isToolUse(b.block):
			// The arguments are written whole from what was checked.
			delta := object("type", "input_json_delta", "partial_json", cmp.Or(string(b.block.get("input").bytes()), "{}"))
			s.sendBlock(b.block.copy().set("input", object()), delta)
		case r.replaced && isTextPart(b.block):
			if !substituted {
				s.sendText(r.substitute)
			}
			substituted = true
		default:
			for _, event := range b.events {
				s.send(event.set("index", s.next))
			}
			s.next++
		}
	}
	if r.replaced && !substituted {
		s.sendText(r.substitute)
	}
	if r.closing != "" {
		s.sendText(r.closing)
	}

	for _, ending := range s.endings {
		if r.closing != "" {
			ending.get("delta").set("stop_reason", "end_turn")
		}
		s.send(ending)
	}
	s.send(s.stop)
}

func (s *anthropicStream) sendText(text string) {
	s.sendBlock(textBlock(""), object("type", "text_delta", "text", text))
}

func (s *anthropicStream) sendBlock(block, delta *node) {
	s.send(object("type", "content_block_start", "index", s.next, "content_block", block))
	s.send(object("type", "content_block_delta", "index", s.next, "delta", delta))
	s.send(object("type", "content_block_stop", "index", s.next))
	s.next++
}

func (s *anthropicStream) fail(failure *node) { s.out("error", failure.set("type", "error")) }
