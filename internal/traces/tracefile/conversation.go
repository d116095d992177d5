package tracefile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/schemas"
)

var (
	messageListKeys = []string{"messages", "traj", "conversation", "input"}
	sessionKeys     = []string{"session", "session_id", "conversation_id", "id"}
)

// Conversation turns one decoded OpenAI or Anthropic conversation into events.
// It is a list of messages, or an object with messages and perhaps the response
// to them. The session is the object's own id, or else the one given.
func Conversation(session string, conversation any) ([]schemas.Event, error) {
	log, _ := conversation.(map[string]any)
	request, _ := log["request"].(map[string]any)
	messages, found := conversation.([]any)
	for _, key := range messageListKeys {
		for _, holder := range []map[string]any{log, request} {
			if !found {
				messages, found = holder[key].([]any)
			}
		}
	}
	if !found {
		return nil, errors.New("is neither a message (role) nor a conversation (messages)")
	}
	t := transcript{session: cmp.Or(scalar(log, sessionKeys...), session)}
	for i, message := range slices.Concat(messages, replies(log)) {
		if err := t.add(message); err != nil {
			return nil, fmt.Errorf("message %d: %w", i+1, err)
		}
	}
	return t.events, nil
}

// replies returns the messages in the response of a logged exchange, with its usage on the first.
func replies(log map[string]any) []any {
	response, found := log["response"].(map[string]any)
	if !found {
		response = log
	}
	messages, _ := response["output"].([]any)
	if choices, _ := response["choices"].([]any); len(choices) > 0 {
		choice, _ := choices[0].(map[string]any)
		messages = []any{choice["message"]}
	} else if found && isMessage(response) {
		return []any{response}
	}
	if len(messages) > 0 && response["usage"] != nil {
		if first, isObject := messages[0].(map[string]any); isObject {
			first["usage"] = response["usage"]
		}
	}
	return messages
}

func isMessage(value any) bool {
	object, _ := value.(map[string]any)
	return (object["role"] != nil || object["type"] != nil) && object["messages"] == nil
}

// scalar returns the first of the fields that is a text or a number.
func scalar(object map[string]any, keys ...string) string {
	for _, key := range keys {
		switch value := object[key].(type) {
		case json.Number:
			return string(value)
		case string:
			if value != "" {
				return value
			}
		}
	}
	return ""
}

type looseMessage struct {
	value any
	record
}

// looseMessages joins messages that are records of their own: those of one
// top-level array, or of one file, are one conversation.
type looseMessages struct {
	current *transcript
	list    int
}

func (l *looseMessages) add(c *chunk) (items []Item, err error) {
	for _, message := range c.loose {
		if l.current == nil || l.list != message.list {
			l.current, l.list = &transcript{session: fmt.Sprintf("%s#%d", c.file, max(1, message.list))}, message.list
		}
		at := Position{c.file, message.line}
		if err := l.current.add(message.value); err != nil {
			return nil, fmt.Errorf("%s: %w", at, err)
		}
		for _, event := range l.current.events {
			items = append(items, Item{event, at})
		}
		l.current.events = nil
	}
	if c.last {
		l.current = nil
	}
	return items, nil
}
