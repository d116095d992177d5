package command

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/programflags"
	"github.com/proviso-agents/proviso/pipeline/internal/replay"
)

type replayer struct {
	remote
	bus     programflags.NATS
	library string
	options replay.Options
	out     io.Writer
}

func replayCommand() *cobra.Command {
	r := &replayer{}
	cmd := &cobra.Command{
		Use:   "replay --library PATH [--since 24h]",
		Short: "List the decisions that another library would change",
		Long: "Run the retained traffic against a candidate library, and list the decisions that would change. The fleet is not affected.\n" +
			"Without --library, the libraries that were in force decide again, and nothing should change.\n" +
			"The server does the work; with --nats this process does. Exit status 1 means that a decision changed.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			r.out = cmd.OutOrStdout()
			return r.run(cmd.Context())
		},
	}
	cmd.Flags().StringVar(&r.library, "library", "", "the candidate library at `PATH`")
	cmd.Flags().DurationVar(&r.options.Since, "since", 0, "compare only decisions as recent as this (default all that are retained)")
	cmd.Flags().BoolVar(&r.options.AsPush, "as-push", false, "let the candidate take over --since ago, with only what a push carries over")
	r.addFlags(cmd)
	r.bus.AddFlags(cmd.Flags(), "")
	return cmd
}

func (r *replayer) run(ctx context.Context) (err error) {
	if r.options.Since < 0 {
		return errors.New("--since must be positive, such as 24h")
	}
	if r.options.AsPush && (r.library == "" || r.options.Since == 0) {
		return errors.New("--as-push needs --library, and --since to say when it is pushed")
	}
	if r.library != "" {
		r.options.Candidate, err = libraryfile.Load(r.library, monitor.Load)
		if err != nil {
			return err
		}
	}
	source := r.onServer
	if r.bus.URL != "" {
		source = r.here
	}
	summary, err := source(ctx)
	if err == nil {
		err = r.print(ingest.ReplayLine{Summary: &summary})
	}
	if err == nil && summary.Changed > 0 {
		return cli.ErrFinding
	}
	return err
}

func (r *replayer) here(ctx context.Context) (summary replay.Summary, err error) {
	conn, err := r.bus.Connect("proviso replay")
	if err != nil {
		return summary, err
	}
	defer conn.Close()
	client, err := fleet.New(conn)
	if err != nil {
		return summary, err
	}
	defer client.Close()
	return replay.Run(ctx, client, r.options, func(change replay.Change) error { return r.print(ingest.ReplayLine{Change: &change}) })
}

func (r *replayer) onServer(ctx context.Context) (summary replay.Summary, err error) {
	request := ingest.Replay{AsPush: r.options.AsPush}
	if r.options.Candidate != nil {
		request.Source = string(r.options.Candidate.Source())
	}
	if r.options.Since > 0 {
		request.Since = r.options.Since.String()
	}
	stream, err := r.open(ctx, http.MethodPost, "/v1/replay", request)
	if err != nil {
		return summary, err
	}
	defer func() { _ = stream.Close() }() // It was only read.
	for decoder := json.NewDecoder(stream); err == nil; {
		var line ingest.ReplayLine
		err = decoder.Decode(&line)
		switch {
		case err != nil:
			err = fmt.Errorf("the replay was cut short: %w", err)
		case line.Summary != nil:
			return *line.Summary, nil
		case line.Change != nil:
			err = r.print(line)
		case line.Error != "":
			err = errors.New(line.Error)
		}
	}
	return summary, err
}

func (r *replayer) print(line ingest.ReplayLine) error {
	if r.json {
		return json.NewEncoder(r.out).Encode(line)
	}
	var text string
	if c := line.Change; c != nil {
		text = terminal.Line(fmt.Sprintf("%s  session %s  event %s  %s: %s -> %s", c.Time.Format(time.RFC3339),
			strings.TrimPrefix(c.Tenant+"/", "/")+c.Session, c.Event, cmp.Or(c.Tool, string(c.Kind)), describeRuling(c.Was), describeRuling(c.Now)))
	} else {
		text = describeReplay(line.Summary)
	}
	_, err := fmt.Fprintln(r.out, text)
	return err
}

func describeRuling(ruling replay.Ruling) string {
	text := strings.TrimSpace(cmp.Or(string(ruling.Action), "rejected") + " " + ruling.Redirect)
	if len(ruling.Contracts) > 0 {
		text += " (" + strings.Join(ruling.Contracts, ", ") + ")"
	}
	return text
}

func describeReplay(summary *replay.Summary) string {
	text := fmt.Sprintf("%d of %d decisions would change.", summary.Changed, summary.Decisions)
	if summary.Unrecorded > 0 {
		text += fmt.Sprintf("\n%d more have no published decision to compare with.", summary.Unrecorded)
	}
	if !summary.Trimmed.IsZero() {
		text += "\nSome traffic before " + summary.Trimmed.Format(time.RFC3339) + " is no longer in the log."
	}
	return text
}
