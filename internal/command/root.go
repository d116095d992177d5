// Package command defines the subcommands of proviso, one a file.
package command

import "github.com/spf13/cobra"

// Root returns the proviso command.
func Root() *cobra.Command {
	root := &cobra.Command{
		Use:   "proviso",
		Short: "Supervise LLM agents with temporal contracts",
		Long: "Supervise LLM agents with temporal contracts.\n\n" +
			"Every flag also reads a PROVISO_* variable: --library is PROVISO_LIBRARY.\n" +
			"Exit status: 0 fine, 1 a finding (violation, conflict), 2 could not do the job.",
	}
	add := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	add("Run", demoCommand(), upCommand())

	add("Grade recorded traces", evalCommand(), inspectCommand())

	add("Write libraries", initCommand(), checkCommand(), testCommand(), explainCommand(), draftCommand(), mineCommand(), exportCommand())

	add("Gate an agent without changing it", mcpCommand(), hookCommand())

	add("Watch", statusCommand(), sessionsCommand(), tailCommand())

	add("Operate", libraryCommand(), replayCommand(), approvalsCommand(), releaseCommand(), auditCommand(), tokenCommand())

	return root
}
