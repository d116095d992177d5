// Package command defines the commands that gate an agent, one a file.
package command

import "github.com/spf13/cobra"

// Named returns a new command of this name, or nil.
func Named(name string) *cobra.Command {
	switch name {
	case "proxy":
		return proxyCommand()
	case "mcp":
		return mcpCommand()
	case "hook":
		return hookCommand()
	}
	return nil
}
