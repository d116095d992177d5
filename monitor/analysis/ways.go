package analysis

import (
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/schemas"
)

// blindSpots warns of each contract that a way in cannot enforce.
func (a *analyzer) blindSpots(e *engine.Engine, way schemas.Way) {
	for _, spot := range e.BlindSpots(way) {
		a.warn("way", []*rule{{Contract: spot.Contract}}, nil, "%s", spot.Message)
	}
}
