//go:build unix

// Command gate measures the gate beside the bare JetStream round trip, and a
// supervisor that holds many sessions. Everything runs on loopback.
//
//	go run ./bench/gate             latency and throughput
//	go run ./bench/gate sessions    memory, restart and failover time
//	go run ./bench/gate neighbour   latency beside large results and bursts of spans
package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime/pprof"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline"
)

func main() {
	slog.SetLogLoggerLevel(slog.LevelWarn)
	cli.KeepHeadroom() // The baseline gets it too.
	var (
		speed   speedOptions
		profile string
		count   int
		users   bool
	)
	root := &cobra.Command{
		Use: "gate", Short: "Measure the gate's latency and throughput", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return profiled(profile, func() error { return inFolder(cmd.Context(), speed.run) })
		},
	}
	root.Flags().DurationVar(&speed.each, "each", 3*time.Second, "length of each measurement")
	root.Flags().StringVar(&speed.only, "only", "", "measure only the rows that contain this text")
	root.Flags().IntVar(&speed.partitions, "partitions", 2, "partitions of the log")
	root.PersistentFlags().StringVar(&profile, "cpuprofile", "", "write a CPU profile to `FILE`")
	sessions := &cobra.Command{
		Use: "sessions", Short: "Measure a supervisor's memory and restart time", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return inFolder(cmd.Context(), func(ctx context.Context, folder string) error { return measureSessions(ctx, folder, count, users) })
		},
	}
	sessions.Flags().IntVar(&count, "count", 1_000_000, "open sessions")
	sessions.Flags().BoolVar(&users, "users", false, "give each session a user of its own, who spends of a daily budget")
	neighbour := &cobra.Command{
		Use: "neighbour", Short: "Measure the gate beside large results, and beside bursts of spans", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return inFolder(cmd.Context(), func(ctx context.Context, folder string) error { return measureNeighbours(ctx, folder, profile) })
		},
	}
	root.AddCommand(sessions, neighbour, hidden("supervisor", &profile), hidden("up", &profile))
	os.Exit(cli.Run(root))
}

// hidden is one of Proviso's own commands, for [startSelf].
func hidden(name string, profile *string) *cobra.Command {
	command := pipeline.Command(name)
	run := command.RunE
	command.Hidden, command.RunE = true, func(cmd *cobra.Command, args []string) error {
		return profiled(*profile, func() error { return run(cmd, args) })
	}
	return command
}

func inFolder(ctx context.Context, run func(ctx context.Context, folder string) error) error {
	folder, err := os.MkdirTemp("", "proviso-bench-")
	if err != nil {
		return err
	}
	return errors.Join(run(ctx, folder), os.RemoveAll(folder))
}

func profiled(path string, run func() error) error {
	if path == "" {
		return run()
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	if err = pprof.StartCPUProfile(file); err == nil {
		err = run()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, file.Close())
}
