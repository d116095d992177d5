package engine

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// MaxTraces bounds the shared traces that one event may reach through one contract.
const MaxTraces = 256

// Proposal is an event on its way through the shared traces that have a say in it. It holds
// what their contracts need of the event, and none of its content beyond keys and numbers.
type Proposal struct {
	// format is the semantics number of the library that made it. Supervisors of that release must read it.
	format int

	kind                     predicate.Kinds
	tool                     string
	now, tokens              int64
	call                     uint64
	observing, tokensUnknown bool
	waived                   []string
	// doubt, if set, says why the event has a second reading.
	doubt string

	parts []part
	steps []step

	// action is the sternest so far, and "" while nothing refuses.
	action  schemas.Action
	rulings []ruling
	// ready is when the traces that refuse would no longer, if nothing else happened.
	ready int64
}

// part is the event as one contract sees it.
type part struct {
	contract, class int
	about           bool
	// keyed says that for_each lists the tool, and doubtful that the key is not known.
	keyed, doubtful bool
	grounding       predicate.Grounding
	// second and secondGrounding are for an event that has two readings.
	second          *secondReading
	secondGrounding predicate.Grounding
}

// step is one trace, and the parts and keys that belong to it.
type step struct {
	trace  string
	visits []visit
}

type visit struct {
	part int
	keys []string
}

// ruling is a shared contract's objection.
type ruling struct {
	contract int
	finding  schemas.Finding
	missing  string
	cure     cure
}

func (p *Proposal) rulingsOrNone() []ruling {
	if p == nil {
		return nil
	}
	// Several traces of one contract may object, and the first speaks for it.
	return slices.CompactFunc(slices.Clone(p.rulings), func(a, b ruling) bool { return a.contract == b.contract })
}

// reach is a shared contract that an event must be put to.
type reach struct {
	*target
	owner    string
	keys     []string
	doubtful bool
}

// locate finds whose trace an event belongs to, and under which keys. If it cannot, the event is unknown.
func (s *Session) locate(t *trial, target *target) {
	if !target.Audience.Hears(t.agent) || t.plan.tool == schemas.UnknownTool && target.namesTools() {
		return
	}
	r, missing := reach{target: target}, ""
	if owner, known := s.owner(t, target.Audience.Across); known {
		r.owner = owner
	} else {
		missing = t.Missing
	}
	if missing == "" && target.key != nil {
		var complete bool
		r.keys, complete = t.Keys(target.key, nil)
		switch orphan := t.Call == 0 && target.pairsReturns; {
		case complete && target.spread && len(r.keys) > MaxTraces:
			missing = fmt.Sprintf("the event has more than %d values of %s", MaxTraces, target.key.Name())
		case complete:
		case t.Kind != predicate.AtCall && (orphan || t.Kind == predicate.AtFailed && target.key.InResult()):
			return
		case t.Kind == predicate.AtCall || target.spread:
			missing = t.Missing
		default:
			r.doubtful = true
		}
	}
	switch {
	case missing == "":
		t.reaches = append(t.reaches, r)
	case target.about: // A return that only gives something back may go unheard.
		t.unassigned(target.contract, missing)
	}
}

func (s *Session) owner(t *trial, across string) (owner string, known bool) {
	switch across {
	case predicate.AcrossUser:
		return t.User()
	case predicate.AcrossAgent:
		owner, t.Missing = toolset.Normalize(cmp.Or(t.agent, s.agent)), "the session has no agent; give agent on its events"
		return owner, owner != ""
	}
	return "", true
}

