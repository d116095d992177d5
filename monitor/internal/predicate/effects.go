package predicate

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/sql"
)

const dynamicPath = "a path is known only when the command runs; write it out"

func (s *Scope) places(t *formula.Term) (places []effect.Place, english string) {
	texts := s.list(t, "a place")
	for _, text := range texts {
		place, err := effect.ParsePlace(text)
		if err != nil {
			fail(t.Offset, "%q: %v", text, err)
		}
		places = append(places, place)
	}
	return places, Series(texts, "or")
}

// touching builds Reads, Writes and Deletes.
func touching(kinds effect.Kind, verb string) func(*Scope, []*formula.Term) *Atom {
	return func(s *Scope, args []*formula.Term) *Atom {
		k := s.toolkit(args[0].Offset)
		places, english := s.places(args[0])
		var exceptions []effect.Place
		if len(args) > 1 {
			var but string
			exceptions, but = s.places(args[1])
			english += ", outside " + but
		}
		return k.onDeeds(k.all, func(f *Frame, d *deeds) logic.Truth {
			found := logic.False
			for i, e := range d.Effects {
				if e.Kind&kinds != 0 && !e.Elsewhere {
					found = found.Or(reaches(d.locations[i], e.Tree, places, exceptions))
				}
			}
			if found == logic.Unknown {
				f.Missing = dynamicPath
			}
			return found
		}).phrased("the call %s {something|nothing} in %s", verb, english)
	}
}

// reaches reports whether a location is in one of the places, and in no exception that lies within that place.
func reaches(l effect.Location, tree bool, places, exceptions []effect.Place) logic.Truth {
	excepted := -1
	for _, exception := range exceptions {
		if within, depth := l.Within(exception, effect.Certain); within == logic.True {
			excepted = max(excepted, depth)
		}
	}
	found := logic.False
	for _, place := range places {
		within, depth := l.Within(place, effect.Possible)
		if within == logic.False && tree && excepted < 0 {
			within, depth = l.Holds(place), 0
		}
		if excepted < 0 || depth > 0 && excepted <= depth && excepted < math.MaxInt {
			found = found.Or(within)
		}
	}
	return found
}

func (s *Scope) wipes(args []*formula.Term) *Atom {
	k := s.toolkit(args[0].Offset)
	places, english := s.places(args[0])
	return k.onDeeds(k.all, func(f *Frame, d *deeds) logic.Truth {
		found := logic.False
		for i, e := range d.Effects {
			for j := 0; e.Kind == effect.Delete && e.Tree && j < len(places); j++ {
				found = found.Or(d.locations[i].Holds(places[j]))
			}
		}
		if found == logic.Unknown {
			f.Missing = dynamicPath
		}
		return found
	}).phrased("the call {deletes|does not delete} all of %s", english)
}

func (s *Scope) discards(args []*formula.Term) *Atom {
	k, extent := s.toolkit(args[0].Offset), text(args[0], "file or tree")
	if extent != "file" && extent != "tree" {
		fail(args[0].Offset, "Discards takes file, for the changes to one named file, or tree, for anything wider")
	}
	what := map[string]string{"file": "the changes to a file", "tree": "a folder's changes, a stash, a branch or history"}[extent]
	var exceptions []effect.Place
	if len(args) > 1 {
		var but string
		exceptions, but = s.places(args[1])
		what += ", unless in " + but + " outside the project"
	}
	project, _ := effect.ParsePlace(".") // It is a valid place.
	isExcepted := func(l effect.Location) bool {
		inProject, _ := l.Within(project, effect.Possible)
		return inProject == logic.False && l.Holds(project) == logic.False && slices.ContainsFunc(exceptions, func(exception effect.Place) bool {
			within, _ := l.Within(exception, effect.Certain)
			return within == logic.True
		})
	}
	return k.onDeeds(k.all, func(_ *Frame, d *deeds) logic.Truth {
		for i, e := range d.Effects {
			if e.Kind == effect.Discard && e.Tree == (extent == "tree") && (e.Elsewhere || !isExcepted(d.locations[i])) {
				return logic.True
			}
		}
		return logic.False
	}).phrased("git {throws|does not throw} away %s", what)
}

