// Command proviso supervises LLM agents with temporal contracts.
package main

import (
	"os"

	"github.com/proviso-agents/proviso/cmd/proviso/internal/command"
	"github.com/proviso-agents/proviso/internal/cli"
)

func main() { os.Exit(cli.Run(command.Root())) }
