package engine

import (
	"crypto/sha256"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// An agent may stand behind two gates at once, such as the model proxy and the MCP gateway. A call that one way
// has released, and that has not returned, is the same call when another way asks about it. It passes at once,
// so it counts once and needs one approval. The first of its returns is recorded, and the other only redacted.

// passage is one way's sight of a call.
type passage struct {
	way schemas.Way
	id  string
}

func (c *codec) passage(p *passage) {
	c.shared((*string)(&p.way))
	c.Text(&p.id)
}

// isGate reports a way that asks before a call runs. Spans are matched with gated calls elsewhere.
func isGate(way schemas.Way) bool { return way != "" && way != schemas.BySpans }

// digestOfArgs is "" for arguments that were not captured whole, which match no others.
// It is a cryptographic hash, since a call that matches is not checked again.
func digestOfArgs(ev *schemas.Event) string {
	if ev.Args == nil || ev.Partial {
		return ""
	}
	sum := sha256.Sum256([]byte(field.Text(field.Plain(ev.Args))))
	return string(sum[:16])
}

// releasedByAnother returns the index of the open call that a call repeats, or -1.
func (s *Session) releasedByAnother(t *trial) int {
	digest := ""
	for i := range s.ledger.open {
		c := &s.ledger.open[i]
		seenThisWay := slices.ContainsFunc(c.passages, func(p passage) bool { return p.way == t.Event.Way })
		if c.argsDigest == "" || seenThisWay || c.suppressed || !sameBareName(c.tool, t.plan.tool) || !s.coversAll(c.tool, t.plan) {
			continue
		}
		if digest == "" {
			digest = digestOfArgs(t.Event)
		}
		if digest == c.argsDigest {
			return i
		}
	}
	return -1
}

// sameBareName reports two normalised names that differ at most by what gateways and hosts put before them.
func sameBareName(a, b string) bool {
	a, b = toolset.Bare(a), toolset.Bare(b)
	if len(a) < len(b) {
		a, b = b, a
	}
	prefix, ends := strings.CutSuffix(a, b)
	return ends && b != "" && (prefix == "" || strings.ContainsAny(prefix[len(prefix)-1:], "_-./:"))
}

// coversAll reports that every rule which names the tool of a plan has judged a call under its first name.
func (s *Session) coversAll(firstName string, second *plan) bool {
	judged := s.engine.toolPlans(firstName).call.sets
	for i, named := range second.sets {
		if named && !judged[i] {
			return false
		}
	}
	return true
}

// findRepeat sets t.repeats for a call or a return that another gate has already brought.
func (s *Session) findRepeat(t *trial) {
	t.repeats = -1
	switch {
	case !isGate(t.Event.Way) || t.Semantics.OneReading:
	case t.Kind == predicate.AtCall:
		t.repeats = s.releasedByAnother(t)
	case t.Kind&predicate.AtReturn != 0:
		t.repeats = slices.Index(s.ledger.returned, passage{t.Event.Way, t.Event.CallID})
	}
}

// noteRepeat is all that such an event does to its session.
func (s *Session) noteRepeat(t *trial) {
	s.ways |= setOfWay(t.Event.Way)
	if t.Kind != predicate.AtCall {
		s.ledger.returned = slices.Delete(s.ledger.returned, t.repeats, t.repeats+1)
		return
	}
	c := &s.ledger.open[t.repeats]
	c.passages = append(c.passages, passage{t.Event.Way, t.Event.CallID})
}

// decideRepeat passes such an event, but for what is to be redacted in a result.
func (s *Session) decideRepeat(d *schemas.Decision, t *trial) {
	s.noteRepeat(t)
	if t.plan.redacting == nil {
		return
	}
	if withheld := s.redact(t); withheld != nil {
		d.Action, d.Contracts, d.Findings, d.Message = withheld.action, withheld.contracts, withheld.findings, withheld.message
	} else if t.redacted != nil {
		*d = t.withRedaction(*d)
	}
}

// answeredThrough returns the index of the open call that a gate's return answers by that gate's own id, or -1.
func (l *ledger) answeredThrough(ev *schemas.Event) int {
	if ev.CallID == "" || !isGate(ev.Way) {
		return -1
	}
	return slices.IndexFunc(l.open, func(c call) bool {
		return len(c.passages) > 1 && slices.Contains(c.passages, passage{ev.Way, ev.CallID})
	})
}

// awaitOtherReturns notes that the other gates of a call have yet to bring the return which one has brought.
func (l *ledger) awaitOtherReturns(c *call, brought schemas.Way) {
	if len(c.passages) < 2 {
		return
	}
	for _, p := range c.passages {
		if p.way != brought && p.id != "" {
			l.returned = append(l.returned, p)
		}
	}
	l.returned = l.returned[max(0, len(l.returned)-MaxOpenCalls):]
}
