package modelproxy

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// mostReasks is how often the model is asked again, in one turn, after all its calls were refused.
const mostReasks = 3

// providerTools begin the names of the tools that a provider runs itself.
var providerTools = []string{"web_search", "web_fetch", "file_search", "code_interpreter", "code_execution", "image_generation"}

// turn is one request of an agent, and the one response that it gets.
type turn struct {
	*Proxy
	route
	identity
	w       http.ResponseWriter
	request *http.Request

	// raw is the request's body as it came, and body the same taken apart.
	raw          []byte
	body         *node
	conversation *conversation

	caller  *gating.Caller
	session *client.Session
	ledger  *ledger
	// profile is asked for once, while the model is thinking.
	profile func() (gating.Profile, error)

	// stream and events are nil until the provider starts a stream.
	stream stream
	events *gating.EventWriter
	// outbox holds the end of a stream until the turn is on record.
	outbox []func()
	// released holds the calls that have passed, and unsent their events until the agent has them.
	released []*callFact
	unsent   []schemas.Event
}

func (t *turn) serve(ctx context.Context) error {
	if err := t.open(ctx); err != nil {
		return err
	}
	// What was gated goes on record even if no turn comes of it.
	defer func() {
		t.abandon(ctx)
		_ = t.ledger.save(ctx, t.caller) // It is kept for the next save.
	}()

	if err := t.review(ctx); err != nil {
		return err
	}
	if err := t.dropForbiddenTools(ctx); err != nil {
		return err
	}
	if t.conversation.edited {
		t.body.set(t.dialect.key(), t.conversation.messages)
		t.raw = nil
	}

	if t.noReply {
		return t.relay(t.w, t.request, t.upstream, t.requestBody())
	}
	return t.converse(ctx)
}

// open reads the request, and finds its session.
func (t *turn) open(ctx context.Context) (err error) {
	t.body, err = parse(t.raw)
	if err != nil {
		return &refusal{http.StatusBadRequest, "the request's body is refused: " + err.Error()}
	}
	if err := t.dialect.admit(t.body); err != nil {
		return &refusal{http.StatusBadRequest, err.Error()}
	}
	if d, isResponses := t.dialect.(responses); isResponses {
		d.unstored = t.body.get("store") != nil && !t.body.isSet("store")
		t.dialect = d
	}
	t.conversation = readConversation(t.dialect, t.body)

	t.identity = identify(t.request.Header, t.body)
	t.user = cmp.Or(t.request.Header.Get(gating.UserHeader), t.config.Gate.User, t.user)
	if len(t.named) > schemas.MaxNameBytes || len(t.user) > schemas.MaxNameBytes {
		return &refusal{http.StatusBadRequest, "the name of a session or a user has at most 1,024 bytes"}
	}
	t.caller, err = t.gate.Caller(t.token, t.user, t.depth)
	if err != nil {
		return err
	}

	id := t.named
	if id == "" {
		id, err = t.findSession(ctx)
		if err != nil {
			return err
		}
	}
	t.session, t.ledger = t.caller.Session(id), t.ledgerOf(t.token, id)
	t.w.Header().Set(gating.SessionHeader, id)
	return nil
}

// dropForbiddenTools takes out the provider's own tools that no session could call, since their calls cannot be stopped.
func (t *turn) dropForbiddenTools(ctx context.Context) error {
	nameOf := func(tool *node) string {
		if i := slices.IndexFunc(providerTools, func(name string) bool { return strings.HasPrefix(tool.text("type"), name) }); i >= 0 {
			return providerTools[i]
		}
		return ""
	}
	var names []string
	for _, tool := range t.body.list("tools") {
		if name := nameOf(tool); name != "" {
			names = append(names, name)
		}
	}

	t.profile = sync.OnceValues(func() (gating.Profile, error) { return t.caller.Profile(ctx, names...) })
	if names == nil {
		return nil
	}
	profile, err := t.profile()
	if len(profile.Uncallable) > 0 {
		t.body.set("tools", slices.DeleteFunc(t.body.list("tools"), func(tool *node) bool { return slices.Contains(profile.Uncallable, nameOf(tool)) }))
		t.raw = nil
	}
	return err
}

func (t *turn) requestBody() []byte {
	if t.raw != nil {
		return t.raw
	}
	return t.body.appendTo(make([]byte, 0, min(max(t.request.ContentLength, 0), gating.MaxMessageBytes)+4096))
}

// converse asks the model until it gives a reply that the agent can act on.
func (t *turn) converse(ctx context.Context) error {
	streamer := t.dialect.newStream(t.body, t.send)
	if t.body.isSet("stream") {
		go t.profile() //nolint:errcheck // readStream gets the same answer
		if t.body.get("stream_options") != nil {
			t.raw = nil
		}
	}

	var hidden []*node
	for reasks := 0; ; reasks++ {
		r, response, err := t.ask(ctx, streamer)
		if err != nil || r == nil {
			return err
		}
		if err := t.judge(ctx, r); err != nil {
			return err
		}

		refused := r.refused()
		if len(refused) == 0 || len(refused) < len(r.calls) {
			return t.deliver(ctx, r, response, hidden)
		}
		if reasks == mostReasks {
			r.closing = closingFor(refused)
			return t.deliver(ctx, r, response, hidden)
		}

		said, answers := t.dialect.transcript(r)
		hidden = slices.Concat(hidden, said, answers)
		t.raw = nil
		if t.conversationID != "" {
			t.body.set(t.dialect.key(), answers)
		} else {
			t.body.set(t.dialect.key(), slices.Concat(t.conversation.messages, hidden))
		}
	}
}

