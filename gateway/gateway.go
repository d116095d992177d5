// Package gateway gates agents that cannot be edited: through their model's
// API, their MCP servers or their hooks.
package gateway

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/gateway/internal/command"
)

// Command returns proviso's "proxy", "mcp" or "hook" command, for a program of
// your own. It returns nil for any other name.
func Command(name string) *cobra.Command { return command.Named(name) }
