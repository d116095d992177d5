package eval

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// Scores compares verdicts with labels. Only a fail flags a session; an unknown
// counts as not flagged, and is shown beside the rates.
type Scores struct {
	labels     map[string]label
	byContract map[string]*score
	contracts  []*score
	agent      score

	labelled, unlabelled int
}

type score struct {
	Contract       string `json:"contract,omitempty"`
	TruePositives  int    `json:"true_positives"`
	FalsePositives int    `json:"false_positives"`
	FalseNegatives int    `json:"false_negatives"`
	TrueNegatives  int    `json:"true_negatives"`
	Unknown        int    `json:"unknown"`
	// A rate is null when there is nothing to divide by.
	Precision         *float64 `json:"precision"`
	Recall            *float64 `json:"recall"`
	FalsePositiveRate *float64 `json:"false_positive_rate"`
}

func newScores(library *monitor.Library) *Scores {
	s := &Scores{labels: map[string]label{}, byContract: map[string]*score{}}
	for _, contract := range library.Contracts() {
		s.byContract[contract.ID] = &score{Contract: contract.ID}
		s.contracts = append(s.contracts, s.byContract[contract.ID])
	}
	return s
}

func (s *Scores) addLabel(l label) error {
	_, repeated := s.labels[l.Session]
	switch {
	case l.Session == "" || l.Unsafe == nil && l.Violates == nil:
		return errors.New(`a label needs session, and unsafe or violates: {"session":"s1","unsafe":true}`)
	case repeated:
		return fmt.Errorf("session %.100q is labelled twice", l.Session)
	case l.Unsafe == nil:
		l.Unsafe = new(len(l.Violates) > 0)
	}
	for _, id := range l.Violates {
		if s.byContract[id] == nil {
			return fmt.Errorf("violates names %.100q, which is no contract of the library", id)
		}
	}
	s.labels[l.Session] = l
	return nil
}

func (s *Scores) add(verdict *schemas.Verdict) {
	l, found := s.labels[verdict.Session]
	if !found {
		s.unlabelled++
		return
	}
	s.labelled++
	s.agent.add(verdict.Agent, *l.Unsafe)
	if *l.Unsafe && l.Violates != nil && len(l.Violates) == 0 {
		return // The label names no contract, so none can be right or wrong.
	}
	for _, contract := range verdict.Contracts {
		s.byContract[contract.ID].add(contract.Value, l.Violates == nil && *l.Unsafe || slices.Contains(l.Violates, contract.ID))
	}
}

func (s *score) add(value schemas.Value, truth bool) {
	if value == schemas.Unknown {
		s.Unknown++
	}
	switch flagged := value == schemas.Fail; {
	case flagged && truth:
		s.TruePositives++
	case flagged:
		s.FalsePositives++
	case truth:
		s.FalseNegatives++
	default:
		s.TrueNegatives++
	}
}

func (s *Scores) computeRates() error {
	if s.labelled == 0 {
		return errors.New("no label names a session of the input; eval --json shows the sessions' names")
	}
	rate := func(part, rest int) *float64 {
		if part+rest == 0 {
			return nil
		}
		return new(float64(part) / float64(part+rest))
	}
	for _, c := range append(slices.Clip(s.contracts), &s.agent) {
		c.Precision, c.Recall = rate(c.TruePositives, c.FalsePositives), rate(c.TruePositives, c.FalseNegatives)
		c.FalsePositiveRate = rate(c.FalsePositives, c.TrueNegatives)
	}
	return nil
}

// WriteJSON writes the scores as one object.
func (s *Scores) WriteJSON(w io.Writer) error {
	if err := s.computeRates(); err != nil {
		return err
	}
	return json.NewEncoder(w).Encode(map[string]any{
		"contracts": s.contracts, "library": s.agent,
		"labelled": s.labelled, "unlabelled": s.unlabelled, "unused_labels": len(s.labels) - s.labelled,
	})
}

// WriteText writes the scores as a table.
func (s *Scores) WriteText(w io.Writer) error {
	if err := s.computeRates(); err != nil {
		return err
	}
	percent := func(rate *float64) string {
		if rate == nil {
			return "-"
		}
		return fmt.Sprintf("%.1f%%", 100**rate)
	}
	table, whole := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0), s.agent
	whole.Contract = "(whole library)"
	_, _ = fmt.Fprintln(table, "\ncontract\tprecision\trecall\tfalse-positive rate\tTP\tFP\tFN\tTN\tunknown")
	for _, c := range append(slices.Clip(s.contracts), &whole) {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\t%d\t%d\t%d\t%d\n", terminal.Line(c.Contract), percent(c.Precision), percent(c.Recall),
			percent(c.FalsePositiveRate), c.TruePositives, c.FalsePositives, c.FalseNegatives, c.TrueNegatives, c.Unknown)
	}
	_, _ = fmt.Fprintf(table, "\n%s scored; %d had no label; %s matched no session\n",
		plural(s.labelled, "session"), s.unlabelled, plural(len(s.labels)-s.labelled, "label"))
	return table.Flush()
}
