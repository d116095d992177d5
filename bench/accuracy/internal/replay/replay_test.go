package replay

import (
	"fmt"
	"testing"
)

// The published figures for the part kept aside mean nothing if the split moves.
func TestTheSplitIsFixed(t *testing.T) {
	var aside []int
	for i := range 12 {
		key := fmt.Sprint("airline/", i)
		if Aside.Holds(key) == Development.Holds(key) || !All.Holds(key) {
			t.Errorf("%s is not in exactly one part", key)
		}
		if Aside.Holds(key) {
			aside = append(aside, i)
		}
	}
	if got := fmt.Sprint(aside); got != "[0 1 9]" {
		t.Errorf("got %s", got)
	}
}

func TestReturnsPairByIDAndThenByOrder(t *testing.T) {
	var trace Trace
	trace.Call("x", "a", nil)
	trace.Call("y", "b", nil)
	trace.Call("", "never-answered", nil)
	trace.Return("y", "1", false)
	trace.Return("other", "2", true)
	trace.Call("", "c", nil)
	trace.Return("", "3", false)
	var got []string
	for _, ev := range trace.Events[3:] {
		got = append(got, fmt.Sprint(ev.Tool, " ", ev.CallID, " ", ev.Result, " ", ev.Error))
	}
	if want := `["b c2 1 " "a c1 <nil> 2" "c c6 <nil> " "c c6 3 "]`; fmt.Sprintf("%q", got) != want || trace.Return("", "4", false) {
		t.Errorf("got %q", got)
	}
}
