package command

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

func exportCommand() *cobra.Command {
	return onLibrary(&cobra.Command{
		Use:       "export chase --library PATH",
		Short:     "Print a library in the logics language of CHASE",
		ValidArgs: []string{"chase"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
	}, func(cmd *cobra.Command, l *monitor.Library, _ []string) error {
		text, err := analysis.ExportCHASE(l)
		if err != nil {
			return err
		}
		return writeNew(cmd, "", []byte(text))
	})
}
