package analysis

import (
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/template"
)

// pitfalls warns of the rules that load, and mean less than their author is likely to think.
func (a *analyzer) pitfalls(tools toolset.Catalog) {
	for _, r := range a.rules {
		a.firstEventOnly(r)
		for _, pitfall := range r.Template.Pitfalls {
			switch pitfall {
			case template.AnyAnswer:
				a.anyAnswer(r, tools)
			case template.AnyOfSeveral:
				a.anyOfSeveral(r)
			case template.OptionalField:
				a.optionalField(r, tools)
			}
		}
	}
	for _, latch := range a.library.Latches {
		if latch.Unconditional() && !strings.HasPrefix(latch.Position, library.PackPrefix) {
			a.unconditional(latch)
		}
	}
}

// firstEventOnly finds a predicate that stands under no operator which reaches later events.
func (a *analyzer) firstEventOnly(r *rule) {
	var bare func(f *formula.Formula) bool
	bare = func(f *formula.Formula) bool {
		return f != nil && (f.Leaf() || f.Past() || !f.Temporal() && (bare(f.Left) || bare(f.Right)))
	}
	var mend func(f *formula.Formula) string
	mend = func(f *formula.Formula) string {
		switch {
		case !bare(f):
			return f.String()
		case f.Op == formula.And && (!bare(f.Left) || !bare(f.Right)):
			return mend(f.Left) + " & " + mend(f.Right)
		}
		return "G(" + f.String() + ")"
	}
	for i, side := range r.Sides {
		if !bare(side.Formula) {
			continue
		}
		mended := mend(side.Formula)
		if mended == "G("+side.Formula.String()+")" {
			mended = "G(" + strings.Join(strings.Fields(side.Text), " ") + ")"
		}
		a.warn("first-event-only", []*rule{r}, []string{}, "%s has no outer temporal operator, so it checks only a session's first event. To check every event, write %s: %s",
			r.ID, []string{library.Assumption: "assume", library.Guarantee: "guarantee"}[i], mended)
	}
}

// namedTools returns the tools of a template's parameter, with the library's sets written out.
func (a *analyzer) namedTools(r *rule, parameter string) (names []string) {
	for _, item := range r.With[parameter] {
		if members, isSet := a.library.Named[strings.TrimPrefix(item, "$")]; isSet {
			names = append(names, members...)
		} else {
			names = append(names, item)
		}
	}
	return names
}

func (a *analyzer) anyAnswer(r *rule, tools toolset.Catalog) {
	if r.With["result"] != nil {
		return
	}
	for _, tool := range tools.Matching(toolset.New(a.namedTools(r, "after")...)) {
		if path, value := tool.Verdict(); path != "" {
			a.warn("any-answer", []*rule{r}, []string{"call " + tool.Name, fmt.Sprintf("%s returns, and %s is not %s", tool.Name, path, value)},
				"%s lets the call through whatever %s answers, even no. Write %s", r.ID, tool.Name, mendedWith(r, fmt.Sprintf("result: {%s: %s}", path, value)))
			return
		}
	}
}

func (a *analyzer) anyOfSeveral(r *rule) {
	if after := a.namedTools(r, "after"); len(after) > 1 && r.With["every"] == nil {
		a.warn("any-of-several", []*rule{r}, []string{}, "%s needs only one of %s. To need each, write %s; if any one will do, write every: false.",
			r.ID, predicate.Series(after, "and"), mendedWith(r, "every: true"))
	}
}

func (a *analyzer) optionalField(r *rule, tools toolset.Catalog) {
	path, err := field.Parse(r.With["field"][0])
	if r.With["required"] != nil || len(r.With["field"]) > 1 || err != nil {
		return
	}
	for _, tool := range tools.Matching(toolset.New(a.namedTools(r, "tool")...)) {
		if tool.Optional(path) {
			a.warn("optional-field", []*rule{r}, []string{fmt.Sprintf("call %s, without %s", tool.Name, path)},
				"%s passes a call that leaves %s out, and %s then uses its default. Write %s; if that is meant, write required: false.",
				r.ID, path, tool.Name, mendedWith(r, "required: true"))
			return
		}
	}
}

func (a *analyzer) unconditional(latch *predicate.Latch) {
	tools := listText(latch.From.Guard.Tools.Written)
	source := "arg(" + tools
	if !latch.From.Path.Whole() {
		source += ", " + latch.From.Path.String()
	}
	by := ""
	if latch.By != nil {
		by = ", by: " + latch.By.String()
	}
	a.report.Warnings = append(a.report.Warnings, Warning{
		Kind: "remembers-failures", Contracts: []string{}, Position: latch.Position, Example: []string{"call " + tools, tools + " fails"},
		Message: fmt.Sprintf(`%s is remembered as soon as %s is called, even if that call fails. Write %[1]s: {from: "%[3]s)"%s, when: "Ok(%[2]s)"}`,
			latch.Key, tools, source, by),
	})
}

// mendedWith writes a template's parameters again, with one more.
func mendedWith(r *rule, added string) string {
	return "with: {" + r.WithText + ", " + added + "}"
}

func listText(items []string) string {
	if len(items) == 1 {
		return items[0]
	}
	return "[" + strings.Join(items, ", ") + "]"
}
