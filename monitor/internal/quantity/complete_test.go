package quantity_test

import (
	"testing"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
)

// complaint defines a kind and binds a use of it, and returns what that panics with.
func complaint(t *testing.T, kind predicate.QuantityKind) (panicked any) {
	defer func() { panicked = recover() }()
	kinds := predicate.Quantities{}
	kinds.Define(kind)
	binder := predicate.NewBinder(semantics.Of(semantics.Latest), kinds, nil)
	f, err := binder.Parse("Legs(fly) < 6")
	if err != nil {
		t.Fatal(err)
	}
	if err := binder.NewScope(predicate.Audience{}).Bind(f); err != nil {
		t.Fatal(err)
	}
	return nil
}

func TestAKindThatLeavesOutABehaviourIsRefused(t *testing.T) {
	if got := complaint(t, legsKind()); got != nil {
		t.Fatalf("a complete kind: %v", got)
	}
	for behaviour, forget := range map[string]func(*predicate.QuantityKind){
		"Signature.Usage":     func(k *predicate.QuantityKind) { k.Usage = "" },
		"Signature.Since":     func(k *predicate.QuantityKind) { k.Since = 0 },
		"Bind":                func(k *predicate.QuantityKind) { k.Bind = nil },
		"Limit":               func(k *predicate.QuantityKind) { k.Limit = 0 },
		"Tally":               func(k *predicate.QuantityKind) { k.Tally = nil },
		"Tally.DependsOn":     func(k *predicate.QuantityKind) { k.Tally.DependsOn = 0 },
		"Tally.Steady":        func(k *predicate.QuantityKind) { k.Tally.Steady = nil },
		"Tally.OnUnknownTool": func(k *predicate.QuantityKind) { k.Tally.OnUnknownTool = nil },
		"Tally.OnRefusal":     func(k *predicate.QuantityKind) { k.Tally.OnRefusal = 0 },
	} {
		kind := legsKind()
		forget(&kind)
		if got := complaint(t, kind); got != "Legs does not declare "+behaviour {
			t.Errorf("without %s: %v", behaviour, got)
		}
	}
}

func TestABinderThatLeavesOutABehaviourIsRefused(t *testing.T) {
	for behaviour, forget := range map[string]func(*predicate.Quantity, *predicate.Model){
		"English":                   func(q *predicate.Quantity, _ *predicate.Model) { q.English = "" },
		"Read":                      func(q *predicate.Quantity, _ *predicate.Model) { q.Read = nil },
		"Record and Tally together": func(q *predicate.Quantity, _ *predicate.Model) { q.Record = nil },
		"Model.Follow":              func(_ *predicate.Quantity, m *predicate.Model) { m.Follow = 0 },
		"Model.Value":               func(_ *predicate.Quantity, m *predicate.Model) { m.Value = predicate.Variable{} },
		"Model.Change":              func(_ *predicate.Quantity, m *predicate.Model) { m.Change = nil },
	} {
		kind := legsKind()
		kind.Bind = func(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
			model := bindLegs(s, q, args)
			forget(q, &model)
			return model
		}
		if got := complaint(t, kind); got != "Legs does not declare "+behaviour {
			t.Errorf("without %s: %v", behaviour, got)
		}
	}
}
