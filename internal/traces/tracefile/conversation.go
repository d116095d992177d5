package tracefile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/value/content"
)

// conversation is one record of a message log: a whole conversation, a request
// with its response, or one line of a transcript.
type conversation struct {
	record
	prompt, reply []entry
	isLine        bool
	// session is what the record names as one, and id its own, which may be a request's.
	session, id, user string
	// isRequest says that the conversation was sent to a model, and so repeats what came before.
	isRequest bool
	// The Responses API ties a request to the response before it.
	responseID, previousID string
	// standsAlone says that the record is a whole run, which no other goes on with, even under the same name.
	standsAlone bool
	// tools names those that the model was offered.
	tools []string
}

// readRecord reads the conversations in one record.
func readRecord(value any, r record) ([]conversation, error) {
	log, _ := value.(map[string]any)
	var c conversation
	var err error
	switch {
	case log["eval"] != nil && log["messages"] == nil:
		return readInspectLog(log, r)
	case log["epoch"] != nil && log["messages"] != nil:
		c, err = readInspectSample(log)
	case isATIF(log):
		c, err = readATIF(log)
	case shareGPTTurns(log) != nil:
		c, err = readShareGPT(log)
	case len(log) == 1 && log["metadata"] != nil:
		return nil, nil // Invariant's datasets open with such a line.
	default:
		c, err = readConversation(value)
	}
	c.record = r
	return []conversation{c}, err
}

// toolNames reads a list of tools' definitions.
func toolNames(definitions any) (names []string) {
	if text, isText := definitions.(string); isText {
		definitions, _ = content.Literal(text)
	}
	items, _ := definitions.([]any)
	for _, item := range items {
		tool := objectOr(item, nil)
		if name := messages.Scalar(objectOr(tool["function"], tool), "name"); name != "" {
			names = append(names, name)
		}
	}
	return names
}

func readConversation(value any) (c conversation, err error) {
	c.isLine = isMessage(value)
	if c.isLine {
		c.prompt, err = readEntries(value)
		return c, err
	}

	log, _ := value.(map[string]any)
	request, response := objectOr(log["request"], log), objectOr(log["response"], log)
	prompt, hasPrompt := messages.Prompt(value)
	reply := replyIn(log)
	if !hasPrompt && reply == nil {
		return c, errors.New("is neither a message (role) nor a conversation (messages)")
	}
	c.prompt, err = readAllEntries(prompt)
	if err != nil {
		return c, err
	}
	c.reply, err = readAllEntries(reply)
	if err != nil {
		return c, fmt.Errorf("in the response, %w", err)
	}

	if key := messages.StrayCalls(log); key != "" && !slices.ContainsFunc(slices.Concat(c.prompt, c.reply), entry.hasCall) {
		c.prompt = append(c.prompt, unreadEntry(key))
	}

	c.session, c.id = messages.Scalar(log, "session", "session_id", "sessionId", "conversation_id", "conversationId", "thread_id"), messages.Scalar(log, "id")
	c.user, c.tools = cmp.Or(userOf(log), userOf(request)), toolNames(request["tools"])
	if instructions := messages.First(request, "system", "instructions"); instructions != nil {
		c.prompt = slices.Insert(c.prompt, 0, entryOf("system", instructions))
	}
	c.isRequest = log["traj"] == nil && (reply != nil || messages.First(log, "request", "model", "modelId") != nil)
	c.responseID, c.previousID = messages.Scalar(response, "id"), messages.Scalar(request, "previous_response_id")
	c.placeUsage(cmp.Or(messages.UsageOf(response), messages.UsageOf(log)))
	return c, nil
}

func (e entry) hasCall() bool {
	return slices.ContainsFunc(e.Parts, func(part messages.Part) bool { return part.Kind == messages.Call })
}

// replyIn returns the messages of a record's response. One that cannot be read is an item of an unknown type.
func replyIn(log map[string]any) []any {
	response := messages.First(log, "response", "output")
	if messages.First(log, "choices", "candidates") != nil {
		response = log
	}
	if text, isText := response.(string); isText {
		response, _ = content.Literal(text)
		if objectOr(response, nil) == nil {
			return []any{map[string]any{"role": "assistant", "content": text}}
		}
	}

	reply, found := messages.Reply(response)
	if object := objectOr(response, nil); !found && len(object) > 0 && object["error"] == nil && object["promptFeedback"] == nil {
		return []any{map[string]any{"type": "unknown response"}}
	}
	return reply
}

func objectOr(value any, otherwise map[string]any) map[string]any {
	if object, isObject := value.(map[string]any); isObject {
		return object
	}
	return otherwise
}

func userOf(log map[string]any) string {
	keys := []string{"user_id", "userId", "user", "safety_identifier"}
	return cmp.Or(messages.Scalar(log, keys...), messages.Scalar(objectOr(log["metadata"], nil), keys...))
}

