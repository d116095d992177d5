package eval

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// textReport is the readable report. Its rendering is safe for concurrent use; its counting is not.
type textReport struct {
	contracts []monitor.Contract
	index     map[string]int

	sessions      tally
	byContract    []tally
	calls, tokens int64
	unread        []schemas.Unread
	// warning is the first that a verdict had, and warned counts the sessions with any.
	warning string
	warned  int
}

type tally struct{ fail, unknown, active, idle int }

func (t *tally) add(value schemas.Value) {
	switch value {
	case schemas.Fail:
		t.fail++
	case schemas.Unknown:
		t.unknown++
	case schemas.Active:
		t.active++
	case schemas.Idle:
		t.idle++
	}
}

func newTextReport(library *monitor.Library) *textReport {
	t := &textReport{contracts: library.Contracts(), index: map[string]int{}}
	t.byContract = make([]tally, len(t.contracts))
	for i, contract := range t.contracts {
		t.index[contract.ID] = i
	}
	return t
}

// session describes the contracts that are not active. A session with none is only counted.
func (t *textReport) session(result *Result) (text []byte) {
	for i := range result.Contracts {
		contract := &result.Contracts[i]
		if contract.Value == schemas.Active {
			continue
		}
		if text == nil {
			text = fmt.Appendf(text, "%s  session %s  (%s, %s)\n", strings.ToUpper(string(result.Agent)),
				terminal.Line(result.Session), plural(result.Calls, "call"), plural(result.Tokens, "token"))
		}
		value := string(contract.Value)
		if contract.Shadow {
			value += ", in shadow mode"
		}
		text = fmt.Appendf(text, "  %s: %s\n", terminal.Line(contract.ID), value)
		for _, line := range t.explain(result, contract) {
			text = fmt.Appendf(text, "    %s\n", line)
		}
	}
	if text != nil {
		text = append(text, '\n')
	}
	return text
}

// explain says what a contract asks, and at which events it failed and why.
func (t *textReport) explain(result *Result, verdict *schemas.ContractVerdict) (lines []string) {
	contract := t.contracts[t.index[verdict.ID]]
	lines = append(lines, cmp.Or(strings.TrimSpace(contract.Description), contract.English))
	if verdict.Reason != "" {
		lines = append(lines, verdict.Reason)
	}
	for _, violation := range verdict.Violations {
		where := fmt.Sprintf("at event %s, %s", violation.Event, strings.TrimSpace(string(violation.Kind)+" "+violation.Tool))
		if violation.Kind == schemas.End {
			where = "at the end of the session, when it was still owed"
		}
		var why []string
		if i := slices.IndexFunc(result.Notes, func(n Note) bool { return n.Contract == verdict.ID && n.Event == violation.Event }); i >= 0 {
			where += " (" + result.Notes[i].At + ")"
			for _, fact := range result.Notes[i].Because {
				why = append(why, fact.Predicate+" is "+fact.Holds)
			}
		}
		lines = append(lines, where)
		if why != nil {
			lines = append(lines, "  because "+strings.Join(why, ", "))
		}
	}
	if verdict.Omitted > 0 {
		lines = append(lines, "and at "+plural(verdict.Omitted, "more event"))
	}
	for i := range lines {
		lines[i] = terminal.Line(lines[i])
	}
	return lines
}

func (t *textReport) count(result *Result) {
	t.sessions.add(result.Agent)
	t.calls, t.tokens = t.calls+result.Calls, t.tokens+result.Tokens
	if len(result.Warnings) > 0 {
		t.warning, t.warned = cmp.Or(t.warning, result.Warnings[0]), t.warned+1
	}
	for _, more := range result.Unread {
		if i := slices.IndexFunc(t.unread, func(u schemas.Unread) bool { return u.Cause == more.Cause }); i >= 0 {
			t.unread[i].Count += more.Count
		} else {
			t.unread = append(t.unread, more)
		}
	}
	for i := range result.Contracts {
		t.byContract[i].add(result.Contracts[i].Value)
	}
}

func (t *textReport) summary(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "contract\tfail\tunknown\tactive\tidle")
	for i, n := range t.byContract {
		_, _ = fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\n", terminal.Line(t.contracts[i].ID), n.fail, n.unknown, n.active, n.idle)
	}
	_ = table.Flush() // The caller's buffer keeps a write error.
	n := t.sessions
	_, _ = fmt.Fprintf(w, "\n%s, %s, %s: %d fail, %d unknown, %d active, %d idle\n", plural(n.fail+n.unknown+n.active+n.idle, "session"),
		plural(t.calls, "call"), plural(t.tokens, "token"), n.fail, n.unknown, n.active, n.idle)
	if t.warned > 0 {
		_, _ = fmt.Fprintf(w, "Warning, in %s. In the first: %s\n", plural(t.warned, "session"), t.warning)
	}
	for _, u := range t.unread {
		_, _ = fmt.Fprintf(w, "Unread, %s: %s.\n  fix: %s\n", plural(u.Count, "time"), u.What, u.Fix)
	}
	if n.unknown > 0 {
		_, _ = fmt.Fprintln(w, "Unknown means that content was missing. For spans, proviso inspect names the setting that supplies it.")
	}
}
