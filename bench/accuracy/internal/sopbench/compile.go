package sopbench

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/bench/accuracy/libraries"
	"github.com/proviso-agents/proviso/monitor"
)

// tree is a task's rules: all or any of some children, or one named rule.
type tree struct {
	operator string
	children []tree
	rule     string
	negated  bool
	// arguments maps the rule's parameters to the goal's arguments.
	arguments map[string]string
}

var operators = map[string]string{"and": "&", "chain": "&", "or": "|", "gate": "|"}

// UnmarshalJSON reads ["single", name, arguments] or [operator, children].
func (t *tree) UnmarshalJSON(data []byte) error {
	var kind string
	var body json.RawMessage
	if err := json.Unmarshal(data, &[]any{&kind, &body, &t.arguments}); err != nil || kind == "" {
		return err
	}
	if t.operator = operators[kind]; t.operator != "" {
		return json.Unmarshal(body, &t.children)
	}
	if kind != "single" {
		t.rule = "operator " + kind // No book has it, so it is refused and reported.
		return nil
	}
	err := json.Unmarshal(body, &t.rule)
	t.rule, t.negated = strings.CutPrefix(t.rule, "not ")
	return err
}

// conjuncts returns the parts that must all hold. Each becomes a contract, so that a refusal names its cause.
func (t tree) conjuncts() (parts []tree) {
	if t.rule != "" || t.operator == "|" {
		return []tree{t}
	}
	for _, child := range t.children {
		parts = append(parts, child.conjuncts()...)
	}
	return parts
}

// book says what a domain's rules mean; see libraries/sopbench/common.yaml.
type book struct {
	Order, Terms, Rules map[string]string
	Tools               map[string][]string
}

func readBook(domain string) (*book, error) {
	merged := &book{map[string]string{}, map[string]string{}, map[string]string{}, map[string][]string{}}
	for _, name := range []string{"common", domain} {
		var b book
		source, err := libraries.Files.ReadFile("sopbench/" + name + ".yaml")
		if err == nil {
			err = yaml.Unmarshal(source, &b)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("the rules of %s: %w", name, err)
		}
		maps.Copy(merged.Order, b.Order)
		maps.Copy(merged.Terms, b.Terms)
		maps.Copy(merged.Rules, b.Rules)
		maps.Copy(merged.Tools, b.Tools)
	}
	return merged, nil
}

// needs returns the rules that a tool needs whatever the task.
func (b *book) needs(tool string) (rules []tree) {
	for _, need := range b.Tools[tool] {
		words := strings.Fields(need)
		rule := tree{rule: words[0], arguments: map[string]string{}}
		for _, binding := range words[1:] {
			parameter, argument, _ := strings.Cut(binding, "=")
			rule.arguments[parameter] = argument
		}
		rules = append(rules, rule)
	}
	return rules
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

func (b *book) expand(text string, arguments map[string]string) string {
	return placeholder.ReplaceAllStringFunc(text, func(name string) string {
		name = name[1 : len(name)-1]
		if term, ok := b.Terms[name]; ok {
			return "(" + b.expand(term, arguments) + ")"
		}
		return "args." + cmp.Or(arguments[name], name)
	})
}

type contract struct {
	ID          string            `yaml:"id"`
	Description string            `yaml:"description"`
	ForEach     map[string]string `yaml:"for_each,omitempty"`
	Guarantee   string            `yaml:"guarantee"`

	rules, unknown []string
}

// formula writes a tree as a condition on a call of the goal, and notes in c what it used.
func (b *book) formula(t tree, goal string, c *contract) string {
	if t.rule == "" {
		parts := make([]string, len(t.children))
		for i, child := range t.children {
			parts[i] = b.formula(child, goal, c)
		}
		return "(" + cmp.Or(strings.Join(parts, " "+t.operator+" "), fmt.Sprint(t.operator != "|")) + ")"
	}
	formula := "false"
	if order, ok := b.Order[t.rule]; ok {
		c.ForEach = map[string]string{"login_user": "username", "logout_user": "username", "authenticate_admin_password": "username"}
		formula, c.ForEach[goal] = "("+order+")", cmp.Or(t.arguments["username"], "username")
	} else if rule, ok := b.Rules[t.rule]; ok {
		formula = `Expr("` + strings.Join(strings.Fields(b.expand(rule, t.arguments)), " ") + `")`
	} else {
		c.unknown = append(c.unknown, t.rule)
	}
	if t.negated {
		c.rules = append(c.rules, "not "+t.rule)
		return "!" + formula
	}
	c.rules = append(c.rules, t.rule)
	return formula
}

// compiler turns rule trees into libraries, each once. The zero value is not ready; use newCompiler.
type compiler struct {
	books     map[string]*book
	libraries map[string]*monitor.Library
}

func newCompiler() *compiler { return &compiler{map[string]*book{}, map[string]*monitor.Library{}} }

// compile returns the library that guards a goal, and the rules that it does not know. One of those refuses the goal outright.
func (c *compiler) compile(domain, goal string, rules tree) (library *monitor.Library, unknown []string, err error) {
	if c.books[domain] == nil {
		if c.books[domain], err = readBook(domain); err != nil {
			return nil, nil, err
		}
	}
	var contracts []contract
	for _, part := range append(rules.conjuncts(), c.books[domain].needs(goal)...) {
		var next contract
		condition := c.books[domain].formula(part, goal, &next)
		next.Description = "The procedure for " + goal + " checks: " + strings.Join(next.rules, ", ") + "."
		if unknown = append(unknown, next.unknown...); next.unknown != nil {
			condition, next.Description = "false", "The procedure has a rule that is not known: "+strings.Join(next.unknown, ", ")+"."
		}
		next.ID = fmt.Sprintf("%d-%s", len(contracts)+1, strings.ReplaceAll(cmp.Or(append(next.rules, "nothing")...), " ", "-"))
		next.Guarantee = fmt.Sprintf("G(Call(%s) -> %s)", goal, condition)
		if !slices.ContainsFunc(contracts, func(old contract) bool { return old.Guarantee == next.Guarantee }) {
			contracts = append(contracts, next)
		}
	}
	if contracts == nil {
		contracts = []contract{{ID: "unrestricted", Description: "The procedure sets no condition.", Guarantee: "true"}}
	}
	source, err := yaml.Marshal(map[string]any{"version": 1, "contracts": contracts})
	if err == nil && c.libraries[string(source)] == nil {
		c.libraries[string(source)], err = monitor.Parse(domain+"/"+goal, source)
	}
	slices.Sort(unknown)
	return c.libraries[string(source)], slices.Compact(unknown), err
}
