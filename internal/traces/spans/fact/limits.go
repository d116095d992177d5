package fact

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/schemas"
)

// Limits on one fact. Content past them is cut, and so unknown.
const (
	maxContentBytes  = 256 << 10
	MaxHintBytes     = 128 << 10
	maxErrorBytes    = 64 << 10
	maxRelayedBytes  = 96 << 10
	maxUserTextBytes = 16 << 10
)

// Limits on what one trace or one session holds. Past them facts move on at once; none is dropped.
const (
	MaxHeldFacts = 4096
	MaxHeldBytes = 8 << 20
)

// MaxAncestors ends a walk up a trace whose parents form a cycle.
const MaxAncestors = 512

// HintReach is how many hints, calls or spans are searched on either side of a call for one that is about it.
const HintReach = 1024

// BoundedName makes any text a valid name of an event, and keeps distinct texts distinct.
func BoundedName(name string) string {
	valid := strings.ToValidUTF8(name, "\uFFFD")
	if valid == name && len(name) <= schemas.MaxNameBytes {
		return name
	}
	digest := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s…%x", prefix(valid, schemas.MaxNameBytes-32), digest[:8])
}

func prefix(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.Clone(strings.ToValidUTF8(text[:limit], ""))
}

func (t *Content) bound() {
	if len(t.Text) > maxContentBytes {
		*t = Content{Cut, prefix(t.Text, maxContentBytes)}
	}
}

func (c *Call) bound() {
	c.Tool, c.ID = BoundedName(strings.TrimSpace(c.Tool)), BoundedName(c.ID)
	c.Error = prefix(c.Error, maxErrorBytes)
	c.Args.bound()
	c.Result.bound()
}

// Bound keeps a fact within a batch, and its names within an event's limits.
func (f *Fact) Bound() {
	f.Agent, f.Gated = BoundedName(f.Agent), BoundedName(f.Gated)
	f.Call.bound()
	f.Input.bound()
	f.Output.bound()
	if len(f.Relayed.Text) > maxRelayedBytes {
		f.Relayed = Content{Cut, prefix(f.Relayed.Text, maxRelayedBytes)}
	}
	if len(f.UserText) > maxUserTextBytes {
		f.UserText = ""
	}
	room, kept := MaxHintBytes, f.Hints[:0]
	for _, hint := range f.Hints {
		hint.bound()
		if hint.Size() > room {
			hint.Args, hint.Result, hint.Error = Content{}, Content{}, prefix(hint.Error, 256)
		}
		room -= hint.Size()
		if room >= 0 {
			kept = append(kept, hint)
		}
	}
	if len(kept) < len(f.Hints) {
		kept = append(kept, Hint{Source: Implied})
	}
	f.Hints = kept
}
