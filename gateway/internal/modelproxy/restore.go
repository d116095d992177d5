package modelproxy

import (
	"cmp"
	"encoding/json"
	"slices"
)

// restore puts back into the conversation what the model said and the agent never saw.
func (t *turn) restore() {
	h := t.conversation
	restored := map[*turnFact]*entry{}
	for _, e := range h.entries {
		if turn := h.turns[e]; turn != nil && turn.Said != nil && restored[turn] == nil && h.isWhole(e, turn) {
			restored[turn] = e
		}
	}

	for _, e := range slices.Backward(h.entries) {
		switch turn := h.turns[e]; {
		case turn != nil && turn.Before != nil:
			h.messages, h.edited = slices.Concat(h.messages[:e.first], nodesOf(turn.Before), h.messages[e.first:]), true
		case restored[turn] == e:
			said := nodesOf(turn.Said)
			keepCacheMark(h.messages[e.first:e.end], said)
			following := h.messages[e.end:]
			if turn.Closing != "" {
				following = slices.Concat([]*node{t.dialect.saying(turn.Closing)}, following)
			}
			h.messages, h.edited = slices.Concat(h.messages[:e.first], said, t.dialect.join(nodesOf(turn.Answers), following)), true
		case restored[turn] != nil && len(e.calls) > 0 && e.calls[0].id != firstID(restored[turn]):
			// The client has given each of the turn's calls a message of its own.
			h.messages = slices.Concat(h.messages[:e.first], h.messages[e.end:])
		}
	}

	// The provider holds the earlier turns itself, and waits for an answer to each call of the last.
	if previous := t.previousTurn(); previous != nil {
		if len(previous.Answers) > 0 {
			h.messages, h.edited = t.dialect.join(nodesOf(previous.Answers), h.messages), true
		}
		if t.conversationID == "" && previous.Response != h.start {
			t.continueFrom(previous.Response)
			h.edited = true
		}
	}
}

// continueFrom has the request go on from a response that the provider holds.
func (t *turn) continueFrom(response string) {
	if thread := t.body.get("thread"); thread != nil {
		thread.set("type", "continue").set("previous_message_id", response)
	} else {
		t.body.set("previous_response_id", response)
	}
}

func firstID(e *entry) string {
	if len(e.calls) == 0 {
		return ""
	}
	return e.calls[0].id
}

func (t *turn) previousTurn() *turnFact {
	if t.conversationID != "" {
		return cmp.Or(t.ledger.latest[digest(t.conversationID)], t.ledger.latest[""])
	}
	return latestOf(t.ledger.turns[digest("response", t.conversation.start)], func(*turnFact) bool { return t.conversation.start != "" })
}

// isWhole reports that the conversation has kept all of a turn's calls and added none. A provider refuses a call without its result.
func (h *conversation) isWhole(e *entry, turn *turnFact) bool {
	for _, c := range e.calls {
		if !slices.ContainsFunc(turn.Calls, func(released *callFact) bool { return released.Call == digest(c.id) }) {
			return false
		}
	}

	if turn.Written {
		return true
	}
	missing := len(turn.Calls)
	for _, later := range h.entries[e.Index:] {
		if missing == 0 {
			break
		}
		if later.role == toolResult && slices.ContainsFunc(turn.Calls, func(c *callFact) bool { return c.Call == digest(later.callID) }) {
			missing--
		}
	}
	return missing == 0 || e.Index == len(h.entries)-1 || slices.ContainsFunc(h.messages[e.end:], func(m *node) bool { return m.get("approval_request_id") != nil })
}

// keepCacheMark moves the client's mark for the provider's cache to the messages that replace the one that had it.
func keepCacheMark(from, to []*node) {
	for _, message := range from {
		for _, part := range message.list("content") {
			if blocks := to[len(to)-1].list("content"); part.get("cache_control") != nil && len(blocks) > 0 {
				blocks[len(blocks)-1].set("cache_control", part.get("cache_control"))
			}
		}
	}
}

func nodesOf(messages []json.RawMessage) (nodes []*node) {
	for _, message := range messages {
		parsed, err := parse(message)
		if err != nil {
			parsed = &node{raw: message}
		}
		nodes = append(nodes, parsed)
	}
	return nodes
}

func rawOf(nodes []*node) (messages []json.RawMessage) {
	for _, n := range nodes {
		messages = append(messages, n.bytes())
	}
	return messages
}