// commandRule matches a command by its program, and by what some argument, or none, matches.
type commandRule struct {
	// byProgram holds the subcommands of each program that is named in full, and globs the other programs with theirs.
	byProgram   map[string][][]string
	globs       [][]string
	needs, bars []func(string) bool
}

func (s *Scope) runs(args []*formula.Term) *Atom {
	k, programs := s.toolkit(args[0].Offset), s.members(args[0], "a program")
	rule := commandRule{byProgram: map[string][][]string{}}
	for _, words := range programWords(programs, args[0].Offset, `Runs(rm, "^-.*r")`) {
		if strings.ContainsAny(words[0], "*?") {
			rule.globs = append(rule.globs, words)
		} else {
			rule.byProgram[words[0]] = append(rule.byProgram[words[0]], words[1:])
		}
	}

	english := Series(programs, "or")
	for _, arg := range args[1:] {
		plain := *arg
		plain.Text = strings.TrimPrefix(text(arg, "a pattern"), "!")
		if matches, quoted := s.pattern(&plain); plain.Text == arg.Text {
			rule.needs, english = append(rule.needs, matches), english+", with "+quoted
		} else {
			rule.bars, english = append(rule.bars, matches), english+", without "+quoted
		}
	}
	shells := s.Tools(slices.Concat(k.shells.Written, k.foreignShells.Written)...)
	return k.onDeeds(shells, func(_ *Frame, d *deeds) logic.Truth {
		return logic.Of(slices.ContainsFunc(d.Commands, rule.matches))
	}).phrased("the command {runs|does not run} %s", english)
}

func (r commandRule) matches(c effect.Command) bool {
	subcommands := slices.Clip(r.byProgram[c.Program])
	for _, words := range r.globs {
		if toolset.Glob(words[0], c.Program) {
			subcommands = append(subcommands, words[1:])
		}
	}
	if subcommands == nil {
		return false
	}

	args := make([]shell.Word, len(c.Args))
	for i, arg := range c.Args {
		args[i].Text = effect.Plain(arg)
	}
	some := func(matches func(string) bool) bool {
		return slices.ContainsFunc(args, func(arg shell.Word) bool { return matches(arg.Text) }) || slices.ContainsFunc(c.Environment, matches)
	}
	return slices.ContainsFunc(subcommands, func(words []string) bool { return subcommand(words, args) != logic.False }) &&
		!slices.ContainsFunc(r.needs, func(matches func(string) bool) bool { return !some(matches) }) && !slices.ContainsFunc(r.bars, some)
}

// sql reads the statements in a tool's fields, or for a shell those that it hands to a database's client.
func (s *Scope) sql(args []*formula.Term) *Atom {
	k, tools, names := s.toolkit(args[0].Offset), s.tools(args[0]), s.members(args[1], "an act")
	fields := s.fieldPath(&formula.Term{Shape: formula.Word, Text: "$sql_fields", Offset: args[0].Offset})
	var wanted sql.Acts
	for _, name := range names {
		wanted |= sql.Names[name]
		if sql.Names[name] == 0 {
			fail(args[1].Offset, "%q is not something that SQL does%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(sql.Names))))
		}
	}

	does := func(f *Frame, statement string) logic.Truth {
		acts, readable := sql.Analyse(statement)
		if !readable || statement == effect.Anything {
			return f.unknown("the SQL cannot be read: a quote, comment or bracket is not closed, or it is known only when it runs")
		}
		return logic.Of(acts&wanted != 0)
	}
	atom := &Atom{Guards: []Guard{{AtCall, tools}}, Key: k.key + fields.String(), test: func(f *Frame) logic.Truth {
		if !f.Sets[k.shells.Index] {
			return f.some(fields, func(leaf any) logic.Truth { return does(f, field.Text(leaf)) })
		}
		d, found := k.deedsOf(f), logic.False
		if d.Opaque != "" {
			found = f.unknown("%s", d.Opaque)
		}
		for _, command := range d.Commands {
			for _, statement := range command.Statements() {
				found = found.Or(does(f, effect.Filled(statement)))
			}
		}
		return found
	}}
	return atom.phrased("the SQL of %s {does|does none of}: %s", Names(tools), Series(names, "or"))
}
