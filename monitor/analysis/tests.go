package analysis

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/schemas"
)

// TestResult is how one test went.
type TestResult struct {
	// Contract is empty for a test of the whole library.
	Contract string `json:"contract,omitempty"`
	Name     string `json:"name"`
	// Failure starts with a place in the library, and is empty if the test passed.
	Failure string `json:"failure,omitempty"`
}

// TestReport is how a library's tests went.
type TestReport struct {
	Results []TestResult `json:"tests"`
	// Unviolated lists the contracts that no test breaks, and so none shows to work.
	Unviolated []string `json:"unviolated"`
}

// Failed reports whether any test failed.
func (r TestReport) Failed() bool {
	return slices.ContainsFunc(r.Results, func(result TestResult) bool { return result.Failure != "" })
}

// Test runs every test. One beside a contract runs that contract alone, and as
// if it were enforced; one at the top of a file runs the library as it stands.
func Test(tested *monitor.Library) TestReport {
	l := compiled(tested)
	report, violated := TestReport{Results: []TestResult{}, Unviolated: []string{}}, map[string]bool{}
	run := func(l *library.Library, id string, tests []library.Test) {
		if len(tests) == 0 {
			return
		}
		e := engine.New(l)
		for _, test := range tests {
			report.Results = append(report.Results, TestResult{id, test.Name, play(e, test, violated)})
		}
	}
	for _, c := range l.Contracts {
		alone, enforced := *l, *c
		enforced.Shadow, alone.Contracts, alone.Source = false, []*library.Contract{&enforced}, nil
		run(&alone, c.ID, c.Tests)
	}
	run(l, "", l.Tests)
	for _, c := range l.Contracts {
		if !violated[c.ID] && (!c.FromPack() || c.Tests != nil) {
			report.Unviolated = append(report.Unviolated, c.ID)
		}
	}
	return report
}

// play gives each test a tenant of its own. Its value is that of the session of its last step.
func play(e *engine.Engine, test library.Test, violated map[string]bool) (failure string) {
	tenant, sessions := e.NewTenant(), map[string]*engine.Session{}
	s := e.NewSession("test")
	note := func(findings []schemas.Finding) {
		for _, finding := range findings {
			violated[finding.Contract] = true
		}
	}
	for i, step := range test.Steps {
		if step.Event.ID == "" {
			step.Event.ID = "#" + strconv.Itoa(i+1)
		}
		s = sessions[step.Event.Session]
		if s == nil {
			s = tenant.Join(e.NewSession(step.Event.Session))
			sessions[step.Event.Session] = s
		}
		for range step.Times {
			got, message, findings := send(s, &step.Event, test.Observe)
			note(findings)
			if got != step.Expect {
				return strings.TrimSuffix(fmt.Sprintf("%s: step %d: expected %s, got %s: %s", step.Position, i+1, step.Expect, got, message), ": ")
			}
			if !strings.Contains(message, step.Says) {
				return fmt.Sprintf("%s: step %d: expected the message to say %q, got %q", step.Position, i+1, step.Says, message)
			}
		}
	}
	if test.Value == "" {
		return ""
	}
	note(s.Observe(&schemas.Event{Kind: schemas.End, ID: "end"}))
	if got := s.Verdict().Agent; got != test.Value {
		return fmt.Sprintf("%s: expected the value %s at the end, got %s", test.Position, test.Value, got)
	}
	return ""
}

func send(s *engine.Session, ev *schemas.Event, observe bool) (got, message string, findings []schemas.Finding) {
	if !observe {
		var d schemas.Decision
		s.Gate(&d, ev, nil)
		return string(d.Action), d.Message, d.Findings
	}
	got, findings = string(schemas.Pass), s.Observe(ev)
	for _, finding := range findings {
		if got != string(schemas.Fail) {
			got = string(finding.Value)
		}
		message = strings.TrimSpace(message + " " + finding.Message)
	}
	return got, message, findings
}