// placeUsage gives a record's own usage to the model's last turn, unless turns have theirs.
func (c *conversation) placeUsage(usage messages.Usage) {
	for i := range c.reply {
		c.reply[i].continues = i > 0
	}
	if usage.Tokens == 0 {
		return
	}
	if len(c.reply) > 0 {
		if c.reply[0].Role != messages.Assistant {
			c.reply[0].continues = true
			c.reply = slices.Insert(c.reply, 0, entry{Message: messages.Message{Role: messages.Assistant}})
		}
		c.reply[0].Usage = usage
		return
	}
	if slices.ContainsFunc(c.prompt, func(e entry) bool { return e.Usage.Tokens > 0 }) {
		return
	}
	for i, e := range slices.Backward(c.prompt) {
		if e.Role == messages.Assistant {
			c.prompt[i].Usage = usage
			return
		}
	}
}

// conversations follows the message logs of the input. The lines of one
// top-level array, or of one file, are one conversation unless they name sessions.
type conversations struct {
	// ruledTools is [Options.RuledTools].
	ruledTools []string

	named    generations[string, *transcript]
	requests generations[uint64, []*transcript]
	// taken holds the names of the runs that stand alone.
	taken map[string]bool
	// empty holds the places of the conversations that gave no event.
	empty []Position

	// current is the transcript of the latest line, and touched those that lines have been added to.
	current   *transcript
	touched   []*transcript
	list      int
	delegated bool
}

func (cs *conversations) add(c *chunk) (items []Item, err error) {
	for i := range c.conversations {
		record := &c.conversations[i]
		at := Position{c.file, record.line}
		var more []Item
		if record.isLine {
			more, err = cs.addLine(record, at)
		} else {
			more, err = cs.addWhole(record, at)
		}
		items = append(items, more...)
		if record.standsAlone && len(more) == 0 || !record.isLine && len(record.prompt)+len(record.reply) == 0 {
			cs.empty = append(cs.empty, at)
		}
		if err != nil {
			return items, fmt.Errorf("%s: %w", at, err)
		}
	}
	if !c.last {
		return items, nil
	}

	for _, t := range cs.touched {
		t.finish()
		more, err := t.take(Position{File: c.file})
		items = append(items, more...)
		if err != nil {
			return items, fmt.Errorf("%s: %w", c.file, err)
		}
		delete(t.writtenTokens, "total") // Another file of the session has a total of its own.
	}
	cs.current, cs.touched, cs.delegated = nil, nil, false
	return items, nil
}

func (cs *conversations) transcriptOf(session string) *transcript {
	t, found := cs.named.get(session)
	if !found {
		t = cs.newTranscript(session)
	}
	cs.named.put(session, t)
	return t
}

func (cs *conversations) addLine(line *conversation, at Position) ([]Item, error) {
	for i := range line.prompt {
		e := &line.prompt[i]
		previous := cs.current
		switch {
		case e.session != "" && !cs.delegated:
			cs.current = cs.transcriptOf(e.session)
		case cs.current == nil || cs.list != line.list:
			cs.current = cs.newTranscript(fmt.Sprintf("%s#%d", at.File, max(1, line.list)))
		}
		cs.list = line.list
		if cs.current != previous {
			cs.touched = append(cs.touched, cs.current)
		}

		cs.delegated = cs.delegated || e.opensDelegation
		e.delegated = e.delegated || cs.delegated
		cs.current.add(e)
	}
	if cs.current == nil {
		return nil, nil
	}
	return cs.current.take(at)
}

// freeName names a run by its own name, and by its place if it has none or another run has taken that.
func (cs *conversations) freeName(own, file string, number int) string {
	name := own
	if name == "" || cs.taken[name] {
		name = fmt.Sprintf("%s#%s", file, cmp.Or(own, strconv.Itoa(number)))
	}
	for n, first := 2, name; cs.taken[name]; n++ {
		name = fmt.Sprintf("%s#%d", first, n)
	}
	if cs.taken == nil {
		cs.taken = map[string]bool{}
	}
	cs.taken[name] = true
	return name
}

func (cs *conversations) addWhole(c *conversation, at Position) ([]Item, error) {
	var t *transcript
	news := c.prompt
	if c.standsAlone {
		t = cs.newTranscript(cs.freeName(c.session, at.File, c.number))
	} else {
		t, news = cs.continuation(c, fmt.Sprintf("%s#%d", at.File, c.number))
	}
	speaker := &t.speakers[0]
	speaker.Offered, speaker.OffersTools = c.tools, speaker.OffersTools || slices.ContainsFunc(news, entry.hasCall)
	t.user = cmp.Or(c.user, t.user)
	for _, e := range slices.Concat(news, c.reply) {
		t.add(&e)
	}
	t.finish()
	return t.take(at)
}
