package modelproxy

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// mostReasks is how often the model is asked again, in one turn, after all its calls were refused.
const mostReasks = 3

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
	system       string
	offer        offer
	setup        setup

	position position
	// aside marks a request that a program makes beside its agent's conversation, as for a title.
	aside bool
	// joinedBy is the key of the link that a mention in the conversation led to.
	joinedBy string
	// waited says that this request, or an earlier try of it, has waited for a person.
	waited bool
	// reminded says that the model has been told what it owes.
	reminded, outOfTokens bool
	// refusedPart is the value of [refusedHeader].
	refusedPart string

	caller  *gating.Caller
	session *client.Session
	ledger  *ledger
	// standing may be a moment old.
	standing gating.Profile
	// profile is asked for once, while the model is thinking.
	profile func() (gating.Profile, error)

	// stream and events are nil until the provider starts a stream.
	stream stream
	events *gating.EventWriter
	// holdsText says that a stream's text waits for its verdict. Otherwise watch follows it.
	holdsText bool
	watch     textWatch
	// addedUsage says that the proxy has asked for a stream's usage, which the agent did not.
	addedUsage bool
	// outbox holds the rest of a stream until the turn is on record.
	outbox []func()
	// unsent holds the calls that have passed, until the agent has them.
	unsent []*callFact
}

func (t *turn) serve(ctx context.Context) error {
	if err := t.open(ctx); err != nil {
		return err
	}
	// What was gated goes on record even if no turn comes of it.
	defer func() {
		for _, fact := range t.unsent {
			t.reportNotRun(ctx, fact)
		}
		_ = t.ledger.save(ctx, t.caller, t.noteVersion()) // It is kept for the next save.
	}()

	if err := t.review(ctx); err != nil {
		return err
	}
	if err := t.refuseIfOutOfTokens(ctx); err != nil {
		return err
	}
	if err := t.dropForbiddenTools(ctx); err != nil {
		return err
	}
	if t.conversation.edited {
		t.body.set(t.dialect.key(), t.conversation.messages)
		t.raw = nil
	}

	switch {
	case t.onlyCounts:
		return t.relay(t.w, t.request, t.upstream, t.requestBody())
	case t.noReply:
		return t.compact(ctx)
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
	switch t.dialect.(type) {
	case responses:
		t.dialect = responses{unstored: t.body.get("store") != nil && !t.body.isSet("store")}
	case anthropic:
		t.dialect = anthropic{threaded: t.body.get("thread") != nil}
	}
	t.conversation = readConversation(t.dialect, t.body)
	t.system, t.offer = systemOf(t.body, t.conversation.messages), offerOf(t.body)
	t.setup, t.watch = setupOf(t.system, t.offer), textWatch{offersTools: t.offer.any}

	if err := t.introduce(ctx, t.body); err != nil {
		return err
	}
	if t.conversationID != "" {
		if err := t.useStored(ctx, t.conversationID, usedAsHistory, true); err != nil {
			return err
		}
	}
	id, err := t.findSession(ctx)
	if err != nil {
		return err
	}
	t.session, t.ledger = t.caller.Session(id), t.ledgerOf(t.principal, id)
	t.w.Header().Set(gating.SessionHeader, id)
	return nil
}

func (t *turn) requestBody() []byte {
	if t.raw != nil {
		return t.raw
	}
	return t.body.appendTo(make([]byte, 0, min(max(t.request.ContentLength, 0), gating.MaxMessageBytes)+4096))
}

// converse asks the model until it gives a reply that the agent can act on.
func (t *turn) converse(ctx context.Context) error {
	hadOptions := t.body.get("stream_options") != nil
	streamer := t.dialect.newStream(t.body, t.send)
	if t.body.isSet("stream") {
		go t.profile() //nolint:errcheck // readStream gets the same answer
		if t.body.get("stream_options") != nil {
			t.raw, t.addedUsage = nil, !hadOptions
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
		again, err := t.asksAgain(r, reasks)
		if err != nil {
			return err
		}
		if !again {
			return t.deliver(ctx, r, response, hidden)
		}

		said, answers := t.exchangeOf(r)
		hidden = slices.Concat(hidden, said, answers)
		t.raw = nil
		switch {
		case t.conversationID != "":
			t.body.set(t.dialect.key(), answers)
		case t.dialect == anthropic{threaded: true}:
			t.continueFrom(r.id)
			t.body.set(t.dialect.key(), answers)
		default:
			t.body.set(t.dialect.key(), slices.Concat(t.conversation.messages, hidden))
		}
	}
}

// judge gates what the provider ran, then the reply's text and tokens, and then each of its calls.
func (t *turn) judge(ctx context.Context, r *reply) error {
	r.mendCalls()
	if err := cmp.Or(t.recordProviderCalls(ctx, r), t.judgeOutput(ctx, r, false)); err != nil {
		return err
	}
	if err := cmp.Or(t.hideReasoning(r), t.findWrittenCalls(r)); err != nil {
		return err
	}

	calls := r.allCalls()
	if stops := len(calls) == 0 || len(calls) == 1 && len(calls[0].written) <= 1 && finalTools().MatchString(calls[0].tool); stops && !r.unfinished() {
		owed, err := t.owed(ctx)
		if err != nil {
			return err
		}
		if owed != "" {
			t.reminded, r.reminder = true, "Proviso: do not stop yet. "+owed
			for _, c := range calls {
				c.refusal = r.reminder
			}
			return nil
		}
	}
	return t.judgeCalls(ctx, calls)
}

// asksAgain reports whether the model gets another try. If it does not, and nothing of its reply is left, the reply becomes the proxy's refusal.
func (t *turn) asksAgain(r *reply, reasks int) (bool, error) {
	calls := r.allCalls()
	refused := slices.DeleteFunc(slices.Clone(calls), func(c *call) bool { return c.refusal == "" })
	switch {
	case r.written != nil && len(refused) > 0 && t.stream != nil && !t.holdsText:
		// The agent has the beginning of this text, and nothing could follow that but the call.
		t.markRefused("calls")
		return false, &refusal{http.StatusForbidden, "a call that the model wrote as text is refused. " + r.written.refusal}
	case r.reminder != "":
		return true, nil
	case len(calls) == 0 && r.withheld:
		t.markRefused("output")
		if wantsJSON(t.body) {
			return false, &refusal{http.StatusForbidden, r.substitute}
		}
		return false, nil
	case len(refused) == 0 || len(refused) < len(calls):
		return false, nil
	case reasks < mostReasks && !t.outOfTokens && !forcesOneTool(t.body):
		return true, nil
	}

	t.markRefused("calls")
	switch closing := closingFor(refused); {
	case wantsJSON(t.body) || forcesACall(t.body):
		// The program would fail to parse prose, and blame the model.
		return false, &refusal{http.StatusForbidden, closing}
	case r.written != nil:
		r.written, r.mayHaveRun, r.replaced, r.substitute = nil, false, true, closing
	default:
		r.closing = closing
	}
	return false, nil
}

// exchangeOf returns a reply that the agent does not get, and what the model is told of it.
func (t *turn) exchangeOf(r *reply) (said, answers []*node) {
	said, answers = t.dialect.transcript(r)
	switch {
	case r.written != nil:
		answers = []*node{object("role", "user", "content", "Observation: Error: "+r.written.refusal)}
	case len(r.calls) == 0:
		answers = []*node{object("role", "user", "content", r.reminder)}
		if strings.TrimSpace(r.text) == "" {
			said = nil // Providers refuse an empty turn.
		}
	}
	return said, answers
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
