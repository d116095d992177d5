package fact

import (
	"slices"
)

// ForSemantics2 turns a reader's batches into what a log with the semantics number 2 may hold.
// That has no flags on results, no relayed text and no calls in code. It changes the batches.
func ForSemantics2(batches []Batch) []Batch {
	for i := range batches {
		batches[i].format = Format2
		for j := range batches[i].Facts {
			f := &batches[i].Facts[j]
			f.Call.Unflagged, f.UserText, f.Relayed = "", "", Content{}
			f.Hints = slices.DeleteFunc(f.Hints, func(h Hint) bool { return h.Source > Implied })
			for k := range f.Hints {
				f.Hints[k].Unflagged = ""
			}
		}
	}
	return batches
}
