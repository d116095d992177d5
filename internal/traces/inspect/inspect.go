// Package inspect shows a person what was understood from each span or record of a trace file.
package inspect

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/schemas"
)

// shownCharacters is how much of a value a line shows. The JSON form has all of it.
const shownCharacters = 100

// WriteJSON writes one report a line.
func WriteJSON(w io.Writer, reports []Report) error {
	encoder := json.NewEncoder(w)
	for i := range reports {
		if err := encoder.Encode(&reports[i]); err != nil {
			return err
		}
	}
	return nil
}

// WriteText lists the spans by session, and ends with what is missing and how to get it.
func WriteText(w io.Writer, reports []Report) error {
	out := bufio.NewWriter(w)
	var (
		gaps          []Gap
		counts        = map[Gap]int{}
		calls, tokens int64
		counted       = "Spans"
	)
	for i, report := range reports {
		if i == 0 || report.Session != reports[i-1].Session {
			_, _ = fmt.Fprintf(out, "session %s\n", terminal.Line(cmp.Or(report.Session, "(none: no span of these traces is an agent's)")))
		}
		if report.SpanID == "" {
			counted = "Records"
		}
		_, _ = out.WriteString(describeSpan(&report))
		for _, gap := range report.Missing {
			counts[gap]++
			if counts[gap] == 1 {
				gaps = append(gaps, gap)
			}
		}
		for _, event := range report.Events {
			tokens += event.Tokens
			if event.Kind == schemas.Call {
				calls++
			}
		}
	}
	_, _ = fmt.Fprintf(out, "\n%s: %d. Calls: %d. Tokens: %d.\n", counted, len(reports), calls, tokens)
	switch {
	case !slices.ContainsFunc(reports, func(r Report) bool { return len(r.Events) > 0 }):
		_, _ = out.WriteString("No span gave an event. Name the attributes of your instrumentation with --span-config.\n")
	case len(gaps) == 0:
		_, _ = out.WriteString("Nothing is missing.\n")
	}
	for _, gap := range gaps {
		_, _ = fmt.Fprintf(out, "Missing on %d: %s\n  fix: %s\n", counts[gap], gap.What, gap.Fix)
	}
	return out.Flush()
}

func describeSpan(report *Report) string {
	line := "  " + strings.TrimSpace(report.SpanID+"  "+terminal.Short(report.Name, shownCharacters))
	if report.Dialect != "" {
		line += "  [" + terminal.Line(report.Dialect) + "]"
	}
	if report.Note != "" {
		line += "  " + report.Note
	}
	lines := []string{line}
	for i := range report.Events {
		lines = append(lines, describeEvent(&report.Events[i]))
	}
	for _, gap := range report.Missing {
		lines = append(lines, "missing "+gap.What)
	}
	return strings.Join(lines, "\n      ") + "\n"
}

func describeEvent(e *schemas.Event) string {
	var detail string
	switch {
	case e.Kind == schemas.Call:
		detail = e.Tool + " " + value(e.Args, e.Args != nil)
	case e.Kind == schemas.Context:
		detail = value(e.Set, true)
	case e.Kind == schemas.End:
	case e.Error != "":
		detail = "error " + value(e.Error, true)
	case e.Kind == schemas.Return:
		detail = value(e.Result, e.Result != nil)
	default:
		detail = value(e.Text, e.Text != "" || !e.Partial)
	}
	if e.Tokens > 0 {
		detail += fmt.Sprintf(", %d tokens", e.Tokens)
	}
	if e.Kind == schemas.Call && e.Agent != "" {
		detail += ", by " + e.Agent
	}
	if e.Depth > 0 {
		detail += fmt.Sprintf(", depth %d", e.Depth)
	}
	return fmt.Sprintf("%-7s %s", e.Kind, terminal.Line(detail))
}

func value(v any, known bool) string {
	text, err := plainjson.Marshal(v)
	if !known || err != nil {
		return "?"
	}
	return terminal.Short(string(text), shownCharacters)
}
