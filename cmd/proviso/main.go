// Command proviso supervises LLM agents with temporal contracts.
package main

import (
	"os"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/command"
)

func main() { os.Exit(cli.Run(command.Root())) }
