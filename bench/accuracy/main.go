// Command accuracy scores Proviso on the recorded runs of four public benchmarks.
// See docs/accuracy.md.
package main

import (
	"os"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/suite"
	"github.com/proviso-agents/proviso/internal/cli"
)

func main() { os.Exit(cli.Run(suite.Command())) }
