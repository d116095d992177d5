package analysis

import (
	"regexp"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// reachBudget is some milliseconds of work, since a client waits for the answer.
const reachBudget = 200_000

// Uncallable reports that no session of the agent could ever call the tool,
// even with a person's approval. It is false when that cannot be settled quickly.
func Uncallable(l *monitor.Library, agent, tool string) bool {
	a := newAnalyzer(compiled(l), reachBudget)

	// The two groups are asked apart, since another agent may do for the first what the second forbids this one.
	var forAll, forAgent []*rule
	for _, r := range a.rules {
		switch {
		case r.Shadow || r.Action == schemas.Escalate:
		case r.audience.Agents == nil:
			forAll = append(forAll, r)
		case agent != "" && r.audience.Hears(agent):
			r.audience.Agents = nil
			forAgent = append(forAgent, r)
		}
	}

	q := question{needs: predicate.Guard{Kinds: predicate.AtCall, Tools: toolset.New(tool)}, prefix: true}
	return a.solve(nil, forAll, q).answer == impossible || a.solve(nil, forAgent, q).answer == impossible
}

// outputText finds what depends on an output's text, also within a quantity or an expression.
var outputText = regexp.MustCompile(`(?s)\b(Said|Words|Chars)\b|\bExpr\b.*\btext\b`)

// ReadsOutput reports that a contract may refuse or redact an output for its text.
func ReadsOutput(l *monitor.Library) bool {
	return slices.ContainsFunc(compiled(l).Contracts, func(c *library.Contract) bool {
		return !c.Shadow && slices.ContainsFunc(c.Atoms[1:], func(atom *predicate.Atom) bool { return outputText.MatchString(atom.Text) })
	})
}

// Names returns the tools that contracts name without a wildcard, as they are written, and the names and globs in their agents.
func Names(l *monitor.Library) (tools, agents []string) {
	for _, c := range compiled(l).Contracts {
		agents = append(agents, c.Audience.Agents...)
		for _, set := range c.ToolSets {
			tools = append(tools, set.Written...)
		}
	}
	slices.Sort(tools)
	slices.Sort(agents)
	return slices.DeleteFunc(slices.Compact(tools), toolset.IsGlob), slices.Compact(agents)
}