func closingFor(refused []*call) string {
	var reasons []string
	for _, c := range refused {
		if !slices.Contains(reasons, c.refusal) {
			reasons = append(reasons, c.refusal)
		}
	}
	return "Proviso refused this step, and each further try. " + strings.Join(reasons, " ")
}

// judge gates a reply's text and tokens, and then each of its calls.
func (t *turn) judge(ctx context.Context, r *reply) error {
	if err := t.judgeOutput(ctx, r, false); err != nil {
		return err
	}

	for i, c := range r.calls {
		ev, err := c.event()
		if err != nil {
			c.refusal = "The call was not run: " + err.Error() + "."
			continue
		}
		fact := &callFact{Call: digest(c.id), Tool: c.tool}
		fact.Request = digest(t.conversation.chainBefore(len(t.conversation.entries)), strconv.Itoa(i), c.tool, gating.Text(ev.Args), t.sender())
		ev.ID = t.eventOfRepeat(fact)

		decision, err := decide(ctx, t.session, ev)
		switch {
		case err != nil:
			return err
		case decision.Action == schemas.Pass:
			fact.Event, t.released = decision.Event, append(t.released, fact)
			t.unsent = append(t.unsent, ev)
		default:
			c.refusal = decision.Message
			t.log.Info("refused", "session", t.session.ID(), "tool", c.tool, "action", decision.Action, "contracts", decision.Contracts)
		}
	}
	return nil
}

// judgeOutput counts the tokens even if the agent has left.
func (t *turn) judgeOutput(ctx context.Context, r *reply, partial bool) error {
	if r.text == "" && r.tokens == 0 && partial {
		return nil
	}
	ev := schemas.Event{Kind: schemas.Output, Text: r.text, Tokens: r.tokens, TokensUnknown: r.tokens == 0 && !partial, Partial: partial}
	v, err := t.check(context.WithoutCancel(ctx), t.session, ev)
	if v.Replacement != nil && r.text != "" {
		r.replaced, r.substitute = true, (&node{raw: v.Replacement}).text()
	}
	return err
}

// eventOfRepeat returns the event id of the same call, if the same request has got it before
// and it has no result yet. Under that id it counts once.
func (t *turn) eventOfRepeat(fact *callFact) string {
	t.ledger.Lock()
	defer t.ledger.Unlock()
	if first := latestOf(t.ledger.open[fact.Call], func(c *callFact) bool { return c.Request == fact.Request }); first != nil {
		return first.Event
	}
	return ""
}

// deliver records the turn, and only then lets the agent have its calls.
func (t *turn) deliver(ctx context.Context, r *reply, response *answer, hidden []*node) error {
	fact := &turnFact{Calls: t.released, Response: r.id, Closing: r.closing}
	if hidden != nil || !r.untouched() {
		said, answers := t.dialect.transcript(r)
		fact.Said, fact.Answers = rawOf(slices.Concat(hidden, said)), rawOf(answers)
	}

	seen := r
	switch {
	case t.stream != nil:
		t.outbox = []func(){}
		t.stream.finish(r)
		seen = t.stream.seen()
	case !r.untouched():
		rendered := t.dialect.render(r)
		response.body = rendered.bytes()
		seen, _ = t.dialect.parseReply(rendered) // It was parsed before it was edited.
	}

	if err := cmp.Or(ctx.Err(), t.record(ctx, fact, r, seen)); err != nil {
		t.outbox = nil
		return err
	}
	t.unsent = nil
	if t.stream == nil {
		response.write(t.w)
	}
	for _, send := range t.outbox {
		send()
	}
	return nil
}

// record writes a turn to the session's notes and, where the session has no name, the links that lead to it.
func (t *turn) record(ctx context.Context, fact *turnFact, r, seen *reply) error {
	var responses []string
	for _, id := range slices.Compact([]string{r.id, seen.id}) {
		if id != "" {
			responses = append(responses, digest("response", id))
		}
	}
	fact.Marks = slices.Concat(marksOf(r.released(), seen.text), seen.marks, responses)
	fact.Chain, fact.After = t.conversation.chainBefore(len(t.conversation.entries)), t.conversation.last

	t.ledger.Lock()
	t.ledger.record(note{Turns: []*turnFact{fact}})
	t.ledger.changed = time.Now()
	shareable := t.ledger.callCount == 0
	t.ledger.Unlock()

	var writes errgroup.Group
	if t.named == "" {
		for _, key := range linkKeys(fact, responses) {
			writes.Go(func() error { return t.saveLink(ctx, key, shareable && !slices.Contains(responses, key)) })
		}
	}
	return errors.Join(t.ledger.save(ctx, t.caller), writes.Wait())
}

// abandon reports as failed the calls that passed and will not reach the agent.
func (t *turn) abandon(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	for i, ev := range t.unsent {
		fact := t.released[i]
		ev.Kind, ev.ID, ev.Args, ev.Error = schemas.Return, fact.Event+":return", nil, "the call was not run"
		_, _ = t.session.Gate(ctx, ev) // The client logs a failure, and the call then stays open.

		t.ledger.Lock()
		t.ledger.record(note{Results: []*resultFact{{Call: fact.Call, Event: fact.Event}}})
		t.ledger.Unlock()
	}
}
