// Command ingest is Proviso's front door: it takes gated events and OTLP, and keeps no state.
package main

import (
	"os"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/ingestcmd"
)

func main() { os.Exit(cli.Run(ingestcmd.Command())) }
