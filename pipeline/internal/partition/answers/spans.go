package answers

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/reconcile"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/schemas"
)

// place is where a call is remembered. Its page must be marked as dirty when the call changes.
type place struct {
	entry *entry
	page  *page
}

func (r *Recent) calls(yield func(*reconcile.Call, place) bool) {
	for i := range len(r.full) + 1 {
		p := r.page(i)
		for j := range p.entries {
			if e := &p.entries[j]; e.Flags&isCall != 0 && !yield(&e.Call, place{e, p}) {
				return
			}
		}
	}
}

func (r *Recent) markReturned(event *schemas.Event) {
	result := reconcile.GatedReturn(event)
	for call, at := range r.calls {
		if result.Mark(call) {
			at.page.dirty = true
			return
		}
	}
}

// ClaimCall ties a span's call to the gated call that it tells of, if there is one. Result is the span's return, or nil.
// If the span shows that a refused call ran, ClaimCall also returns the refusal.
func (r *Recent) ClaimCall(call reconcile.Observed, args uint64, result *schemas.Event) (found bool, defied *schemas.Decision) {
	// A refusal that the span shows fits best, then a pass, then a refusal that the span does not show.
	const defiedRefusal, pass, shownRefusal = 0, 1, reconcile.MaxFit
	fit := func(at place) int {
		switch {
		case at.entry.Flags&reconcile.Refused == 0:
			return pass
		case at.entry.isShownBy(result):
			return shownRefusal
		}
		return defiedRefusal
	}

	at, found := reconcile.Claim(r.calls, call, args, fit)
	if !found {
		return false, nil
	}
	at.page.dirty = true
	// A model's request does not show that anything ran.
	if call.Inferred || fit(at) != defiedRefusal {
		return true, nil
	}
	at.entry.Flags |= reconcile.RanAnyway
	return true, new(at.entry.decision())
}

// RepeatsReturn reports whether a span's return must not be counted. If not, it may supply that of a gated call.
func (r *Recent) RepeatsReturn(result reconcile.Observed) bool {
	at, supplied, repeat := reconcile.Supply(r.calls, result)
	if supplied {
		at.page.dirty = true
	}
	return repeat
}

// isShownBy reports whether a refused call's span is that of a wrapper that stopped
// the call: the span failed, or it handed the model the refusal as the tool's result.
func (e *entry) isShownBy(result *schemas.Event) bool {
	const telling = 8 // A shorter text could turn up in a real result by chance.
	if result == nil {
		return false
	}
	if result.Error != "" {
		return true
	}
	content, refusal := fingerprint.AppendValue(nil, result.Result), e.decision()
	return slices.ContainsFunc(append(refusal.Contracts, refusal.Message), func(sign string) bool {
		return len(sign) >= telling && bytes.Contains(content, []byte(sign))
	})
}

func (e *entry) decision() (decision schemas.Decision) {
	_ = json.Unmarshal([]byte("{"+e.answer), &decision) // An Encoder wrote it.
	return decision
}
