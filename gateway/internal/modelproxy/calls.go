package modelproxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// attempt is a call of the model on its way through the gate.
type attempt struct {
	*call
	fact *callFact
	// parts are the calls that the gate sees in it, and passed those of them that have passed.
	parts  []meaning.Call
	passed []carriedFact
	// earlier holds the parts as they passed for the same request, if they have. Under the same event ids they count once.
	earlier   []carriedFact
	escalated bool
}

// judgeCalls gates each call. Those that need a person are all put to the approver before the proxy waits for any.
func (t *turn) judgeCalls(ctx context.Context, calls []*call) error {
	var attempts []*attempt
	defer func() { t.settle(ctx, attempts) }()
	for i, c := range calls {
		a := t.prepare(ctx, c, i)
		if c.refusal != "" {
			continue
		}
		attempts = append(attempts, a)
		if err := t.advance(ctx, t.session, a); err != nil {
			return err
		}
	}

	waiting := slices.DeleteFunc(slices.Clone(attempts), func(a *attempt) bool { return !a.escalated })
	if len(waiting) == 0 || t.config.Gate.ApprovalWait <= 0 {
		return nil
	}
	return t.awaitApprovals(ctx, waiting)
}

func (t *turn) awaitApprovals(ctx context.Context, waiting []*attempt) error {
	caller, err := t.waitingGate.Caller(t.token, t.user, 0)
	if err != nil {
		return err
	}
	// A client that tires of waiting sends its request again, and a first turn has nothing else to be known by.
	if h := t.conversation; t.named == "" && t.ownName == "" && !t.waited {
		t.waited = true
		if err := t.saveLink(ctx, digest("opening", h.chainBefore(len(h.entries))), link{Waiting: true}); err != nil {
			return err
		}
	}

	var waits errgroup.Group
	for _, a := range waiting {
		waits.Go(func() error { return t.advance(ctx, caller.Session(t.session.ID()), a) })
	}
	return waits.Wait()
}

// prepare opens a call, and refuses one that cannot be read.
func (t *turn) prepare(ctx context.Context, c *call, index int) *attempt {
	a := &attempt{call: c, fact: &callFact{Call: digest(c.id), ID: shortID(c.id)}}
	carriers := c.written
	if carriers == nil {
		ev, err := c.event()
		if err != nil {
			c.refusal = "The call was not run: " + err.Error() + "."
			c.clearArguments()
			return a
		}
		carriers = []meaning.Call{meaning.Call{Tool: ev.Tool, Args: ev.Args}.Coerced(t.offer.schemaOf(cmp.Or(c.item.text("name"), c.tool)))}
	}

	var described []any
	for _, carrier := range carriers {
		a.parts = append(a.parts, t.caller.Open(ctx, carrier)...)
		phrases, long := argumentPhrases(carrier.Args)
		a.fact.Phrases, a.fact.longArgument = append(a.fact.Phrases, phrases...), a.fact.longArgument || long
		described = append(described, carrier.Args)
	}
	if i := slices.IndexFunc(a.parts, func(part meaning.Call) bool { return part.Tool == schemas.UnknownTool }); i >= 0 {
		c.refusal = "The call was not run: " + cmp.Or(a.parts[i].Cause, "Proviso cannot tell which tools it calls, or how often; write each call plainly") + "."
	}

	last := carriers[len(carriers)-1]
	a.fact.Delegate, a.fact.Handoff = delegateOf(last.Tool, last.Args)
	a.fact.EndsRun = len(carriers) == 1 && finalTools().MatchString(last.Tool)
	a.fact.Scripted = c.args != nil && a.parts[0].Tool != c.tool
	a.fact.Request = digest(t.conversation.chainBefore(len(t.conversation.entries)), strconv.Itoa(index), c.tool, gating.Text(described), t.sender())

	t.ledger.Lock()
	defer t.ledger.Unlock()
	if first := latestOf(t.ledger.open[a.fact.Call], func(c *callFact) bool { return c.Request == a.fact.Request }); first != nil {
		a.earlier = first.parts()
	}
	return a
}

// advance gates the parts that have not passed, up to the first that is refused.
func (t *turn) advance(ctx context.Context, session *client.Session, a *attempt) error {
	a.refusal = ""
	for i := len(a.passed); i < len(a.parts); i++ {
		part := a.parts[i]
		ev := t.positioned(part.Event(partID(a.fact.ID, i)))
		if i < len(a.earlier) {
			ev.ID = a.earlier[i].Event
		}
		decision, err := t.decide(ctx, session, ev)
		if err != nil || decision.Action != schemas.Pass {
			a.refusal, a.escalated = decision.Message, decision.Action == schemas.Escalate
			if part.Cause != "" {
				a.refusal += " Part of the call is unknown: " + part.Cause + "."
			}
			t.log.Info("refused", "session", session.ID(), "tool", part.Tool, "action", decision.Action, "contracts", decision.Contracts)
			return err
		}
		a.passed = append(a.passed, carriedFact{part.Tool, decision.Event})
	}
	return nil
}

// settle keeps the calls that passed whole for the agent. A call runs whole or not at all, so the parts of the others are given back.
func (t *turn) settle(ctx context.Context, attempts []*attempt) {
	for _, a := range attempts {
		if len(a.passed) == 0 {
			continue
		}
		a.fact.Tool, a.fact.Event, a.fact.Carried = a.passed[0].Tool, a.passed[0].Event, a.passed[1:]
		if a.refusal != "" {
			t.reportNotRun(ctx, a.fact)
			continue
		}
		t.unsent = append(t.unsent, a.fact)
		t.ledger.Lock()
		for _, part := range a.parts {
			t.ledger.remember(part.Args, verdict{})
		}
		t.ledger.Unlock()
	}
}

// reportNotRun reports as failed a call that passed and will not reach the agent.
func (t *turn) reportNotRun(ctx context.Context, fact *callFact) {
	for i, part := range fact.parts() {
		ev := schemas.Event{Kind: schemas.Return, ID: part.Event + ":return", Tool: part.Tool, CallID: partID(fact.ID, i), Error: "the call was not run"}
		_, _ = t.decide(context.WithoutCancel(ctx), t.session, t.positioned(ev)) // The client logs a failure, and the call then stays open.
	}
	t.ledger.Lock()
	defer t.ledger.Unlock()
	t.ledger.record(note{Results: []*resultFact{{Call: fact.Call, Event: fact.Event}}})
}

// mendCalls gives an id to each call that has none, and leaves out a call that a limit on tokens cut short.
// That limit is for the client to handle, so the model is not asked again.
func (r *reply) mendCalls() {
	for i, c := range r.calls {
		_, unreadable := c.event()
		begun := c.args == nil && strings.TrimSpace(c.arguments) == "" || c.item.get("input") != nil && c.args == nil
		if c.incomplete || r.outOfRoom && (unreadable != nil || i == len(r.calls)-1 && begun) {
			r.dropped = append(r.dropped, c.item)
		} else if c.id == "" {
			c.id, r.mended = "call_"+rand.Text(), true
			if strings.HasSuffix(c.item.text("type"), "_call") {
				c.item.set("call_id", c.id)
			} else {
				c.item.set("id", c.id)
			}
		}
	}
	r.calls = slices.DeleteFunc(r.calls, func(c *call) bool { return r.drops(c.item) })
}

// clearArguments empties arguments that cannot be read, since some servers fail on a history that holds them.
func (c *call) clearArguments() {
	if holder := cmp.Or(c.item.get("function"), c.item); holder.get("arguments").isText() {
		holder.set("arguments", "{}")
	}
}
