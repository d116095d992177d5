package engine

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// ways lists what each way in cannot supply. The order is part of the stored format.
var ways = []struct {
	way   schemas.Way
	name  string
	lacks predicate.Needs
}{
	{"", "the agent's own code", 0},
	{schemas.BySpans, "spans", 0},
	// Chat Completions and Responses have no flag for a failure.
	{schemas.ByProxy, "the model proxy", predicate.NeedsFailures},
	{schemas.ByMCP, "MCP", predicate.NeedsInputs | predicate.NeedsOutputs | predicate.NeedsTokens | predicate.NeedsAgents | predicate.NeedsDepth},
	{schemas.ByHook, "hooks", predicate.NeedsTokens},
}

// waySet has a bit for each of ways.
type waySet int64

func setOfWay(way schemas.Way) waySet {
	for i := range ways {
		if ways[i].way == way {
			return 1 << i
		}
	}
	return 0
}

// lacks returns what none of the ways supplies, and their names.
func (set waySet) lacks() (lacks predicate.Needs, names string) {
	if set == 0 || set&1 != 0 {
		return 0, ""
	}
	var each []string
	lacks = ^lacks
	for i := range ways {
		if set&(1<<i) != 0 {
			lacks &= ways[i].lacks
			each = append(each, ways[i].name)
		}
	}
	return lacks, predicate.Series(each, "and")
}

// BlindSpot is a contract that needs more than a way in supplies.
type BlindSpot struct {
	Contract *library.Contract
	Message  string
}

// BlindSpots names the contracts that a way in cannot enforce as they are written.
func (e *Engine) BlindSpots(way schemas.Way) (spots []BlindSpot) {
	lacks, name := setOfWay(way).lacks()
	for _, c := range e.contracts {
		if unseen := c.unseen(lacks, name); unseen != "" {
			spots = append(spots, BlindSpot{c.Contract, fmt.Sprintf("%s cannot be enforced as it is written: %s.", c.ID, unseen)})
		}
		tools := e.withoutResults(c)
		if lacks&predicate.NeedsFailures == 0 || tools == nil {
			continue
		}
		consequence := "Plain text is assumed to be a success, even the bare message of an exception"
		if e.Library.Version > 1 {
			consequence = "Plain text is of unknown outcome, so what depends on it is refused"
		}
		spots = append(spots, BlindSpot{c.Contract, fmt.Sprintf("%s needs to know whether %s failed, and through %s a result may have no flag. %s. %s",
			c.ID, predicate.Series(tools, "or"), name, consequence, resultsAdvice(tools[0]))})
	}
	return spots
}

func resultsAdvice(tool string) string {
	return "Say which results are a success, as in " + resultsLine(tool) + "."
}

// resultsLine is YAML, whatever an agent has called its tool.
func resultsLine(tool string) string {
	tool = fmt.Sprintf("%.80s", tool)
	if strings.ContainsFunc(tool, func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		tool = strconv.Quote(tool)
	}
	return "results: {" + tool + ": {ok: '^PATTERN'}}"
}

// unseen says what the contract needs and is never told, or returns "". A failure is not among those: it is read result by result.
func (c *contract) unseen(lacks predicate.Needs, ways string) string {
	missing := c.needs & lacks &^ predicate.NeedsFailures
	if missing == 0 {
		return ""
	}
	return fmt.Sprintf("it needs %s, which cannot be seen through %s", missing.English(), ways)
}

// withoutResults lists the tools whose outcome a contract reads, and of which the library's results say nothing.
func (e *Engine) withoutResults(c *contract) (tools []string) {
	for _, set := range c.outcomesOf {
		for _, tool := range set.Patterns {
			if e.Library.ResultsOf(toolset.Normalize(tool)) == nil && !slices.Contains(tools, tool) {
				tools = append(tools, tool)
			}
		}
	}
	return tools
}

// maxAssumed bounds the tools that a session lists as assumed to have succeeded.
const maxAssumed = 16

// noteWay remembers how a recorded event came, and whether its success was only assumed.
func (s *Session) noteWay(t *trial) {
	if t.Event.Way == "" {
		s.ways |= 1
	} else {
		s.ways |= setOfWay(t.Event.Way)
	}
	if t.assumed && len(s.assumed) < maxAssumed && !slices.Contains(s.assumed, t.plan.tool) && s.engine.readOutcomeOf(t.plan.tool) != nil {
		s.assumed = append(s.assumed, t.plan.tool)
	}
}

// readOutcomeOf lists the contracts that tell a tool's success from its failure.
func (e *Engine) readOutcomeOf(tool string) []string { return e.toolPlans(tool).readOutcome() }

// wayWarnings says what the session's ways in could not see, and what was assumed in its place.
func (s *Session) wayWarnings() (warnings []string) {
	if lacks, names := s.ways.lacks(); lacks != 0 {
		for _, c := range s.engine.contracts {
			if unseen := c.unseen(lacks, names); unseen != "" {
				warnings = append(warnings, fmt.Sprintf("%s was not fully checked: %s.", c.ID, unseen))
			}
		}
	}
	for _, tool := range s.assumed {
		if contracts := s.engine.readOutcomeOf(tool); contracts != nil {
			warnings = append(warnings, fmt.Sprintf("%.80s returned plain text with no flag, which was assumed to be a success for %s. %s",
				tool, predicate.Series(contracts, "and"), resultsAdvice(tool)))
		}
	}
	return warnings
}
