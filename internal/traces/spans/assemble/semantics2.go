package assemble

import (
	"cmp"
	"slices"
	"strings"
)

// eventsUnderSemantics2 is [Assembler.eventsOf] for a log with the semantics number 2, and must not change.
// That release found no branch in another trace, opened no carrier, and dropped the text of a doubtful input.
func (a *Assembler) eventsUnderSemantics2(trees []dueTree, final bool) []*timedEvent {
	for _, t := range trees {
		t.complete(t.due)
	}
	a.pairDuplicates()
	a.walkPrompts(trees,
		func(prompt *node) { prompt.Doubtful = prompt.Doubtful || a.openings.in(prompt.Input.Text) },
		func(source *node) { a.openings.add(cmp.Or(source.Call.Result.Text, source.Output.Text)) })
	events := a.accountForRequests(trees, final)

	for _, t := range trees {
		events = t.appendEvents(events, t.due, false)
	}
	return events
}

// openings holds how the latest results and replies begin, to find them again in the user's role.
type openings []string

const (
	// A user could well type a text shorter than minOpening too.
	minOpening, maxOpening = 20, 48
	maxOpenings            = 32
)

func (o *openings) add(text string) {
	text = strings.TrimSpace(text)
	if len(text) >= minOpening {
		*o = append((*o)[max(0, len(*o)+1-maxOpenings):], strings.Clone(text[:min(len(text), maxOpening)]))
	}
}

func (o openings) in(text string) bool {
	return slices.ContainsFunc(o, func(opening string) bool { return strings.Contains(text, opening) })
}
