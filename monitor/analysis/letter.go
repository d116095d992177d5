package analysis

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// event is all of an event but its content.
type event struct {
	agent string
	kind  predicate.Kinds
	tool  string
	key   int
}

// letter is an event as one model reads it.
type letter struct {
	event
	sees    []bool // for each view
	classes []int  // for each tracker
	// open is the index of the count of this tool's unanswered calls, or -1 if no rule needs it.
	open int
}

func (m *model) letter(a *analyzer, e event) letter {
	l := letter{event: e, sees: make([]bool, len(m.views)), classes: make([]int, len(m.monitors)), open: -1}
	for i, v := range m.views {
		l.sees[i] = v.Hears(e.agent) && (!v.lists(e) || v.follows != nil || v.key == e.key) &&
			(v.shared == nil || v.shared.Mentions(e.kind, e.tool))
	}
	for i, tracker := range m.monitors {
		l.classes[i] = a.class(tracker.rule.Contract, e)
	}
	return l
}

func (v view) lists(e event) bool {
	return v.Keys != nil && e.kind&predicate.AtTool != 0 && v.Rule(e.tool) != nil
}

type classKey struct {
	contract *library.Contract
	kind     predicate.Kinds
	tool     string
}

func (a *analyzer) class(c *library.Contract, e event) int {
	key := classKey{c, e.kind, e.tool}
	class, known := a.classes[key]
	if !known {
		class = c.ClassOf(e.kind, e.tool)
		a.classes[key] = class
	}
	return class
}

// witnesses is toolset.Witnesses, remembered.
func (a *analyzer) witnesses(sets []*toolset.Set) []string {
	keys := make([]string, len(sets))
	for i, set := range sets {
		keys[i] = set.Key()
	}
	key := strings.Join(keys, "\x01")
	if _, known := a.names[key]; !known {
		a.names[key], _ = toolset.Witnesses(sets)
	}
	if a.names[key] == nil {
		a.left = -1
	}
	return a.names[key]
}

// letters returns an event of every sort that the model's rules can tell
// apart, and how many counts of unanswered calls they need.
func (m *model) letters(a *analyzer, extra *toolset.Set) (letters []letter, opens int) {
	var tools, agents []*toolset.Set
	if extra != nil {
		tools = append(tools, extra)
	}
	for _, r := range m.rules {
		for _, set := range r.ToolSets {
			if !slices.Contains(tools, set) {
				tools = append(tools, set)
			}
		}
		if r.audience.Agents != nil {
			agents = append(agents, toolset.New(r.audience.Agents...))
		}
	}
	speakers := []string{""}
	if agents != nil {
		speakers = a.witnesses(agents)
	}
	for _, tool := range a.witnesses(tools) {
		keys := 1
		if slices.ContainsFunc(m.views, func(v view) bool { return v.lists(event{kind: predicate.AtCall, tool: tool}) }) {
			keys = max(m.keys, 1)
		}
		for key := range keys {
			answered := 0
			for _, agent := range speakers {
				batch := m.toolLetters(a, event{agent, predicate.AtCall, tool, key})
				for _, l := range batch {
					if len(batch) > 1 {
						l.open, answered = opens, 1
					}
					letters = append(letters, m.choices(a, l)...)
				}
			}
			opens += answered
		}
	}
	for _, agent := range speakers {
		letters = append(letters, m.letter(a, event{agent: agent, kind: predicate.AtInput}), m.letter(a, event{agent: agent, kind: predicate.AtOutput}))
	}
	return letters, opens
}

// toolLetters returns a call, and those of its returns that some rule notices.
func (m *model) toolLetters(a *analyzer, call event) []letter {
	letters := []letter{m.letter(a, call)}
	for _, call.kind = range []predicate.Kinds{predicate.AtOk, predicate.AtFailed} {
		answer := m.letter(a, call)
		for i, tracker := range m.monitors {
			// Any other return does what an output does, unless only one key may see it.
			if v := m.views[tracker.view]; answer.classes[i] != tracker.rule.OtherEvent || v.follows != nil && v.lists(call) {
				letters = append(letters, answer)
				break
			}
		}
	}
	return letters
}

// choices returns the letter once for each set of followed keys that it may be for.
func (m *model) choices(a *analyzer, l letter) []letter {
	letters := []letter{l}
	for i, v := range m.views {
		if v.follows == nil || !l.sees[i] || !v.lists(l.event) {
			continue
		}
		if len(letters) > 256 {
			a.left = -1
			break
		}
		for _, unseen := range letters {
			unseen.sees = slices.Clone(unseen.sees)
			unseen.sees[i] = false
			letters = append(letters, unseen)
		}
	}
	return letters
}
