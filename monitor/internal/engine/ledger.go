package engine

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/toolset"
)

// A session remembers at least this many unanswered calls, and refused ones.
const (
	MaxOpenCalls    = 1024
	MaxRefusedCalls = 64
)

// ledger pairs returns with their calls.
type ledger struct {
	open []call
	// refused lets the gate turn away the return of a call that it never passed.
	refused []call
	// lost says that a call whose arguments were needed has been dropped, so
	// that the oldest open call may not be the one that a return answers.
	lost  bool
	spare []map[string]any
	// returned holds the gates that still owe the return of a call which has returned through another.
	returned []passage
}

type call struct {
	id, tool, agent string
	// args holds only what the call's return will need.
	args    map[string]any
	partial bool
	// serial numbers the session's recorded calls from 1. Format 1 has none.
	serial int64
	folder string
	// suppressed says that a return came and was refused.
	suppressed bool
	// passages and argsDigest are set for a call that came through a gateway. The first passage released it.
	passages   []passage
	argsDigest string
}

// answered returns the index of the call that a return answers, or -1. The tool may be "".
func answered(calls []call, id, tool string) int {
	if id != "" {
		for i := len(calls) - 1; i >= 0; i-- {
			if c := &calls[i]; c.id == id && (tool == "" || sameTool(c.tool, tool)) {
				return i
			}
		}
	}
	// A call whose return was suppressed comes last: the next return is more likely the next call's.
	found := -1
	for i := range calls {
		if c := &calls[i]; (id == "" || c.id == "") && tool != "" && sameTool(c.tool, tool) {
			if !c.suppressed {
				return i
			}
			found = i
		}
	}
	return found
}

func (l *ledger) add(t *trial, serial int64) {
	if len(l.open) == 2*MaxOpenCalls {
		for _, dropped := range l.open[:MaxOpenCalls] {
			l.lost = l.lost || dropped.args != nil
			l.recycle(dropped.args)
		}
		l.open = slices.Delete(l.open, 0, MaxOpenCalls)
	}
	c := call{id: t.Event.CallID, tool: t.plan.tool, agent: t.agent, partial: t.ArgsPartial, serial: serial}
	if isGate(t.Event.Way) && !t.Semantics.OneReading {
		c.passages, c.argsDigest = []passage{{t.Event.Way, c.id}}, digestOfArgs(t.Event)
	}
	if t.plan.keepFolder {
		c.folder = t.WorkingFolder()
	}
	if t.Args != nil && (t.plan.keepAll || t.plan.keep != nil) {
		if n := len(l.spare); n > 0 {
			c.args, l.spare = l.spare[n-1], l.spare[:n-1]
		} else {
			c.args = map[string]any{}
		}
		if t.plan.keepAll {
			maps.Copy(c.args, t.Args)
		}
		for _, key := range t.plan.keep {
			if value, ok := t.Args[key]; ok {
				c.args[key] = value
			}
		}
	}
	l.open = append(l.open, c)
}

func (l *ledger) close(i int) {
	l.recycle(l.open[i].args)
	l.open = slices.Delete(l.open, i, i+1)
}

func (l *ledger) recycle(args map[string]any) {
	if args != nil {
		clear(args)
		l.spare = append(l.spare, args)
	}
}

func (l *ledger) refuse(t *trial) {
	if len(l.refused) == 2*MaxRefusedCalls {
		l.refused = slices.Delete(l.refused, 0, MaxRefusedCalls)
	}
	l.refused = append(l.refused, call{id: t.Event.CallID, tool: t.plan.tool})
}

// sameTool compares a call's normalised name with its return's, which may lack the MCP prefix.
func sameTool(called, returned string) bool {
	return called == returned || len(called) > len(returned) && toolset.Short(called) == returned
}
