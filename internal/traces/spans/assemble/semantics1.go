package assemble

import (
	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/unread"
)

// unnamedToolUnderSemantics1 stands for a tool whose name is on no span.
const unnamedToolUnderSemantics1 = "(unnamed tool)"

// eventsUnderSemantics1 is [Assembler.eventsOf] for a log with the semantics number 1, and must not change.
// That release looked at one trace at a time. It inferred no calls from a model's messages, paired
// no spans of two instrumentations, doubted no input and ignored a run's total of tokens.
func eventsUnderSemantics1(trees []dueTree) (events []*timedEvent) {
	for _, t := range trees {
		t.completeUnderSemantics1(t.due)
		events = t.appendEventsUnderSemantics1(events, t.due)
	}
	return events
}

// completeUnderSemantics1 is [tree.complete] without its first three passes.
func (t *tree) completeUnderSemantics1(due []*node) {
	t.resetNodes()
	t.markCutText(due)
	t.nestFlatGraphs()
	t.applyPhases()
	t.mergeDuplicates()
	t.applyHints(due)
	t.findCallsWithinTurns()
}

func (t *tree) appendEventsUnderSemantics1(events []*timedEvent, due []*node) []*timedEvent {
	w, hasTurns := t.newWriter(events), t.hasTurns()
	for _, n := range due {
		switch {
		case n.duplicateOf != nil:
		case n.Role == fact.Tool && n.NotRun == "":
			tool, cause := toolOf(n)
			if cause == unread.ToolName {
				tool, cause = unnamedToolUnderSemantics1, unread.None
			}
			w.call(n, tool, cause)
		case n.Role == fact.Model && n.Output.State != fact.Absent, n.Role == fact.Agent && !hasTurns && n.Output.Text != "":
			w.output(n, n.Output, messages.Usage{Tokens: n.Tokens, Whole: !n.Uncounted})
		}
	}
	w.inputs(due, w.input)
	returnInnermostFirst(due)
	return w.events
}
