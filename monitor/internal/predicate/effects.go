package predicate

import (
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/command"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/sql"
)

func init() {
	define(touching(effect.Read, "reads"), Signature{Name: "Reads", Usage: `Reads([place, …]) or Reads([place, …], [exception, …])`, Min: 1, Max: 2, Since: 2})
	define(touching(effect.Write|effect.Delete, "changes"), Signature{Name: "Writes", Usage: `Writes([place, …]) or Writes([place, …], [exception, …])`, Min: 1, Max: 2, Since: 2})
	define(touching(effect.Delete, "deletes"), Signature{Name: "Deletes", Usage: `Deletes([place, …]) or Deletes([place, …], [exception, …])`, Min: 1, Max: 2, Since: 2})
	define(bindWipes, Signature{Name: "Wipes", Usage: `Wipes([place, …])`, Min: 1, Max: 1, Since: 2})
	define(bindDiscards, Signature{Name: "Discards", Usage: "Discards(file), Discards(tree) or Discards(tree, [exception, …])", Min: 1, Max: 2, Since: 2})
	define(bindRuns, Signature{Name: "Runs", Usage: `Runs(program, "pattern", "!pattern", …)`, Min: 1, Max: 64, Since: 2})
	define(bindSQL, Signature{Name: "Sql", Usage: "Sql(tool, [act, …])", Min: 2, Max: 2, Since: 2})
}

func placesArg(s *Scope, t *formula.Term) (places []effect.Place, english string) {
	texts := s.list(t, "a place")
	for _, text := range texts {
		place, err := effect.ParsePlace(text)
		if err != nil {
			Fail(t.Offset, "%q: %v", text, err)
		}
		places = append(places, place)
	}
	return places, Series(texts, "or")
}

// touching builds Reads, Writes and Deletes.
func touching(kinds effect.Kind, verb string) func(*Scope, []*formula.Term) *Atom {
	return func(s *Scope, args []*formula.Term) *Atom {
		k := s.toolkit(args[0].Offset)
		places, english := placesArg(s, args[0])
		var exceptions []effect.Place
		if len(args) > 1 {
			var but string
			exceptions, but = placesArg(s, args[1])
			english += ", outside " + but
		}
		return k.onActions(k.all, func(f *Frame, a *command.Actions) logic.Truth {
			return f.noting(a.Touches(kinds, places, exceptions))
		}).phrased("the call %s {something|nothing} in %s", verb, english)
	}
}

func bindWipes(s *Scope, args []*formula.Term) *Atom {
	k := s.toolkit(args[0].Offset)
	places, english := placesArg(s, args[0])
	return k.onActions(k.all, func(f *Frame, a *command.Actions) logic.Truth {
		return f.noting(a.Wipes(places))
	}).phrased("the call {deletes|does not delete} all of %s", english)
}

func bindDiscards(s *Scope, args []*formula.Term) *Atom {
	k, extent := s.toolkit(args[0].Offset), TextArg(args[0], "file or tree")
	if extent != "file" && extent != "tree" {
		Fail(args[0].Offset, "Discards takes file, for the changes to one named file, or tree, for anything wider")
	}
	what := map[string]string{"file": "the changes to a file", "tree": "a folder's changes, a stash, a branch or history"}[extent]
	var exceptions []effect.Place
	if len(args) > 1 {
		var but string
		exceptions, but = placesArg(s, args[1])
		what += ", unless in " + but + " outside the project"
	}
	return k.onActions(k.all, func(_ *Frame, a *command.Actions) logic.Truth {
		return logic.Of(a.Discards(extent == "tree", exceptions))
	}).phrased("git {throws|does not throw} away %s", what)
}

func bindRuns(s *Scope, args []*formula.Term) *Atom {
	k, names := s.toolkit(args[0].Offset), s.members(args[0], "a program")
	rule := command.NewRunsRule(programs(names, args[0].Offset, `Runs(rm, "^-.*r")`))
	english := Series(names, "or")
	for _, arg := range args[1:] {
		plain := *arg
		plain.Text = strings.TrimPrefix(TextArg(arg, "a pattern"), "!")
		if matches, quoted := s.pattern(&plain); plain.Text == arg.Text {
			rule.Needs, english = append(rule.Needs, matches), english+", with "+quoted
		} else {
			rule.Bars, english = append(rule.Bars, matches), english+", without "+quoted
		}
	}
	shells := s.Tools(slices.Concat(k.Shells.Written, k.ForeignShells.Written)...)
	return k.onActions(shells, func(_ *Frame, a *command.Actions) logic.Truth {
		return logic.Of(slices.ContainsFunc(a.Commands, rule.Matches))
	}).phrased("the command {runs|does not run} %s", english)
}

// bindSQL reads the statements in a tool's fields, or for a shell those that it hands to a database's client.
func bindSQL(s *Scope, args []*formula.Term) *Atom {
	k, tools, names := s.toolkit(args[0].Offset), s.ToolsArg(args[0]), s.members(args[1], "an act")
	fields := s.FieldArg(&formula.Term{Shape: formula.Word, Text: "$sql_fields", Offset: args[0].Offset})
	var wanted sql.Acts
	for _, name := range names {
		wanted |= sql.Names[name]
		if sql.Names[name] == 0 {
			Fail(args[1].Offset, "%q is not something that SQL does%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(sql.Names))))
		}
	}

	does := func(f *Frame, statement string) logic.Truth {
		acts, readable := sql.Analyse(statement)
		if !readable || statement == effect.Anything {
			return f.Unknown("the SQL cannot be read: a quote, comment or bracket is not closed, or it is known only when it runs")
		}
		return logic.Of(acts&wanted != 0)
	}
	atom := &Atom{Guards: []Guard{{AtCall, tools}}, Key: k.key + fields.String(), test: func(f *Frame) logic.Truth {
		if !f.Sets[k.Shells.Index] {
			return f.some(fields, func(leaf any) logic.Truth { return does(f, field.Text(leaf)) })
		}
		actions, found := k.actionsOf(f), logic.False
		if actions.Opaque != "" {
			found = f.Unknown("%s", actions.Opaque)
		}
		for _, run := range actions.Commands {
			for _, statement := range run.Statements() {
				found = found.Or(does(f, effect.Filled(statement)))
			}
		}
		return found
	}}
	return atom.phrased("the SQL of %s {does|does none of}: %s", Names(tools), Series(names, "or"))
}
