// Package suite runs a benchmark by name and prints its report.
package suite

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/agentdojo"
	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/bench/accuracy/internal/rjudge"
	"github.com/proviso-agents/proviso/bench/accuracy/internal/sopbench"
	"github.com/proviso-agents/proviso/bench/accuracy/internal/tau2"
)

// A benchmark's report prints as tab-separated cells, and marshals as one JSON object.
type benchmark func(replay.Data, *replay.Player) (fmt.Stringer, error)

func reporting[R fmt.Stringer](run func(replay.Data, *replay.Player) (R, error)) benchmark {
	return func(data replay.Data, player *replay.Player) (fmt.Stringer, error) { return run(data, player) }
}

var benchmarks = map[string]benchmark{
	"agentdojo": reporting(agentdojo.Run),
	"rjudge":    reporting(rjudge.Run),
	"sopbench":  reporting(sopbench.Run),
	"tau2":      reporting(tau2.Run),
}

func names() []string { return slices.Sorted(maps.Keys(benchmarks)) }

func run(name, dir string, part replay.Part, player *replay.Player) (fmt.Stringer, error) {
	if benchmarks[name] == nil {
		return nil, fmt.Errorf("there is no benchmark %q; use one of %s", name, strings.Join(names(), ", "))
	}
	if dir == "" {
		return nil, errors.New("give the benchmark's folder, or the folder that holds it, with --data")
	}
	data, err := replay.Open(dir, name, part)
	if err != nil {
		return nil, err
	}
	return benchmarks[name](data, player)
}

// Command returns the program's command.
func Command() *cobra.Command {
	var dir, part, save string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "accuracy " + strings.Join(names(), "|") + " --data DIR",
		Short: "Score Proviso on the recorded runs of a public benchmark",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("name one benchmark: %s", strings.Join(names(), ", "))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			var player replay.Player
			var played recording
			if save != "" {
				player.Watch = played.add
			}
			report, err := run(args[0], dir, replay.Part(part), &player)
			if err == nil && save != "" {
				err = played.save(save)
			}
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			_, err = fmt.Fprint(table, report)
			return errors.Join(err, table.Flush())
		},
	}
	cmd.Flags().StringVar(&dir, "data", "", "the benchmark's folder, or the folder that holds all four")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	cmd.Flags().StringVar(&part, "part", string(replay.All), "the records to score: all, development or aside")
	cmd.Flags().StringVar(&save, "save", "", "write each library, and the events that it was given, to this folder for proviso eval")
	return cmd
}
