package audit

import (
	"encoding/json"
	"os"
	"testing"
)

func TestTheFirstStoredFormatsStillOpen(t *testing.T) {
	message, _ := os.ReadFile("testdata/v1.trail")
	h, records, err := readMessage(message)
	if err != nil || h.Sequence != 7 || h.Mark.Index != 1 || len(records) != 2 || records[1].Number != h.Number || records[1].Hash != h.Hash {
		t.Errorf("the trail's message gives %+v, %d records and %v", h, len(records), err)
	}
	var at position
	saved, _ := os.ReadFile("testdata/v1.position")
	if err := json.Unmarshal(saved, &at); err != nil || at.Trail != "T" || at.Numbers[1] != 5 || at.Sequence != 4 || at.Totals != (Totals{5, 1, 1}) {
		t.Errorf("the position gives %+v and %v", at, err)
	}
}
