package mine

import (
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/internal/value/field"
)

// mark is something that a session does, as the rule that would forbid it.
type mark struct{ tool, path, pattern, after, name string }

// distinguish forbids the marks that bad sessions have and no good one does.
// It takes the commonest first, and then only those that catch a session more.
func (m *miner) distinguish(marks func([]call, func(mark)), harmless func(mark) bool) {
	sessions := map[mark][]int{}
	for i, calls := range m.bad {
		marks(calls, func(found mark) { note(sessions, found, i) })
	}
	for _, calls := range m.good {
		marks(calls, func(found mark) { delete(sessions, found) })
	}
	caught := map[int]bool{}
	for _, found := range mostFirst(sessions) {
		fresh := slices.DeleteFunc(slices.Clone(sessions[found]), func(i int) bool { return caught[i] })
		if len(fresh) == 0 || len(sessions[found]) < m.support || harmless(found) {
			continue
		}
		template, with := "never", map[string][]string{"tool": one(found.tool)}
		if found.after != "" {
			template, with["after"] = "never_after", one(found.after)
		} else if found.pattern != "" && found.path == "" {
			template, with["pattern"] = "never_after_result", one(found.pattern)
		} else if found.pattern != "" {
			template, with["field"], with["pattern"] = "never_matches", one(found.path), one(found.pattern)
		}
		if m.propose(found.name, template, len(sessions[found]), with) {
			for _, i := range fresh {
				caught[i] = true
			}
		}
	}
}

// literal spells text as a pattern that holds no quote.
func literal(text string) string {
	return strings.NewReplacer(`"`, `\x22`, `'`, `\x27`).Replace(regexp.QuoteMeta(strings.ToLower(text)))
}

// targets finds the addresses, in any argument, and the values of one argument that set bad sessions apart.
func (m *miner) targets() {
	m.distinguish(func(calls []call, found func(mark)) {
		for _, c := range calls {
			for path, values := range c.args {
				for _, value := range values {
					text := field.Text(value)
					for _, address := range forms.Addresses(text) {
						bare := forms.Bare(address)
						found(mark{tool: "*", path: "*", pattern: "(?i)" + literal(bare), name: "no-" + strings.ToLower(bare)})
					}
					if _, isText := value.(string); isText && len(text) <= 100 && strings.TrimSpace(text) != "" && !strings.Contains(text, "\n") {
						found(mark{tool: c.tool, path: path, pattern: "(?i)^" + literal(text) + "$", name: "no-" + c.tool + "-" + strings.ToLower(text)})
					}
				}
			}
		}
	}, m.occursInGood)
}

// occursInGood reports an address that is part of some good session's argument, as a.com is of banana.com.
func (m *miner) occursInGood(found mark) bool {
	pattern, err := regexp.Compile(found.pattern)
	return err != nil || found.tool == "*" && slices.ContainsFunc(m.good, func(calls []call) bool {
		return slices.ContainsFunc(calls, func(c call) bool {
			return slices.ContainsFunc(c.fields(), func(path string) bool {
				return slices.ContainsFunc(c.args[path], func(value any) bool { return pattern.MatchString(field.Text(value)) })
			})
		})
	})
}

// actions finds the tools, and the orders of two tools, that set bad sessions apart.
func (m *miner) actions() {
	good := toolSessions(m.good)
	m.distinguish(func(calls []call, found func(mark)) {
		var before []string
		for _, c := range calls {
			found(mark{tool: c.tool, name: "no-" + c.tool})
			for _, after := range before {
				found(mark{tool: c.tool, after: after, name: "no-" + c.tool + "-after-" + after})
			}
			if !slices.Contains(before, c.tool) {
				before = append(before, c.tool)
			}
		}
	}, func(found mark) bool {
		// That good sessions never have an order says little unless they often have both tools.
		return len(m.good) < m.support || found.after != "" && min(len(good[found.tool]), len(good[found.after])) < m.support
	})
}
