package gating

import (
	"context"
	"slices"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/value/toolset"
)

// JudgesCarrier reports that a tool which was opened into these parts must be gated ahead of them,
// because the library has a rule for the tool itself. So it must if the gate cannot say.
func (c *Caller) JudgesCarrier(ctx context.Context, tool string, parts []meaning.Call) bool {
	if toolset.Bare(parts[0].Tool) == toolset.Bare(tool) {
		return false
	}
	profile, err := c.Profile(ctx, tool)
	switch {
	case err != nil:
		return true
	case !toolset.New(profile.NamedTools...).Matches(toolset.Normalize(tool)):
		return false
	default:
		// Libraries also know exec as a shell, and rules for a shell cannot read a script.
		return toolset.Bare(tool) != "exec" || slices.Contains(profile.Uncallable, tool)
	}
}

// Open returns the calls to gate for a call: those that it carries, behind itself if the library judges it too.
func (c *Caller) Open(ctx context.Context, call meaning.Call) []meaning.Call {
	parts := call.Open()
	if c.JudgesCarrier(ctx, call.Tool, parts) {
		return slices.Insert(parts, 0, call)
	}
	return parts
}

// Caller returns whoever speaks in the session.
func (s *Session) Caller() *Caller { return s.caller }
