package semantics

import (
	"reflect"
	"testing"
)

func TestAnOldBehaviourHoldsOnlyUnderItsNumber(t *testing.T) {
	if got := Of(Latest); got != (Rules{Number: Latest}) {
		t.Errorf("the latest rules have a flag set: %+v", got)
	}
	for flag, value := range reflect.ValueOf(Of(1).Until1).Fields() {
		if !value.Bool() {
			t.Errorf("%s is not set under semantics 1", flag.Name)
		}
	}
}

func TestRequireRefusesOnlyWhatIsNewer(t *testing.T) {
	rules := Of(2)
	if err := rules.Require(2, "across"); err != nil {
		t.Error(err)
	}
	if err := rules.Require(3, "Soon"); err == nil || err.Error() != "Soon needs semantics 3" {
		t.Errorf("got %v", err)
	}
}