// Propose returns what must be put to the shared traces before an event can be decided, or nil if none has a say.
// The session must then be given nothing else until [Session.Conclude].
func (s *Session) Propose(ev *schemas.Event, waived []string, observing bool) *Proposal {
	admit := s.admit
	if observing {
		admit = s.admitObserved
	}
	if !s.engine.shares || predicate.KindOf(ev) == 0 || admit(ev) != "" || s.ended && !observing {
		return nil
	}
	t := s.begin(ev)
	defer s.engine.release(t)
	t.observing = observing
	if t.plan.shared == nil || t.repeats >= 0 || !observing && (s.stray(t) != "" || s.prepare(t) != nil) {
		return nil
	}
	s.try(t)
	if len(t.reaches) == 0 {
		return nil
	}

	p := &Proposal{
		format: t.Semantics.Number,
		kind:   t.Kind, tool: t.plan.tool, now: t.Now, call: t.Call, tokens: ev.Tokens, tokensUnknown: ev.TokensUnknown,
		observing: observing, waived: waived,
	}
	t.blamed(waived, observing, func(m *move, _ int) { p.object(m.contract) })
	for _, r := range t.reaches {
		p.add(t, r)
	}
	if len(p.steps) == 0 {
		return nil
	}
	slices.SortFunc(p.steps, func(a, b step) int { return strings.Compare(a.trace, b.trace) })
	return p
}

// object notes that a contract is harmed by the event.
func (p *Proposal) object(c *contract) {
	action := c.Action
	if p.kind != predicate.AtCall {
		action = schemas.Suppress
	}
	if !p.observing && !c.Shadow && rank[action] > rank[p.action] {
		p.action = action
	}
}

func (p *Proposal) add(t *trial, r reach) {
	added := part{contract: r.index, class: r.class, about: r.about, keyed: r.key != nil, doubtful: r.doubtful, grounding: r.Ground(t.Frame)}
	if t.Other != nil {
		p.doubt, added.second, added.secondGrounding = t.doubt, r.second, r.Ground(t.Other)
	}
	p.parts = append(p.parts, added)
	visitTrace := func(name string, keys []string) {
		i := slices.IndexFunc(p.steps, func(s step) bool { return s.trace == name })
		if i < 0 {
			i, p.steps = len(p.steps), append(p.steps, step{trace: name})
		}
		p.steps[i].visits = append(p.steps[i].visits, visit{len(p.parts) - 1, keys})
	}
	for i, key := range r.keys {
		r.keys[i] = bounded(key)
	}
	if !r.spread {
		visitTrace(Name{r.Audience.Across, r.owner, ""}.String(), r.keys)
		return
	}
	for _, key := range r.keys {
		visitTrace(Name{r.Audience.Across, r.owner, key}.String(), []string{key})
	}
}

// bounded keeps an agent's text from making a name of any size.
func bounded(key string) string {
	const longest = 200
	if len(key) <= longest {
		return key
	}
	return fmt.Sprintf("%.100s…%x", key, sha256.Sum256([]byte(key)))
}

// Name identifies a shared trace within its tenant. Key is "" unless the trace is of one key of a for_each.
type Name struct{ Across, Owner, Key string }

var scopes = []string{predicate.AcrossUser, predicate.AcrossAgent, predicate.AcrossTenant}

// String is part of the stored format. It sorts the traces that are likely to be
// busy last, since every trace but an event's last must wait to hear the result.
func (n Name) String() string {
	breadth := "w"
	if n.Key != "" {
		breadth = "k"
	}
	return breadth + strconv.Itoa(slices.Index(scopes, n.Across)) + strconv.Quote(n.Owner) + strings.ToValidUTF8(n.Key, "\ufffd")
}

// ParseName reads what [Name.String] wrote.
func ParseName(text string) (n Name, ok bool) {
	if len(text) < 4 || text[1] < '0' || int(text[1]-'0') >= len(scopes) {
		return n, false
	}
	quoted, err := strconv.QuotedPrefix(text[2:])
	if err == nil {
		n.Across, n.Key = scopes[text[1]-'0'], text[2+len(quoted):]
		n.Owner, err = strconv.Unquote(quoted)
	}
	return n, err == nil
}

// Traces names those that have a say, in the order in which every proposal must visit them.
func (p *Proposal) Traces() []string {
	names := make([]string, len(p.steps))
	for i, s := range p.steps {
		names[i] = s.trace
	}
	return names
}

// Conclude decides the event of a proposal that every trace has tried. For an observed event, only the findings count.
func (s *Session) Conclude(ev *schemas.Event, p *Proposal) (d schemas.Decision) {
	slices.SortStableFunc(p.rulings, func(a, b ruling) int { return a.contract - b.contract })
	if p.observing {
		return schemas.Decision{Findings: s.observe(ev, p)}
	}
	s.gate(&d, ev, p.waived, p)
	return d
}

