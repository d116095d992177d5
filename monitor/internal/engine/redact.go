package engine

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/redact"
	"github.com/proviso-agents/proviso/schemas"
)

// redact puts the redacted event in the trial's place. It returns an outcome if something matches that cannot be replaced.
func (s *Session) redact(t *trial) *outcome {
	var redactor redact.Redactor
	var contracts []*contract
	for _, c := range t.plan.redacting {
		if !c.Shadow && c.Audience.Hears(t.agent) {
			contracts, redactor.Patterns = append(contracts, c), append(redactor.Patterns, c.Redaction.Pattern)
		}
	}
	// What was not captured cannot be mended, so there the contracts' formulas have the word.
	t.mended = !t.Event.Partial && (t.Kind != predicate.AtOk || t.Event.Result != nil)
	if clean := redactor.Event(t.Event); clean != nil {
		t.Event = clean
	}

	withheld := &noOutcome
	for i, c := range contracts {
		if redactor.Stuck[i] {
			withheld = withheld.with(c, c.finding(library.Assumption, nil, "A match cannot be cut out of its fields."), false)
		} else if redactor.Matched[i] {
			t.redacted = append(t.redacted, c)
		}
	}
	if withheld.refuses() {
		return withheld
	}
	return nil
}

// withRedaction completes the decision on an event that was recorded as redacted.
func (t *trial) withRedaction(d schemas.Decision) schemas.Decision {
	d.Action, d.Contracts, d.Findings = schemas.Suppress, nil, slices.Clip(d.Findings)
	for _, c := range t.redacted {
		side := library.Assumption
		if t.Event.Kind == schemas.Output {
			side = library.Guarantee
		}
		d.Contracts, d.Findings = append(d.Contracts, c.ID), append(d.Findings, c.finding(side, nil, "It was redacted."))
	}

	var content any
	switch ev := t.Event; {
	case ev.Kind != schemas.Return:
		content = ev.Text
	case ev.Error != "":
		content = ev.Error
	default:
		content = ev.Result
	}
	encoded, _ := plainjson.Marshal(content) // What does not encode has been withheld.
	d.Message = string(encoded)
	d.Redacted = json.RawMessage(d.Message)
	if text, isText := content.(string); isText {
		d.Message = text
	}
	return d
}

// Scrub returns the event without anything that the library redacts, for a record of it. That may be ev itself.
func (e *Engine) Scrub(ev *schemas.Event) *schemas.Event {
	var redactor redact.Redactor
	kind := predicate.KindOf(ev)
	for _, c := range e.redacting {
		// A return may name its tool only by its call's id, or without its prefix, so the tool is not asked.
		if slices.ContainsFunc(c.Redaction.Guards, func(g predicate.Guard) bool { return g.Kinds&kind != 0 }) {
			redactor.Patterns = append(redactor.Patterns, c.Redaction.Pattern)
		}
	}
	if redactor.Patterns == nil {
		return ev
	}
	clean := redactor.Event(ev)
	switch {
	case slices.Contains(redactor.Stuck, true):
		withheld := *cmp.Or(clean, ev)
		withheld.Result = redact.Marker
		return &withheld
	case clean == nil:
		return ev
	}
	return clean
}
