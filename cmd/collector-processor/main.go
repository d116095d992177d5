// Command collector-processor is an OpenTelemetry Collector that carries Proviso's processor.
package main

import (
	"os"

	"github.com/proviso-agents/proviso/cmd/collector-processor/internal/collector"
)

func main() {
	if collector.Command().Execute() != nil {
		os.Exit(2) // The command has printed the error.
	}
}
