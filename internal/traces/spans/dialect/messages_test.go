package dialect

import (
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

func TestAMessageOfManyPartsIsJoinedInOnePass(t *testing.T) {
	parts := make([]any, 10_000)
	for i := range parts {
		parts[i] = "a"
	}
	var m message
	if allocations := testing.AllocsPerRun(1, func() { m = newMessage("user", parts) }); allocations > 100 {
		t.Errorf("%v allocations", allocations)
	}
	if m.text().State != fact.Whole || strings.Count(m.text().Text, "a") != len(parts) {
		t.Errorf("state %d, %d bytes", m.text().State, len(m.text().Text))
	}
}
