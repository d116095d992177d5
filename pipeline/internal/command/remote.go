package command

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
)

// remote is the server that an operator's command talks to.
type remote struct {
	server, token string
	json          bool
}

// addFlags gives a command and its subcommands --server, --token and --json.
func (r *remote) addFlags(cmd *cobra.Command) {
	flags := cmd.PersistentFlags()
	flags.StringVar(&r.server, "server", "http://"+ingest.DefaultListen, "`URL` of proviso up, or of an ingest")
	flags.StringVar(&r.token, "token", "", "bearer token; best given as PROVISO_TOKEN")
	flags.BoolVar(&r.json, "json", false, "print JSON")
}

// open sends a request, with body as JSON unless it is nil, and returns the body of a 200.
func (r *remote) open(ctx context.Context, method, path string, body any) (io.ReadCloser, error) {
	var payload []byte
	if body != nil {
		payload, _ = json.Marshal(body) // The commands send only text.
	}
	base := strings.TrimSuffix(r.server, "/")
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	api := apiclient.Client{Server: base, Token: r.token}
	stream, err := api.Open(ctx, apiclient.Request{Method: method, Path: path, Body: payload})
	if err != nil {
		return nil, r.explain(err)
	}
	return stream, nil
}

// explain words an error of package apiclient for an operator.
func (r *remote) explain(err error) error {
	if failure, failed := errors.AsType[*apiclient.ConnectionError](err); failed {
		return fmt.Errorf(`cannot reach %s (start "proviso up", or give --server): %w`, r.server, errors.Unwrap(failure.Cause))
	}
	if rejection, rejected := errors.AsType[*apiclient.Rejection](err); rejected {
		return errors.New(cmp.Or(rejection.Message, r.server+" answered "+rejection.StatusLine))
	}
	return fmt.Errorf("--server: %w", err)
}

// call decodes a reply into reply, and then prints it: as JSON with --json, else with show.
func (r *remote) call(cmd *cobra.Command, method, path string, body, reply any, show func(out io.Writer)) error {
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Minute)
	defer cancel()
	stream, err := r.open(ctx, method, path, body)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewDecoder(stream).Decode(reply), stream.Close()); err != nil {
		return fmt.Errorf("the reply of %s is not Proviso's: %w", r.server, err)
	}
	if r.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(reply)
	}
	var text bytes.Buffer
	show(&text)
	_, err = text.WriteTo(cmd.OutOrStdout())
	return err
}

// printTable aligns rows whose cells may hold an agent's text.
func printTable(out io.Writer, rows ...[]string) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = terminal.Line(row[i])
		}
		_, _ = fmt.Fprintln(table, strings.Join(row, "\t")) // It is written to memory.
	}
	_ = table.Flush()
}

// group returns a command that only holds others, and fails on a word that names none of them.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(commands...)
	return cmd
}
