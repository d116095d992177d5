package modelproxy

import (
	"cmp"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/schemas"
)

// longestRun is the age from which a call without a result is taken to have been given up.
const longestRun = 30 * time.Minute

// position says which of a session's agents holds a conversation.
type position struct {
	// Agent is empty for the proxy's own default. Stated is what the request's header said.
	Agent  string `json:"agent,omitempty"`
	Stated string `json:"stated,omitempty"`
	// Above depth 0 there is no user. Branch says that the conversation began there, and so stays there.
	Depth  int  `json:"depth,omitempty"`
	Branch bool `json:"branch,omitempty"`
}

// isRunning reports that the agent may still be at work on an open call.
func (c *callFact) isRunning() bool {
	return !c.passed && !c.EndsRun && time.Since(time.Unix(c.turn.At, 0)) < longestRun
}

// relation is what a conversation is to an open call.
type relation int

const (
	// apart shares nothing with the request that led to the call.
	apart relation = iota
	// forked holds that request's messages, and is another agent's.
	forked
	// own is the conversation in which the call was made.
	own
)

// relate also returns, for a call of this conversation, the index of the first entry after the call's turn.
func (t *turn) relate(c *callFact) (_ relation, after int) {
	h, turn := t.conversation, c.turn
	for _, e := range slices.Backward(h.entries) {
		if h.turns[e] == turn {
			return own, e.Index + 1
		}
	}
	if turn == t.previousTurn() {
		return own, 0
	}

	sameAgent := turn.Setup == t.setup || turn.At == 0 || c.Handoff
	for _, e := range slices.Backward(h.entries) {
		switch next := e.Index + 1; {
		case e.Chain != turn.Chain:
			if turn.Setup.Tools == t.setup.Tools && e.extends(turn) {
				return own, e.Index
			}
		case next < len(h.entries) && h.entries[next].role == modelTurn && h.turns[h.entries[next]] == nil:
			return own, next + 1 // The client has rewritten the turn.
		case sameAgent:
			return own, next
		default:
			return forked, 0
		}
	}
	return apart, 0
}

// extends reports that an entry is the text which a turn answered, with more joined to it.
func (e *entry) extends(turn *turnFact) bool {
	return turn.AfterLength > 0 && len(e.text) > turn.AfterLength && digest(e.text[:turn.AfterLength]) == turn.After
}

// findPosition relates the conversation to each open call, and so to the session's other conversations.
// It returns the events of the calls that the conversation has moved past.
func (t *turn) findPosition() (passed []string) {
	h := t.conversation
	last := t.previousTurn()
	meet := func(turn *turnFact) {
		if last == nil || turn != nil && turn.number > last.number {
			last = turn
		}
	}
	for _, turn := range h.turns {
		meet(turn)
	}

	running := map[relation][]*callFact{}
	for _, c := range t.ledger.openCalls() {
		if slices.ContainsFunc(h.entries, func(e *entry) bool { return e.role == toolResult && digest(e.callID) == c.Call }) {
			meet(c.turn)
			continue
		}
		if c.passed {
			continue
		}
		switch kind, after := t.relate(c); {
		case kind == own:
			meet(c.turn)
			if h.await(c, after) {
				passed = append(passed, c.Event)
			}
		case !c.isRunning():
		case c.Handoff && last == nil && t.followsHandoff(c):
			last, h.retold, passed = c.turn, true, append(passed, c.Event)
		default:
			running[kind] = append(running[kind], c)
		}
	}

	t.position = t.positionAfter(last, running)
	t.aside = last == nil && t.position.Depth == 0 && t.ledger.offeredTools && !t.offer.any
	return passed
}

// positionAfter is given the conversation's last known turn, if it has one, and the calls that are running in others.
func (t *turn) positionAfter(last *turnFact, running map[relation][]*callFact) position {
	var p position
	switch parent := t.parentAmong(running[forked]); {
	case parent != nil:
		p = t.branchOf(parent)
	case last == nil && len(running[apart]) > 0:
		p = t.branchOf(t.parentAmong(running[apart]))
	case last == nil:
		p = position{Agent: t.ledger.agents[t.setup]}
	default:
		p = t.continuing(last)
		if !p.Branch && t.conversation.bringsText() {
			// An agent that remembers its last conversation may be started by a tool this time.
			p.Depth = 0
			if slices.ContainsFunc(running[apart], func(c *callFact) bool { return c.turn.Depth == 0 }) {
				p.Depth = 1
			}
		}
	}

	// A header that a shared client sends with every request says nothing new.
	if t.statedAgent != "" && (t.statedAgent != p.Stated || p.Agent == "") {
		p.Agent = t.statedAgent
	}
	p.Stated, p.Depth = t.statedAgent, max(p.Depth, t.statedDepth)
	return p
}