// Save appends the proposal to b.
func (p *Proposal) Save(b []byte) []byte { return seal(b, p.format, p.carry) }

// RestoreProposal reads what a proposal under this library saved.
func (e *Engine) RestoreProposal(saved []byte) (*Proposal, error) {
	p := &Proposal{format: e.Library.Semantics.Number}
	if err := unseal(saved, p.carry); err != nil {
		return nil, err
	}
	if !p.fits(e) {
		return nil, fmt.Errorf("the proposal was not made under the library %s", e.Digest)
	}
	return p, nil
}

func (p *Proposal) fits(e *Engine) bool {
	within := func(i, n int) bool { return i >= 0 && i < n }
	for i := range p.parts {
		part := &p.parts[i]
		if !within(part.contract, len(e.contracts)) || !e.contracts[part.contract].Fits(&part.grounding) ||
			!within(part.class, len(e.contracts[part.contract].Classes)) {
			return false
		}
		c := e.contracts[part.contract]
		if (part.second != nil) != (p.doubt != "") || part.second != nil && (!c.Fits(&part.secondGrounding) || !within(part.second.class, len(c.Classes))) {
			return false
		}
	}
	for _, s := range p.steps {
		if slices.ContainsFunc(s.visits, func(v visit) bool { return !within(v.part, len(p.parts)) }) {
			return false
		}
	}
	return len(p.steps) > 0 && !slices.ContainsFunc(p.rulings, func(r ruling) bool { return !within(r.contract, len(e.contracts)) })
}

func (p *Proposal) carry(c *codec) {
	wire.Int(&c.Codec, &p.kind)
	c.Text(&p.tool)
	c.word(&p.call)
	c.Flags(&p.observing, &p.tokensUnknown)
	c.shared((*string)(&p.action))
	for _, n := range []*int64{&p.now, &p.tokens, &p.ready} {
		c.int(n)
	}
	wire.List(&c.Codec, &p.waived, c.shared)
	wire.List(&c.Codec, &p.parts, c.part)
	wire.List(&c.Codec, &p.steps, func(s *step) {
		c.Text(&s.trace)
		wire.List(&c.Codec, &s.visits, func(v *visit) {
			wire.Int(&c.Codec, &v.part)
			wire.List(&c.Codec, &v.keys, c.shared)
		})
	})
	wire.List(&c.Codec, &p.rulings, c.ruling)
	if c.Format > 2 {
		c.Text(&p.doubt)
	}
}

func (c *codec) part(p *part) {
	wire.Int(&c.Codec, &p.contract)
	wire.Int(&c.Codec, &p.class)
	c.Flags(&p.about, &p.keyed, &p.doubtful)
	c.grounding(&p.grounding)
	if c.Format > 2 && wire.Optional(&c.Codec, &p.second) {
		wire.Int(&c.Codec, &p.second.class)
		c.Flags(&p.second.unseen[0], &p.second.unseen[1])
		c.grounding(&p.secondGrounding)
	}
}

func (c *codec) grounding(grounding *predicate.Grounding) {
	c.word(&grounding.Sameness)
	wire.List(&c.Codec, &grounding.Truths, func(g *predicate.Grounded) { c.truth(g) })
	wire.List(&c.Codec, &grounding.Numbers, func(g *predicate.Grounded) {
		c.truth(g)
		c.number(&g.Number)
	})
}

func (c *codec) truth(g *predicate.Grounded) {
	wire.Int(&c.Codec, &g.Truth)
	if g.Truth == logic.Unknown {
		c.shared(&g.Missing)
	} else if g.Truth > logic.Unknown {
		c.Fail()
	}
}

func (c *codec) ruling(r *ruling) {
	wire.Int(&c.Codec, &r.contract)
	f := &r.finding
	c.Flags(&f.Shadow)
	for _, text := range []*string{&f.Contract, (*string)(&f.Value), &f.Severity, &f.Message, &r.missing, &r.cure.advice, &r.cure.tool} {
		c.shared(text)
	}
	wire.List(&c.Codec, &f.Because, func(fact *schemas.Fact) {
		c.shared(&fact.Predicate)
		c.shared(&fact.Holds)
	})
}
