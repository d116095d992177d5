// Package command defines the commands that run and operate a pipeline, one a
// file. They lie here so that the types they read can stay private.
package command

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/pipeline/ingestcmd"
	"github.com/proviso-agents/proviso/pipeline/supervisorcmd"
)

// Named returns a new command of this name, or nil.
func Named(name string) *cobra.Command {
	build := map[string]func() *cobra.Command{
		"up": upCommand, "ingest": ingestcmd.Command, "supervisor": supervisorcmd.Command,
		"status": statusCommand, "sessions": sessionsCommand, "tail": tailCommand,
		"library": libraryCommand, "replay": replayCommand, "approvals": approvalsCommand,
		"usage": usageCommand, "hold": holdCommand, "release": releaseCommand, "audit": auditCommand, "token": tokenCommand,
	}[name]
	if build == nil {
		return nil
	}
	return build()
}