func (h *conversation) bringsText() bool {
	return slices.ContainsFunc(h.entries[h.tail:], func(e *entry) bool { return e.role == userInput && e.awaited == nil })
}

// parentAmong returns the call whose arguments the conversation holds, or else the deepest.
func (t *turn) parentAmong(calls []*callFact) *callFact {
	if len(calls) == 0 {
		return nil
	}
	phrases := t.openingPhrases()
	deepest := slices.MaxFunc(calls, func(a, b *callFact) int { return a.turn.Depth - b.turn.Depth })
	return latestOf(calls,
		func(c *callFact) bool {
			return slices.ContainsFunc(c.Phrases, func(phrase string) bool { return slices.Contains(phrases, phrase) })
		},
		func(c *callFact) bool { return c.turn.Depth == deepest.turn.Depth })
}

// branchOf keeps the parent's name unless the library knows the sub-agent's, so that the parent's rules still hold.
func (t *turn) branchOf(parent *callFact) position {
	p := parent.turn.position
	p.Depth, p.Branch = p.Depth+1, true
	name := cmp.Or(parent.Delegate, parent.Tool)
	known := slices.ContainsFunc(t.standing.NamedAgents, func(glob string) bool { return toolset.Glob(glob, toolset.Normalize(name)) })
	if known && t.mayNameAgents() {
		p.Agent = name
	}
	return p
}

// continuing returns the position of a conversation that goes on, perhaps with another agent.
func (t *turn) continuing(last *turnFact) position {
	p := last.position
	if name, known := t.ledger.agents[t.setup]; known && p.Depth == 0 && t.setup != last.Setup {
		p.Agent = name
	}
	if i := slices.IndexFunc(last.Calls, t.followsHandoff); i >= 0 && t.mayNameAgents() {
		p.Agent = last.Calls[i].Delegate
	}
	return p
}

// followsHandoff tells a handoff from a tool such as transfer_to_savings: another agent asks, and cannot hand off to itself.
func (t *turn) followsHandoff(c *callFact) bool {
	if handoffName().MatchString(c.Tool) && !slices.Contains(handoffTools, c.Tool) {
		return c.Handoff && !slices.Contains(t.offer.names, c.Tool)
	}
	return c.Handoff && t.setup != c.turn.Setup
}

// mayNameAgents is false for a token that is bound to a name, and for a gate too old to say whether it is.
func (t *turn) mayNameAgents() bool {
	return t.standing.Anonymous || t.standing.Agent == "" && t.standing.Semantics > 0
}

var (
	handoffName = lazy.Regexp(`^(?i:transfer|handoff|hand_off)(?:_back)?_to_(.+)$`)
	// handoffTools name the next agent in an argument.
	handoffTools = []string{"transfer_to_agent", "handoff_to_agent", "handoff"}
	agentKeys    = []string{"agent_name", "to_agent", "subagent_type", "agent_type", "coworker", "agent"}

	// finalTools hand an agent's answer to its program, which sends no result.
	finalTools = lazy.Regexp(`^(?i:final_?(?:answer|result|output|response)\w*|attempt_completion|task_complete|submit_answer|structured_?output|set_model_response|json_tool_call|finish|terminate)$`)
)

// delegateOf returns the agent that a call names, and whether the call has the form of a handoff.
func delegateOf(tool string, args map[string]any) (agent string, handoff bool) {
	for _, key := range agentKeys {
		if name, _ := args[key].(string); agent == "" && len(name) <= schemas.MaxNameBytes {
			agent = name
		}
	}
	if slices.Contains(handoffTools, tool) {
		return agent, agent != ""
	}
	if match := handoffName().FindStringSubmatch(tool); match != nil {
		return match[1], true
	}
	return agent, false
}
