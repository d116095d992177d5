package eval

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/schemas"
)

// Output says where results go.
type Output struct {
	// Report gets the readable report, or with JSON one object a line.
	Report io.Writer
	JSON   bool
	// JUnit, if set, gets JUnit XML.
	JUnit io.Writer
	// Scores, if set, is given every verdict.
	Scores *Scores
}

// rendered is one session's part of each output.
type rendered struct {
	*Result
	report, junit []byte
}

// Report grades the traces and writes the results. It reports whether an agent's verdict was fail or unknown.
func Report(ctx context.Context, options Options, output Output) (found bool, err error) {
	out := bufio.NewWriterSize(output.Report, 64<<10)
	text, lines, junit := newTextReport(options.Library), newVerdictLines(options.Library), newJUnit(output.JUnit)
	err = Grade(ctx, options, func(result *Result) rendered {
		r := rendered{Result: result}
		if output.JSON {
			r.report = lines.encode(result.Verdict)
		} else {
			r.report = text.session(result)
		}
		if output.JUnit != nil {
			r.junit = junitSuite(result, text)
		}
		return r
	}, func(r rendered) error {
		found = found || isFinding(r.Agent)
		text.count(r.Result)
		if output.Scores != nil {
			output.Scores.add(&r.Verdict)
		}
		_, err := out.Write(r.report)
		return errors.Join(err, junit.write(r.junit))
	})
	if err != nil {
		return false, err
	}
	if !output.JSON {
		text.summary(out)
	}
	return found, errors.Join(out.Flush(), junit.close())
}

func isFinding(value schemas.Value) bool { return value == schemas.Fail || value == schemas.Unknown }

// ReportDecisions gates the traces and writes a decision for each event. It reports whether any was a refusal.
func ReportDecisions(ctx context.Context, options Options, output Output) (found bool, err error) {
	out := bufio.NewWriterSize(output.Report, 64<<10)
	encoder := json.NewEncoder(out)
	var events, refused int
	err = Enforce(ctx, options, func(item *tracefile.Item, decision *schemas.Decision) error {
		events++
		if decision.Action != schemas.Pass {
			refused++
		}
		if output.JSON {
			return encoder.Encode(decision)
		}
		_, err := out.WriteString(describeDecision(item, decision))
		return err
	})
	if err == nil && !output.JSON {
		_, _ = fmt.Fprintf(out, "\n%s, %d refused\n", plural(events, "event"), refused)
	}
	return refused > 0, errors.Join(err, out.Flush())
}

func describeDecision(item *tracefile.Item, decision *schemas.Decision) string {
	parts := []string{item.Session, item.ID, strings.TrimSpace(string(item.Kind) + " " + item.Tool), decision.Message}
	parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" })
	return fmt.Sprintf("%-8s  %s\n", decision.Action, terminal.Line(strings.Join(parts, "  ")))
}

func plural[T int | int64](count T, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
