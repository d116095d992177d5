// Package reconcile matches the calls and returns that spans tell of with those
// that the gate saw, so that each counts once. Supervisors and eval both use it.
//
// [Claim] and [Supply] walk a session's gated calls, oldest first. Each call comes with
// a place of the caller's choosing, and the place of a call that changed is returned.
package reconcile

import (
	"iter"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/schemas"
)

// Flags are facts about a gated call. The values are stored, in a byte whose other bits belong to the supervisor.
type Flags byte

// The flags.
const (
	Refused Flags = 1 << (iota + 1)
	// Returned: the call's return has been seen, at the gate or in a span.
	Returned
	// HasSpan: a span has been matched with the call, and [Call.Span] stands for that span.
	HasSpan
	// RanAnyway: the span shows that the refused call ran.
	RanAnyway
)

// Call is a call by the hashes of its names, which are stored. Zero stands for a name that is not known.
type Call struct {
	Event, Tool, CallID, Span uint64
	// Args may be any hash of the arguments that is the same for equal ones.
	Args  uint64
	Flags Flags
}

// HashName is the hash of an id.
func HashName(name string) uint64 {
	if name == "" {
		return 0
	}
	return xxhash.Sum64String(name)
}

// hashTool gives one value to the names that a tool has in a span and at the gate.
// In mcp__SERVER__TOOL the server's name ends at the first pair of underscores.
func hashTool(name string) uint64 {
	name = strings.ToLower(strings.TrimSpace(name))
	if rest, ok := strings.CutPrefix(name, "mcp__"); ok {
		if _, tool, ok := strings.Cut(rest, "__"); ok {
			name = tool
		}
	}
	return HashName(name)
}

// Gated returns what is kept of a call that the gate has decided.
func Gated(call *schemas.Event, args uint64) Call {
	return Call{Event: HashName(call.ID), Tool: hashTool(call.Tool), CallID: HashName(call.CallID), Span: HashName(call.SpanID), Args: args}
}

// Observed is a call or a return that comes from spans.
type Observed struct {
	*schemas.Event
	// GatedAs is the id under which the gate saw the call, if the span says so.
	GatedAs string
	// Inferred says that the event has no span, and is taken from a model's messages.
	Inferred bool
	// Unread says that the event stands for something that could not be read.
	Unread bool
}

// span ties a call to its return. The calls that are inferred from one model's turn share its span.
func (o Observed) span() uint64 {
	if o.Inferred {
		return HashName(o.SpanID + o.CallID)
	}
	return HashName(o.SpanID)
}

// likeness says how surely a span's call is one that the gate saw. The steps are as wide as the best fit.
type likeness int

// MaxFit is the most that a caller of [Claim] may prefer one call to another that is as alike.
const MaxFit = 2

const (
	unlike likeness = iota * (MaxFit + 1)
	sameToolOnly
	sameArguments
	sameCallID
	sameEventOrSpan
)

func likenessOf(observed, gated *Call) likeness {
	switch {
	case observed.Event != 0 && gated.Event == observed.Event, observed.Span != 0 && gated.Span == observed.Span:
		return sameEventOrSpan
	case observed.CallID != 0 && gated.CallID == observed.CallID:
		return sameCallID
	case observed.Args != 0 && gated.Args == observed.Args:
		return sameArguments
	case observed.Args == 0 || gated.Args == 0:
		return sameToolOnly
	}
	return unlike
}

// Claim finds the gated call that a span's call tells of, and ties it to that span: the
// most alike, then the best by fit, then the oldest. Fit may be nil, and gives 0 to [MaxFit].
func Claim[Place any](calls iter.Seq2[*Call, Place], call Observed, args uint64, fit func(Place) int) (place Place, found bool) {
	observed := Call{Event: HashName(call.GatedAs), Tool: hashTool(call.Tool), CallID: HashName(call.CallID), Span: call.span(), Args: args}
	unnamed := call.Unread && call.Tool == schemas.UnknownTool

	var best *Call
	bestScore := 0
	for gated, at := range calls {
		if gated.Flags&HasSpan != 0 || gated.Tool != observed.Tool && !unnamed {
			continue
		}
		alike := likenessOf(&observed, gated)
		if alike == unlike || unnamed && alike < sameArguments {
			continue
		}
		score := int(alike)
		if fit != nil {
			score += fit(at)
		}
		if score > bestScore {
			best, place, bestScore = gated, at, score
		}
	}

	if best == nil {
		return place, false
	}
	best.Flags |= HasSpan
	best.Span = observed.Span
	return place, true
}

// Supply takes a span's return. It is a repeat if the gate saw the call's return, or refused a call that then did not run.
// Otherwise it supplies the result of its gated call, if there is one, and loses a call id that the gate would not know.
func Supply[Place any](calls iter.Seq2[*Call, Place], result Observed) (place Place, supplied, repeat bool) {
	span := result.span()
	for gated, at := range calls {
		if gated.Flags&HasSpan == 0 || gated.Span != span {
			continue
		}
		if gated.Flags&(Refused|Returned) != 0 {
			return place, false, gated.Flags&RanAnyway == 0
		}
		gated.Flags |= Returned
		if gated.CallID != HashName(result.CallID) {
			result.CallID = ""
		}
		return at, true, false
	}
	return place, false, false
}

// Return is a gated return, by the hashes of its names. It answers the oldest call that it can mark.
// Every return looks for its call, so here the caller walks the calls itself, which allocates nothing.
type Return struct{ tool, callID uint64 }

// GatedReturn takes a return that the gate has decided.
func GatedReturn(result *schemas.Event) Return {
	return Return{hashTool(result.Tool), HashName(result.CallID)}
}

// Mark notes that a call has returned, if the return can be that call's. It reports whether it did.
func (r Return) Mark(gated *Call) bool {
	sameID := r.callID != 0 && gated.CallID == r.callID
	sameTool := gated.Tool == r.tool && (r.callID == 0 || gated.CallID == 0)
	if gated.Flags&(Refused|Returned) != 0 || !sameID && !sameTool {
		return false
	}
	gated.Flags |= Returned
	return true
}
