// Command supervisor owns a share of the log's partitions and decides their events.
package main

import (
	"os"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/supervisorcmd"
)

func main() { os.Exit(cli.Run(supervisorcmd.Command())) }
