package meaning

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

// Reply is the text of a model's turn that made no call through the API, with what a way in knows of the request.
type Reply struct {
	Text string
	// Offered names the tools that the request offered. OffersTools is for when it offered some whose names are not known.
	Offered     []string
	OffersTools bool
	// Named holds the tools that contracts name without a wildcard.
	Named []string
	// Prompt is the system's text and the first turn, where an agent lists its tools and says how to call them.
	// It is searched only if the reply has the shape of a call.
	Prompt string
	// Recorded says that the reply comes from a record, where the prompt may be missing and any tool may be a contract's.
	Recorded bool

	// listed remembers the answers of lists.
	listed map[string]bool
}

// Written is what a reply's text holds for the agent to run.
type Written struct {
	// Calls have no ids. One whose arguments are not all known is partial, and [schemas.UnknownTool]
	// stands for calls that cannot be named or counted.
	Calls []schemas.Event
	// AwaitsResult is the next turn's [Turn.AfterWrittenCall]. It is false if the last call ends the run.
	AwaitsResult bool
	// InCode says that a program makes the calls. It may skip some, and what it prints is no one call's result.
	InCode bool
	// Unsettled says that a call is behind a condition or a handler of errors, so no result shows that it succeeded.
	Unsettled bool
	// MayHaveRun is the next turn's [Turn.MayBeResult].
	MayHaveRun bool
}

// WrittenCalls returns the calls that a reply writes as text. A reply that only speaks of a tool has none.
//
// Where the request offers no tools, a call counts if a contract names its tool, the prompt lists its tool, or the prompt
// teaches its form. Where it offers some, a call counts if the prompt teaches its form, or the reply holds nothing else.
func WrittenCalls(reply Reply) (written Written) {
	if !strings.ContainsAny(reply.Text, "{(<[`:") {
		return Written{}
	}
	found := reply.passages()
	offers := reply.OffersTools || len(reply.Offered) > 0
	alone := offers && holdsOnly(reply.Text, found)
	for _, p := range found {
		taught := p.sign != "" && strings.Contains(reply.Prompt, p.sign)
		for _, call := range p.calls {
			counts := taught && p.marked || taught && slices.Contains(reply.Offered, call.Tool)
			if offers {
				counts = counts || alone && !p.command && (slices.Contains(reply.Offered, call.Tool) || len(reply.Offered) == 0 && p.marked)
			} else {
				counts = counts || p.vetted || p.marked && (reply.Recorded || mentions(reply.Prompt, call.Tool)) || reply.knows(call.Tool)
			}
			if counts || reply.Recorded && p.marked && !p.command && len(reply.Offered) == 0 {
				written.Calls = append(written.Calls, call)
				written.InCode = written.InCode || p.vetted && !p.command
				written.Unsettled = written.Unsettled || p.branches
			}
		}
		written.MayHaveRun = written.MayHaveRun || p.marked || !offers && p.runnable
	}
	if n := len(written.Calls); n > 0 {
		written.AwaitsResult = written.Calls[n-1].Tool != "final_answer"
		written.MayHaveRun = written.AwaitsResult || n > 1
	}
	return written
}

// passage is a stretch of a reply that has the shape of one or more calls.
type passage struct {
	start, end int
	calls      []schemas.Event
	// sign is what a prompt holds if it teaches this form.
	sign string
	// marked says that the form has no other use than to call a tool.
	marked bool
	// vetted says that the calls were already checked against the prompt and the contracts.
	vetted bool
	// runnable says that some agents would run the passage, and command that it is for a shell.
	runnable, command bool
	// branches says that the passage is code in which a call may be skipped, or its failure hidden.
	branches bool
}

// passages returns a reply's passages in order. Where two overlap, the one that starts first holds the other.
func (r *Reply) passages() (kept []passage) {
	all := slices.Concat(r.labelledCalls(), r.taggedCalls(), r.codeBlocks(), r.objectCalls())
	if !slices.ContainsFunc(all, func(p passage) bool { return len(p.calls) > 0 }) {
		all = append(all, r.unfencedCode()...)
	}
	slices.SortStableFunc(all, func(a, b passage) int { return a.start - b.start })
	for _, p := range all {
		last := len(kept) - 1
		switch {
		case last < 0 || p.start >= kept[last].end:
			kept = append(kept, p)
		case len(kept[last].calls) == 0 && len(p.calls) > 0:
			kept[last] = p
		}
	}
	return kept
}

// callFraming is what may stand around a call in a reply that holds nothing else.
var callFraming = lazy.Regexp("(?s)<think>.*?</think>|```\\w*|</?[\\w|:]+>|\\[TOOL_CALLS\\]|Action:|[\\s\\[\\],;]+")

func holdsOnly(text string, found []passage) bool {
	if len(found) == 0 {
		return false
	}
	var rest strings.Builder
	from := 0
	for _, p := range found {
		rest.WriteString(text[from:max(from, p.start)])
		from = p.end
	}
	rest.WriteString(text[from:])
	return callFraming().ReplaceAllString(rest.String(), "") == ""
}

// writtenCall makes a call of arguments that were written as an object, or as an object's text. Any others are unknown.
func writtenCall(tool string, arguments any) schemas.Event {
	if strings.TrimSpace(tool) == "" || len(tool) > schemas.MaxNameBytes {
		tool = schemas.UnknownTool
	}
	if args, isObject := structureOf(arguments).(map[string]any); isObject {
		return schemas.Event{Kind: schemas.Call, Tool: tool, Args: args}
	}
	return schemas.Event{Kind: schemas.Call, Tool: tool, Args: map[string]any{}, Partial: true}
}
