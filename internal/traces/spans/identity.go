package spans

// Identity is what tells a call from others of its tool, as digests. Zero is unknown.
type Identity struct{ Event, Span, CallID, Args uint64 }

// SameArguments is the least likeness that rests on more than the name of the tool.
const SameArguments = 4

// Likeness says how surely a span's call is one that the gate saw. Zero is not at all, and the rest are even.
func (span Identity) Likeness(gated Identity) int {
	switch {
	case span.Event != 0 && gated.Event == span.Event, span.Span != 0 && gated.Span == span.Span:
		return 8
	case span.CallID != 0 && gated.CallID == span.CallID:
		return 6
	case span.Args != 0 && gated.Args == span.Args:
		return SameArguments
	case span.Args == 0 || gated.Args == 0:
		return 2
	}
	return 0
}
