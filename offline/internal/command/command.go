// Package command defines the commands that write libraries and grade traces, one a file.
package command

import "github.com/spf13/cobra"

// Named returns a new command of this name, or nil.
func Named(name string) *cobra.Command {
	build := map[string]func() *cobra.Command{
		"eval": evalCommand, "inspect": inspectCommand,
		"init": initCommand, "check": checkCommand, "test": testCommand, "explain": explainCommand,
		"draft": draftCommand, "mine": mineCommand, "export": exportCommand,
	}[name]
	if build == nil {
		return nil
	}
	return build()
}
