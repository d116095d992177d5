// Package command puts proviso together from the commands of the packages
// offline, gateway and pipeline, and adds the demo.
package command

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/gateway"
	"github.com/proviso-agents/proviso/offline"
	"github.com/proviso-agents/proviso/pipeline"
)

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
	add("Run", demoCommand(), pipeline.Command("up"))

	add("Grade recorded traces", offline.Command("eval"), offline.Command("inspect"))

	add("Write libraries",
		offline.Command("init"), offline.Command("check"), offline.Command("test"), offline.Command("explain"),
		offline.Command("draft"), offline.Command("mine"), offline.Command("export"))

	add("Gate an agent without changing it", gateway.Command("proxy"), gateway.Command("mcp"), gateway.Command("hook"))

	add("Watch", pipeline.Command("status"), pipeline.Command("sessions"), pipeline.Command("tail"), pipeline.Command("usage"))

	add("Operate",
		pipeline.Command("library"), pipeline.Command("replay"), pipeline.Command("approvals"),
		pipeline.Command("hold"), pipeline.Command("release"), pipeline.Command("audit"), pipeline.Command("token"))

	return root
}
