// Package libraries holds the contract libraries of the accuracy benchmarks.
package libraries

import (
	"embed"

	"github.com/proviso-agents/proviso/monitor"
)

// Files holds the libraries, and under sopbench/ the rules that libraries are compiled from.
//
//go:embed *.yaml sopbench/*.yaml
var Files embed.FS

// Load compiles one of the libraries.
func Load(name string) (*monitor.Library, error) { return monitor.Load(name, Files.ReadFile) }
