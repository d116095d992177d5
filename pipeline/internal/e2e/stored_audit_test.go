//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

// expectAudited waits until every refusal is in the audit file, and wants each there once.
func (f storedFolder) expectAudited(t *testing.T, told []exchange) {
	for _, e := range told {
		var decision schemas.Decision
		must(t, json.Unmarshal([]byte(e.Answer), &decision))
		if decision.Action == schemas.Pass {
			continue
		}

		eventually(t, e.Event+" is audited", func() bool { return f.refusalRecords(t, decision.Event) > 0 })
		if count := f.refusalRecords(t, decision.Event); count != 1 {
			t.Errorf("%s has %d audit records", e.Event, count)
		}
	}
}

func (f storedFolder) refusalRecords(t *testing.T, event string) (count int) {
	for line := range bytes.Lines(f.read(t, "audit.jsonl")) {
		var record struct{ Unmapped struct{ Type, Event string } }
		if !bytes.Contains(line, []byte(event)) || json.Unmarshal(line, &record) != nil {
			continue // The last line may be half written.
		}
		if record.Unmapped.Type == "refusal" && record.Unmapped.Event == event {
			count++
		}
	}
	return count
}

func (f storedFolder) expectChainContinues(t *testing.T, before []byte) {
	wholeLines := before[:bytes.LastIndexByte(before, '\n')+1]
	if len(wholeLines) == 0 || !bytes.HasPrefix(f.read(t, "audit.jsonl"), wholeLines) {
		t.Error("the audit file does not start with the released program's records")
	}
	if out, err := proviso(t, "audit", "verify", f.path("audit.jsonl")); err != nil {
		t.Errorf("audit verify: %v\n%s", err, out)
	}
}
