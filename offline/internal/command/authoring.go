package command

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/monitor"
)

// onLibrary gives a command the --library flag, and runs it on the compiled library.
func onLibrary(command *cobra.Command, run func(cmd *cobra.Command, l *monitor.Library, args []string) error) *cobra.Command {
	path := command.Flags().String("library", "", "`path` of the contracts: a file, a folder, or a pack such as proviso:shell")
	command.RunE = func(cmd *cobra.Command, args []string) error {
		l, err := libraryfile.Load(*path, monitor.Load)
		if err != nil {
			return err
		}
		return run(cmd, l, args)
	}
	return command
}

// page collects text for a terminal. A library's text may come from a model or
// a trace, so each line is made harmless.
type page struct{ strings.Builder }

func (p *page) line(format string, args ...any) {
	for line := range strings.SplitSeq(fmt.Sprintf(format, args...), "\n") {
		p.WriteString(terminal.Line(line) + "\n")
	}
}

func (p *page) trace(indent string, events []string) {
	if len(events) == 0 {
		p.line("%s(no events)", indent)
	}
	for i, event := range events {
		p.line("%s%d. %s", indent, i+1, event)
	}
}

func (p *page) show(cmd *cobra.Command) error {
	_, err := io.WriteString(cmd.OutOrStdout(), p.String())
	return err
}

func showJSON(cmd *cobra.Command, value any) error {
	return plainjson.NewEncoder(cmd.OutOrStdout()).Encode(value)
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// checkNew fails early, before any long work, if the output file is taken.
func checkNew(path string) error {
	if _, err := os.Lstat(path); path != "" && err == nil {
		return fmt.Errorf("%s exists, and is left as it is; name another file, or remove it", path)
	}
	return nil
}

// writeNew writes to a file that does not exist yet, or with no path to standard output.
func writeNew(cmd *cobra.Command, path string, text []byte) error {
	if path == "" {
		_, err := cmd.OutOrStdout().Write(text)
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	return errors.Join(err, file.Close())
}

// readTools parses the file that --tools names.
func readTools[T any](path string, parse func([]byte) (T, error)) (tools T, err error) {
	data, err := os.ReadFile(path)
	if err == nil {
		tools, err = parse(data)
	}
	if err != nil {
		return tools, fmt.Errorf("cannot read the tools in %s: %w", path, err)
	}
	return tools, nil
}
