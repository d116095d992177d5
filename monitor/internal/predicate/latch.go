package predicate

import (
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Latch copies part of an event into a context key: one entry of `remember`.
type Latch struct {
	Key  string
	From *Source
	// By, if set, makes the key a table with an entry for each value of this argument.
	By *field.Path
	// Position is where it was written.
	Position string

	when  *formula.Formula
	atoms []*Atom
}

// When makes the latch depend on a condition. An argument is then latched at
// its call's return, where the outcome is known.
func (l *Latch) When(b *Binder, condition *formula.Formula) error {
	scope := b.NewScope(Audience{})
	if err := scope.bindCondition(condition, "when"); err != nil {
		return err
	}
	if len(scope.Tallies) > 0 {
		return formula.Errorf(condition.Offset, "when can test the event and the context, but not counts, tokens or time")
	}
	l.when, l.atoms = condition, scope.Atoms
	return nil
}

// Guard selects the events at which the latch acts.
func (l *Latch) Guard() Guard {
	guard := l.From.Guard
	switch {
	case guard.Kinds&AtTool != 0 && l.when != nil:
		guard.Kinds = AtReturn
	case guard.Kinds == AtReturn:
		guard.Kinds = AtOk
	}
	return guard
}

// Needs lists the arguments that a call must keep for its return.
func (l *Latch) Needs() (paths []field.Path) {
	if l.By != nil {
		paths = append(paths, *l.By)
	}
	if l.From.Guard.Kinds == AtCall && l.when != nil {
		paths = append(paths, l.From.Path)
	}
	return paths
}

// Update is a change to the context that a latch has worked out.
type Update struct {
	key, entry string
	inTable    bool
	value      any
}

// Read works out the latch's update. What cannot be read is remembered as
// unknown, so that an old value never stands in for it.
func (l *Latch) Read(f *Frame) (Update, bool) {
	update := Update{key: l.Key, value: field.Unreadable{}}
	holds := logic.True
	if l.when != nil {
		holds = evaluate(l.when, l.atoms, f)
	}
	if holds == logic.False {
		return update, false
	}
	if l.By != nil {
		keys, whole := f.Select(*l.By)
		if whole && len(keys) == 0 {
			return update, false
		}
		if !whole || len(keys) > 1 {
			return update, true
		}
		update.entry, update.inTable = field.Key(keys[0])
		if !update.inTable {
			return update, true
		}
	}
	if values, whole := l.From.values(f); whole && holds == logic.True {
		if !l.From.Path.Single() {
			update.value = field.Copy(values)
		} else if len(values) == 1 {
			update.value = field.Copy(values[0])
		}
	}
	return update, true
}

// Store carries out an update.
func (m *Memory) Store(u Update) {
	if !u.inTable {
		m.set(u.key, u.value)
		return
	}
	if _, lost := m.Context[u.key].(field.Unreadable); lost {
		return
	}
	if table, _ := m.Context[u.key].(map[string]any); put(&table, u.entry, u.value) {
		m.set(u.key, table)
	} else {
		m.set(u.key, field.Unreadable{})
	}
}

// Unconditional reports a latch that copies an argument of a call whether or not that call then succeeds.
func (l *Latch) Unconditional() bool { return l.From.Guard.Kinds == AtCall && l.when == nil }
