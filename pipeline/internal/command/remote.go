package command

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/journal"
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
	request, err := http.NewRequestWithContext(ctx, method, base+path, bytes.NewReader(payload))
	if err != nil {
		return nil, fmt.Errorf("--server: %w", err)
	}
	request.Header.Set("Content-Type", "application/json")
	if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, fmt.Errorf(`cannot reach %s (start "proviso up", or give --server): %w`, r.server, errors.Unwrap(err))
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	text, _ := io.ReadAll(io.LimitReader(response.Body, 1<<20)) // The status alone will do.
	failure := &journal.Rejection{}
	if json.Unmarshal(text, failure) != nil || failure.Message == "" {
		failure.Message = fmt.Sprintf("%s answered %s", r.server, response.Status)
	}
	return nil, errors.Join(failure, response.Body.Close())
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

// pathSegment escapes any text, "." and ".." included, as one segment of a URL's path.
func pathSegment(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }

// group returns a command that only holds others, and fails on a word that names none of them.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(commands...)
	return cmd
}
