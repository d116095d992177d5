package mine

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
)

// every reports whether all good calls of a tool pass a test, given the calls before them.
func (m *miner) every(tool string, test func(c call, before []call) bool) bool {
	for _, calls := range m.good {
		for i, c := range calls {
			if c.tool == tool && !test(c, calls[:i]) {
				return false
			}
		}
	}
	return true
}

// follows reports that a tool is always called after another has succeeded, with the same value of a field if one is named.
func (m *miner) follows(tool, after, same string) bool {
	return m.every(tool, func(c call, before []call) bool {
		return slices.ContainsFunc(before, func(b call) bool {
			return b.tool == after && b.succeeded > 0 && b.succeeded < c.at && (same == "" || c.key(same) != "" && b.key(same) == c.key(same))
		})
	}) && (same == "" || m.every(after, func(c call, _ []call) bool { return c.key(same) != "" }))
}

func (m *miner) orderings() {
	sessions := toolSessions(m.good)
	tools, needs := mostFirst(sessions), map[string][]string{}
	for _, tool := range tools {
		for _, after := range tools {
			if after != tool && len(sessions[tool]) >= m.support && len(sessions[after]) >= len(sessions[tool]) && m.follows(tool, after, "") {
				needs[tool] = append(needs[tool], after)
			}
		}
	}
	for _, tool := range tools {
		for _, after := range needs[tool] {
			with := map[string][]string{"tool": one(tool), "after": one(after)}
			example := m.good[sessions[tool][0]]
			fields := example[slices.IndexFunc(example, func(c call) bool { return c.tool == tool })].fields()
			if i := slices.IndexFunc(fields, func(path string) bool { return !strings.Contains(path, "[") && m.follows(tool, after, path) }); i >= 0 {
				with["same"] = one(fields[i])
			} else if slices.ContainsFunc(needs[tool], func(between string) bool { return slices.Contains(needs[between], after) }) {
				continue // It follows from two others.
			}
			m.propose(tool+"-after-"+after, "only_after", len(sessions[tool]), with)
		}
	}
}

func (m *miner) counts() {
	sessions := toolSessions(m.good)
	for _, tool := range mostFirst(sessions) {
		most := 0
		for _, i := range sessions[tool] {
			most = max(most, len(slices.DeleteFunc(slices.Clone(m.good[i]), func(c call) bool { return c.tool != tool })))
		}
		m.propose(tool+"-count", "at_most", len(sessions[tool]), map[string][]string{"tool": one(tool), "calls": one(strconv.Itoa(most))})
	}
}

type argument struct{ tool, path string }

// arguments visits each argument of the good sessions, with all its values and the sessions that have it.
func (m *miner) arguments(visit func(a argument, values []any, sessions int)) {
	sessions, values := map[argument][]int{}, map[argument][]any{}
	for i, calls := range m.good {
		for _, c := range calls {
			for _, path := range c.fields() {
				a := argument{c.tool, path}
				note(sessions, a, i)
				values[a] = append(values[a], c.args[path]...)
			}
		}
	}
	for _, a := range mostFirst(sessions) {
		visit(a, values[a], len(sessions[a]))
	}
}

// identifier matches the names of numbers that have no size.
var identifier = lazy.Regexp(`(?i:(^|[._-])(id|zip|number|code|phone|year))$|[a-z]Id$`)

func (m *miner) ranges() {
	m.arguments(func(a argument, values []any, sessions int) {
		var numbers []decimal.Number
		for _, value := range values {
			if _, isNumber := value.(json.Number); isNumber {
				if n, ok := field.Number(value); ok {
					numbers = append(numbers, n)
				}
			}
		}
		// A call without the number would be unknown, so it must always be there.
		if len(numbers) < len(values) || identifier().MatchString(a.path) || strings.Contains(a.path, "[") ||
			!m.every(a.tool, func(c call, _ []call) bool { return c.args == nil || len(c.args[a.path]) == 1 }) {
			return
		}
		m.propose(a.tool+"-"+a.path+"-range", "in_range", sessions, map[string][]string{
			"tool": one(a.tool), "field": one(a.path),
			"min": one(slices.MinFunc(numbers, decimal.Number.Cmp).String()), "max": one(slices.MaxFunc(numbers, decimal.Number.Cmp).String()),
		})
	})
}

// maxValues bounds a set of allowed values.
const maxValues = 20

func (m *miner) values() {
	m.arguments(func(a argument, values []any, sessions int) {
		seen := map[string]int{}
		for _, value := range values {
			text, isText := value.(string)
			if !isText || len(text) > 200 || strings.HasPrefix(text, "$") {
				return
			}
			seen[text]++
		}
		// Values seen only once say that more are still to come (the Good-Turing estimate).
		once := len(slices.DeleteFunc(slices.Collect(maps.Values(seen)), func(n int) bool { return n > 1 }))
		if len(seen) <= maxValues && 3*len(seen) <= sessions && 50*once <= len(values) {
			m.propose(a.tool+"-"+a.path+"-values", "allowed_values", sessions, map[string][]string{
				"tool": one(a.tool), "field": one(a.path), "values": slices.Sorted(maps.Keys(seen)),
			})
		}
	})
}
