// Package offline is the work that needs no running pipeline: writing and
// checking libraries, and grading recorded traces.
package offline

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/offline/internal/command"
)

// Command returns one of proviso's offline commands, such as "eval", "check"
// or "mine", for a program of your own. It returns nil for any other name.
func Command(name string) *cobra.Command { return command.Named(name) }
