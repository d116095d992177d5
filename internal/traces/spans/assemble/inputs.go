package assemble

import (
	"slices"
	"sort"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// prompt is a user's message that has become an event. The span of a run and
// that of its first model turn both report it, and retries report it again.
type prompt struct {
	digest uint64
	// turn is its number in the conversation, as a model's span gave it; zero until one does.
	turn int
	// run says that the span of a run has reported it.
	run bool
	// span first reported it.
	span fact.SpanID
}

// inputs gives one event for each message of the user. A trace whose input was
// not captured gets one event without text, so that predicates on it are unknown.
// writeNew writes the event of a message that is whole, and that the trace has not had.
func (w *eventWriter) inputs(due []*node, writeNew func(*node, origin)) {
	var incomplete *node
	for _, n := range due {
		if n.Role != fact.Agent && n.Role != fact.Model || n.Input.State == fact.Absent || n.paired && n.duplicateOf != nil {
			continue
		}
		switch p := n.origin(); {
		case p.inTool || p.depth > 0 && len(w.prompts) > 0:
			// One agent's words to another are not the user's.
		case n.Input.State == fact.Whole:
			if w.isNew(n) {
				writeNew(n, p)
			}
		case incomplete == nil || len(n.Input.Text) > len(incomplete.Input.Text):
			incomplete = n
		}
	}
	if incomplete != nil && len(w.prompts) == 0 && (incomplete.Input.State != fact.Elsewhere || len(w.missingParents) == 0) &&
		!slices.ContainsFunc(due, func(n *node) bool { return n.Input.State == fact.Absent }) {
		w.prompts = append(w.prompts, prompt{})
		w.input(incomplete, incomplete.origin())
	}
}

func (w *eventWriter) input(n *node, p origin) {
	m := w.add(n, p, schemas.Input, n.Start, prompting)
	m.Text, m.Partial = n.Input.Text, n.Input.State != fact.Whole
	switch {
	case !n.Doubtful:
	case !w.keepsDoubtful:
		m.Text, m.Partial, m.Unread = "", true, unread.Speaker
	default:
		m.Doubtful, m.Unread = true, unread.Speaker
		if doubted, found := strings.CutSuffix(m.Text, "\n"+n.UserText); found && n.UserText != "" {
			m.Text, m.ID = doubted, m.ID+".doubtful"
			own := w.add(n, p, schemas.Input, n.Start, prompting)
			own.Text, own.order = n.UserText, m.order+1
		}
	}
}

// relayed gives the text that a turn was sent in the user's role by someone else.
func (w *eventWriter) relayed(n *node) {
	m := w.add(n, n.origin(), schemas.Return, n.Start, prompting)
	m.Tool, m.Result, m.Partial, m.order = schemas.RelayedTool, n.Relayed.Text, n.Relayed.State != fact.Whole, -1
}

// doubtIf doubts all of a node's input.
func (n *node) doubtIf(reason bool) {
	if reason {
		n.Doubtful, n.UserText = true, ""
	}
}

// newInput gives the event of the trace's newest prompt, with its text only if that is the user's.
func (w *eventWriter) newInput(n *node, p origin) {
	var previous *node
	if len(w.prompts) > 1 {
		previous = w.index[w.prompts[len(w.prompts)-2].span]
	}
	before := w.lastStepBefore(n)

	switch {
	case len(w.prompts) == 1:
		n.doubtIf(p.depth > 0 && before != nil)
	case previous == nil:
		n.doubtIf(n.Role == fact.Model && n.Turn <= 1 && before != nil)
	case n.Role == fact.Model && previous == n.run() && (before == nil || before.End <= previous.Start):
		return // The framework has worded the run's input for its first turn.
	default:
		n.doubtIf(!userGoesOn(previous, n, before))
	}
	w.input(n, p)
}

// userGoesOn reports whether the prompt of n is the user's next message after that of previous.
func userGoesOn(previous, n, stepBefore *node) bool {
	run, previousRun := n.run(), previous.run()
	switch run {
	case nil:
		return n.Turn > 1 && (stepBefore == nil || stepBefore.Role == fact.Model)
	case previousRun:
		// A user does not speak during a run.
		return n == run
	}
	return n.Turn > 1 || previousRun != nil && run.Agent != "" && run.Agent == previousRun.Agent
}

// lastStepBefore returns the call or the model's turn that ended last before n began, or nil.
func (t *tree) lastStepBefore(n *node) (last *node) {
	after := sort.Search(len(t.nodes), func(i int) bool { return t.nodes[i].Start >= n.Start })
	for _, step := range t.nodes[max(0, after-fact.HintReach):after] {
		if (step.Role == fact.Model || step.Role == fact.Tool) && step.End <= n.Start+clockSlack && step.End < n.End && (last == nil || step.End >= last.End) {
			last = step
		}
	}
	return last
}

func (w *eventWriter) isNew(n *node) bool {
	digest, turn := fact.Hash(n.Input.Text), max(1, n.Turn)
	for i := range slices.Backward(w.prompts) {
		switch p := &w.prompts[i]; {
		case p.digest != digest:
		case n.Role == fact.Agent && (!p.run || n.enclosingEventSpan() != nil):
			p.run = true
			return false
		case n.Role == fact.Model && (p.turn == 0 || p.turn == turn):
			p.turn = turn
			return false
		}
	}
	if n.Role == fact.Agent {
		turn = 0
	}
	w.prompts = append(w.prompts, prompt{digest, turn, n.Role == fact.Agent, n.Span})
	return true
}
