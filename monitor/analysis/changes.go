package analysis

import (
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
)

// Losses says, a sentence each, what running sessions and shared traces would start without
// if one library replaced another. Everything that it does not name is carried over.
func Losses(old, next *monitor.Library) []string {
	return (*engine.Handle)(next).Engine().Losses((*engine.Handle)(old).Engine())
}
