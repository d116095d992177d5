package library

import (
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/search"
	"github.com/proviso-agents/proviso/schemas"
)

// Result is one entry of `results`: what the text of some tools' results means.
type Result struct {
	Tools *toolset.Set
	// ok and failed are nil if they were not given. At least one was.
	ok, failed *search.Pattern
}

// readVersion keeps the highest version among the files.
func (l *Library) readVersion(version node) {
	if version.absent() {
		return
	}
	switch version.text("version") {
	case "1":
	case "2":
		version.check(l.Semantics.Require(3, "version: 2"))
		l.Version = 2
	default:
		version.fail("this release reads libraries of version 1 or 2, not %q; write version: 2, or upgrade Proviso", version.Value)
	}
}

func (l *Library) readResults(results node) {
	for _, e := range results.entries("results") {
		fields := e.value.fields("a tool's results", "ok", "failed")
		result := &Result{Tools: toolset.New(e.key.Value), ok: l.resultPattern(fields["ok"]), failed: l.resultPattern(fields["failed"])}
		if members, isSet := l.Named[strings.TrimPrefix(e.key.Value, "$")]; isSet {
			result.Tools = toolset.New(members...)
		}
		if result.ok == nil && result.failed == nil {
			e.key.fail("say which results of %s are a success, as in {ok: '^saved'}, or which are a failure, as in {failed: '^no such'}", e.key.Value)
		}
		l.Results = append(l.Results, result)
	}
}

func (l *Library) resultPattern(n node) *search.Pattern {
	if n.absent() {
		return nil
	}
	pattern, err := l.Pattern(n.text("a pattern"), 0)
	n.check(err)
	return pattern
}

// ResultsOf returns the entries that speak of a normalised tool.
func (l *Library) ResultsOf(tool string) (results []*Result) {
	for _, result := range l.Results {
		if result.Tools.Matches(tool) {
			results = append(results, result)
		}
	}
	return results
}

// Succeeded reads a return that has no error, by the entries of its tool. If that is unknown, it also says why.
func (l *Library) Succeeded(ev *schemas.Event, results []*Result) (truth logic.Truth, why string) {
	switch {
	case results != nil:
		truth = logic.True
		for _, result := range results {
			truth = truth.And(result.succeeded(ev))
		}
		return truth, "the patterns under results do not settle its result"
	case ev.Unflagged == schemas.UnflaggedSuspect:
		return logic.Unknown, "its result has no flag, and reads as an error or as unfinished"
	case ev.Unflagged == schemas.UnflaggedPlain && l.Version > 1:
		return logic.Unknown, "its result is plain text, with no flag"
	}
	return logic.True, ""
}

func (r *Result) succeeded(ev *schemas.Event) logic.Truth {
	if ev.Result == nil {
		return logic.Unknown
	}
	text := textOf(field.Plain(ev.Result))
	switch {
	case r.failed != nil && r.failed.Matches(text):
		return logic.False
	case r.ok != nil && r.ok.Matches(text) && (r.failed == nil || !ev.Partial):
		return logic.True
	case ev.Partial, r.ok != nil && r.failed != nil:
		return logic.Unknown
	case r.ok != nil:
		return logic.False
	case ev.Unflagged == schemas.UnflaggedSuspect: // Only an ok makes a success of what reads as an error.
		return logic.Unknown
	}
	return logic.True
}

// textOf gives a result as text, and opens the {"result": …} in which some frameworks wrap a tool's text.
func textOf(result any) string {
	if object, _ := result.(map[string]any); len(object) == 1 {
		if text, wrapped := object["result"].(string); wrapped {
			result = text
		}
	}
	return strings.TrimLeftFunc(field.Text(result), unicode.IsSpace)
}
