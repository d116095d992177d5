package modelproxy

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/meaning"

	"github.com/proviso-agents/proviso/schemas"
)

// dialect is one provider's API. The proxy's logic is the same for all of them.
type dialect interface {
	// admit refuses a request whose calls could not all be gated.
	admit(body *node) error
	// messages returns the conversation in a request, and key the field that holds it.
	messages(body *node) []*node
	key() string
	// read finds in the conversation what the gate must see.
	read(messages []*node) []*entry
	// join puts answers to refused calls before the messages that follow a model's turn.
	join(answers, following []*node) []*node

	// parseReply reads a response that was not streamed, and newStream one that is.
	parseReply(body *node) (*reply, error)
	newStream(body *node, out sender) stream
	// render writes a judged reply as a response that is not streamed.
	render(r *reply) *node
	// transcript returns a reply as the model gave it, and the answers to its refused calls, as parts of a conversation.
	transcript(r *reply) (said, answers []*node)
	// saying returns a message in which the model says the text.
	saying(text string) *node
	// failure returns an error as the provider would write it.
	failure(status int, message string) *node
}

// sender takes the events of the response to the agent.
type sender func(name string, data *node)

// stream turns the provider's streams, one for each time that the model is asked, into one for the agent.
type stream interface {
	// begin starts a round. Its text is held back if hold is set, and thoughts that need no signature are left out if hideReasoning is.
	begin(hold, hideReasoning bool)
	// take passes an event on or holds it back. It returns the reply once that is complete.
	take(name string, data *node) (*reply, error)
	// cutShort returns what there is of a reply whose stream has ended, and whether that is all of it.
	cutShort() (r *reply, complete bool)
	// finish sends what was held back of the last round's judged reply, and ends the stream.
	finish(r *reply)
	// seen returns the text and the marks of all that the agent has been sent.
	seen() *reply
	// fail ends the stream with an error, given as the provider would write it.
	fail(failure *node)
}

// errRelayed ends a stream in which the provider's own error has been passed on.
var errRelayed = errors.New("the provider reported an error")

// role is what an entry of a conversation is.
type role int

const (
	userInput role = iota
	// relayedText stands in the user's place, and is not the user's.
	relayedText
	toolResult
	modelTurn
)

// entry is a part of a request's conversation.
type entry struct {
	role role
	// first and end bound its messages.
	first, end int

	text string
	// otherRole says that a text's role is not literally the user's.
	otherRole bool
	// awaited are the open calls whose result should stand in a text's place. answers says that the text is that result.
	awaited []*callFact
	answers bool

	// content stands for a result's, which resultText decodes. Most results are old, and never need that.
	content    string
	resultText func() string
	callID     string
	flag       meaning.Flag
	// interim marks a result of a call that is still running.
	interim bool
	// replace puts a string, or a value of the content's shape, in the content's place. It reports whether it could.
	replace func(value any, failed bool) bool
	// addPrompt puts text after a result.
	addPrompt func(prompt string)

	// said, calls and marks are those of a model's turn. compactions are the marks of the provider's summaries in it.
	said               string
	calls              []*call
	marks, compactions []string
	// observation is a result that a framework may have added to the turn's text.
	observation *entry

	place
}

// place says where an entry stands in its conversation.
type place struct {
	// Chain stands for all the entries up to and including it, and After for the one before it.
	Chain string `json:"chain,omitempty"`
	After string `json:"after,omitempty"`
	Index int    `json:"index,omitempty"`
}

// call is a model's request that the agent run a tool.
type call struct {
	id, tool string
	// arguments is their text. A call whose arguments are not JSON has args instead.
	arguments string
	args      map[string]any
	// written holds the calls in a reply's text. Such a call has no item.
	written []meaning.Call
	// incomplete says that the provider did not finish the call.
	incomplete bool
	// item is the call as the provider wrote it.
	item *node
	// refusal is what the model is told, and is empty for a call that passed.
	refusal string
}

// reply is one response of the model.
type reply struct {
	body   *node
	id     string
	text   string
	calls  []*call
	tokens int64
	// marks are the ids by which a later request may refer to the reply.
	marks, compactions []string
	// outOfRoom says that a limit on tokens ended the reply, and paused that the provider will go on with it.
	outOfRoom, paused bool

	// written stands for the calls in the text. mayHaveRun says that the text holds something that an agent might run.
	written    *call
	mayHaveRun bool
	// inCode and unsettled are as in [meaning.Written].
	inCode, unsettled bool
	// dropped are the items of calls that were cut short. mended says that a call has been given an id.
	dropped                []*node
	mended, hidesReasoning bool
	// reminder tells a model that stops what it still owes.
	reminder string

	// replaced says that the agent gets substitute in place of the text, and withheld that this is an explanation.
	replaced, withheld bool
	substitute         string
	// closing is a text of the proxy's own that ends the reply.
	closing string
}

