package predicate

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// TextArg reads an argument that is one word or string.
func TextArg(t *formula.Term, what string) string {
	if t.Shape != formula.Word && t.Shape != formula.Quoted {
		Fail(t.Offset, "expected %s here; put it in quotes if it has brackets", what)
	}
	return t.Text
}

// members reads a value, a named set, or a list of those. A bare word is a set
// if the library has one of that name; $name must be one.
func (b *Binder) members(t *formula.Term, what string) (members []string) {
	if t.Shape == formula.List {
		for _, item := range t.Items {
			members = append(members, b.members(item, what)...)
		}
		return members
	}
	if t.Shape == formula.Word {
		name, marked := strings.CutPrefix(t.Text, "$")
		if set, ok := b.Named[name]; ok {
			return set
		}
		if marked {
			b.noSuchSet(t.Offset, name)
		}
	}
	return []string{TextArg(t, what)}
}

// list is members for a place where a lone bare word can only be a set's name.
func (b *Binder) list(t *formula.Term, what string) []string {
	if _, ok := b.Named[t.Text]; !ok && t.Shape == formula.Word && identifier.MatchString(t.Text) {
		b.noSuchSet(t.Offset, t.Text)
	}
	return b.members(t, what)
}

var identifier = regexp.MustCompile(`^[A-Za-z_][\w-]*$`)

func (b *Binder) noSuchSet(offset int, name string) {
	hint := suggest.Hint(name, slices.Sorted(maps.Keys(b.Named)))
	if hint == "" {
		hint = fmt.Sprintf("; define it under sets, or write [%s] for the value itself", name)
	}
	Fail(offset, "there is no set named %q%s", name, hint)
}

// ToolsOf reads a tool name, a glob, a named set or a list.
func (b *Binder) ToolsOf(t *formula.Term) (set *toolset.Set, err error) {
	defer catch(&err)
	return b.ToolsArg(t), nil
}

// ToolsArg is [Binder.ToolsOf] for the argument of a predicate or a quantity.
func (b *Binder) ToolsArg(t *formula.Term) *toolset.Set {
	names := b.members(t, "a tool name")
	if t.Shape == formula.List && len(t.Items) == 0 || slices.ContainsFunc(names, func(name string) bool { return strings.TrimSpace(name) == "" }) {
		Fail(t.Offset, "a tool name cannot be empty; write * for every tool")
	}
	for _, name := range names {
		// Such a name would match nothing, and the rule would pass everything.
		if strings.ContainsAny(name, "|&[]{}\x00") {
			Fail(t.Offset, "%q is not a tool name or a glob (* and ?); write several tools as a list: [a, b]", name)
		}
	}
	return b.Tools(names...)
}

// FieldArg reads a path, a list of paths, or a $set of them. A bare word is
// always a field here, since a set may well be named after one.
func (b *Binder) FieldArg(t *formula.Term) field.Path {
	texts := []string{t.Text}
	if path, err := field.Parse(t.Text); t.Shape == formula.List && err == nil {
		return path // [*] or [0]
	}
	if t.Shape == formula.List {
		texts = nil
		for _, item := range t.Items {
			texts = append(texts, TextArg(item, "a field path"))
		}
	} else if t.Shape != formula.Quoted && (t.Shape != formula.Word || strings.HasPrefix(t.Text, "$")) {
		texts = b.members(t, "a field path")
	}
	paths := make([]field.Path, len(texts))
	for i, text := range texts {
		var err error
		paths[i], err = field.Parse(text)
		if err != nil {
			Fail(t.Offset, "%v", err)
		}
	}
	if len(paths) == 0 {
		Fail(t.Offset, "expected a field path, such as to, order.id or items[*].sku")
	}
	return field.Union(paths)
}

// Names puts a set of tools in English.
func Names(tools *toolset.Set) string {
	if tools == nil || slices.Contains(tools.Patterns, "*") {
		return "any tool"
	}
	return Series(tools.Written, "or")
}

// Series joins words as English does, and cuts a long list short.
func Series(words []string, conjunction string) string {
	const longest = 8
	switch n := len(words); {
	case n == 0:
		return "nothing"
	case n == 1:
		return words[0]
	case n > longest:
		return fmt.Sprintf("%s %s %d others", strings.Join(words[:longest-1], ", "), conjunction, n-longest+1)
	default:
		return fmt.Sprintf("%s %s %s", strings.Join(words[:n-1], ", "), conjunction, words[n-1])
	}
}

// phrased sets both phrases from one format, in which {a|b} is a for the atom and b for its negation.
func (a *Atom) phrased(format string, args ...any) *Atom {
	a.Says = fmt.Sprintf(choice.ReplaceAllString(format, "$1"), args...)
	a.Denies = fmt.Sprintf(choice.ReplaceAllString(format, "$2"), args...)
	return a
}

var choice = regexp.MustCompile(`\{([^|}]*)\|([^}]*)\}`)

// ArgumentOf names a field of a tool's arguments in English.
func ArgumentOf(tools *toolset.Set, path field.Path) string {
	name := describe(path)
	if name != "any argument" {
		name = "the " + name
	}
	if tools == nil {
		return name + " argument"
	}
	return name + " of " + Names(tools)
}
