// Package cli runs Proviso's programs: flags that also read the environment,
// signals, exit statuses and the version.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// ErrFinding makes a program exit with status 1 and print nothing more: it did
// its job, and has reported a violation or a conflict.
var ErrFinding = errors.New("finding")

// Run executes a command and returns its exit status: 0 fine, 1 a finding,
// 2 could not do the job. The command's context ends on SIGINT or SIGTERM, and
// a second signal ends the process.
func Run(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error { return readEnvironment(cmd.Flags()) }
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %q", err, cmd.CommandPath()+" --help")
	})
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return 0
	case errors.Is(err, ErrFinding):
		return 1
	default:
		root.PrintErrf("%s: %v\n", root.Name(), err)
		return 2
	}
}

const noEnvironment = "proviso-no-environment"

// IgnoreEnvironment is for flags whose variable means something else to other commands.
func IgnoreEnvironment(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		_ = flags.SetAnnotation(name, noEnvironment, []string{}) // It fails only for a flag that is not defined.
	}
}

// readEnvironment gives each flag that was not set its PROVISO_* variable.
func readEnvironment(flags *pflag.FlagSet) error {
	var failures []error
	flags.VisitAll(func(flag *pflag.Flag) {
		name := "PROVISO_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(name)
		if value == "" || flag.Changed || flag.Name == "help" || flag.Name == "version" || flag.Annotations[noEnvironment] != nil {
			return
		}
		if err := flags.Set(flag.Name, value); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		}
	})
	return errors.Join(failures...)
}
