package fact

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// ForSemantics1 turns a reader's batches into what a log with the semantics
// number 1 may hold: each span is in the session that it names itself.
func ForSemantics1(batches []Batch) []Batch {
	out := Batcher{Format: Format1}
	for _, batch := range ForSemantics2(batches) {
		for _, f := range batch.Facts {
			f.Hints = slices.DeleteFunc(slices.Clone(f.Hints), func(h Hint) bool { return h.Source > Answered })
			if f.Suspect {
				f.Role = Plain
			}
			if f.Doubtful {
				f.Input = Content{}
			}

			if f.Role == Claim || f.Session == "" {
				out.Add(batch.Trace, batch.Session, &f)
			} else {
				out.AddSettled(out.BatchFor(batch.Trace, f.Session), out.BatchFor(batch.Trace, ""), &f)
			}
		}
	}
	return out.Batches
}

// IsSemantics1 reports whether the log is decided as the release with the semantics number 1 decided it.
func (t Timing) IsSemantics1() bool { return t.Semantics == 1 }

// IsFormat1 reports whether the stored form lacks the fields that came with format 2.
func IsFormat1(c *wire.Codec) bool { return FormatOf(c) == Format1 }
