package spans

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// ForSemantics1 turns a reader's batches into what a log with the semantics
// number 1 may hold: each span is in the session that it names itself.
func ForSemantics1(batches []Batch) []Batch {
	out := batcher{legacy: true}
	for _, batch := range batches {
		for _, f := range batch.Facts {
			f.Hints = slices.DeleteFunc(slices.Clone(f.Hints), func(h Hint) bool { return h.Source > Answered })
			if f.Suspect {
				f.Role = Plain
			}
			if f.Doubtful {
				f.Input = Content{}
			}

			if f.Role == Claim || f.Session == "" {
				out.add(batch.Trace, batch.Session, &f)
			} else {
				out.addSettled(out.batchFor(batch.Trace, f.Session), out.batchFor(batch.Trace, ""), &f)
			}
		}
	}
	return out.batches
}

// legacy reports whether the log is decided as the release with the semantics number 1 decided it.
func (t Timing) legacy() bool { return t.Semantics == 1 }

// isLegacy reports whether the stored form lacks the fields that came with the current format.
func isLegacy(c *wire.Codec) bool { return c.Format == legacyFormat }