func (r *reply) released() []*call {
	return slices.DeleteFunc(slices.Clone(r.calls), func(c *call) bool { return c.refusal != "" })
}

func (r *reply) refused() []*call {
	return slices.DeleteFunc(slices.Clone(r.calls), func(c *call) bool { return c.refusal == "" })
}

func (r *reply) allCalls() []*call {
	if r.written != nil {
		return []*call{r.written}
	}
	return r.calls
}

func (r *reply) unfinished() bool { return r.outOfRoom || r.paused || r.dropped != nil }

func (r *reply) drops(item *node) bool { return slices.Contains(r.dropped, item) }

// withholds reports that the provider's item is a call that was refused or cut short.
func (r *reply) withholds(item *node) bool {
	return r.drops(item) || slices.ContainsFunc(r.calls, func(c *call) bool { return c.item == item && c.refusal != "" })
}

// differsForModel reports that later requests must show the model another turn than the agent keeps.
func (r *reply) differsForModel() bool {
	return r.replaced || r.hidesReasoning || r.closing != "" || len(r.refused()) > 0
}

// untouched reports that the agent gets the reply just as the provider sent it.
func (r *reply) untouched() bool { return !r.differsForModel() && !r.mended && r.dropped == nil }

// shownText is the model's text as the agent gets it, where it was not streamed as it came.
func (r *reply) shownText() string {
	if r.replaced {
		return r.substitute
	}
	return r.text
}

// event returns the call as the gate sees it.
func (c *call) event() (schemas.Event, error) {
	ev := schemas.Event{Kind: schemas.Call, Tool: c.tool, CallID: shortID(c.id), Args: c.args}
	if ev.Args == nil {
		value, err := schemas.DecodeValue([]byte(cmp.Or(strings.TrimSpace(c.arguments), "{}")))
		if err != nil {
			return ev, fmt.Errorf("the text of its arguments %w", err)
		}
		ev.Args, _ = value.(map[string]any)
		if ev.Args == nil {
			return ev, errors.New("its arguments are not a JSON object")
		}
	}
	return ev, nil
}

// qualified names a tool of a namespace as an MCP server's is named, so that it answers to its own name too.
func qualified(namespace, tool string) string {
	if namespace == "" || namespace == "functions" || tool == "" {
		return tool
	}
	return "mcp__" + strings.TrimSuffix(strings.TrimPrefix(namespace, "mcp__"), "__") + "__" + tool
}

// compactionsIn returns the marks of the provider's summaries among items or blocks.
func compactionsIn(items []*node) (marks []string) {
	for _, item := range items {
		if strings.HasPrefix(item.text("type"), "compaction") && cmp.Or(item.get("encrypted_content"), item.get("content")) != nil {
			marks = append(marks, digest("compaction", cmp.Or(item.text("content"), item.text("encrypted_content"))))
		}
	}
	return marks
}

// tokensIn adds up the counts of a usage.
func tokensIn(usage *node, keys ...string) (tokens int64) {
	for _, key := range keys {
		tokens += usage.number(key)
	}
	return tokens
}

// argumentsOf returns the text of arguments that some servers give as an object.
func argumentsOf(arguments *node) string {
	if arguments.isText() {
		return arguments.text()
	}
	return string(arguments.bytes())
}

// shortID fits in an event an id that carries a signature.
func shortID(id string) string {
	if len(id) > schemas.MaxNameBytes {
		return digest(id)
	}
	return id
}

// digest stands for some texts, in order.
func digest(texts ...string) string {
	var buffer [512]byte
	joined := buffer[:0]
	for _, text := range texts {
		joined = append(append(joined, byte(len(text)), byte(len(text)>>8), byte(len(text)>>16), byte(len(text)>>24)), text...)
	}
	sum := sha256.Sum256(joined)
	return base64.RawURLEncoding.EncodeToString(sum[:15])
}

// marksOf returns what a model's turn is known by when it comes back: its calls, or failing those its text.
func marksOf(calls []*call, text string) (marks []string) {
	for _, c := range calls {
		marks = append(marks, digest("call", c.id))
	}
	if marks == nil && text != "" {
		text, _ = cutAtObservation(text)
		// Clients trim and join a turn's texts in their own ways.
		marks = append(marks, digest("text", strings.Join(strings.FieldsFunc(text, unicode.IsSpace), "")))
	}
	return marks
}

// locate gives each entry its place, and returns what comes before the next.
func locate(entries []*entry, start string) (last string) {
	chain, before := start, start
	for i, e := range entries {
		var self string
		switch e.role {
		case modelTurn:
			self = strings.Join(e.marks, "")
		case toolResult:
			self = e.callID // Its content may be trimmed.
		default:
			self = digest(e.text)
		}
		chain = digest(chain, self)
		e.place, before = place{Chain: chain, After: before, Index: i}, shortID(self)
	}
	return before
}
