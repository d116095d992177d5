// Package field reads arguments and results: paths into them, and their values
// as text and numbers.
package field

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

type stepKind uint8

const (
	stepKey     stepKind = iota // name, or ["a.b"]
	stepIndex                   // [0], or [-1] for the last
	stepItems                   // [*]
	stepMembers                 // *
	stepDeep                    // **: the value and everything below it
)

type step struct {
	kind  stepKind
	key   string
	index int
}

// Path leads from a value to some of its parts. The zero Path is the value itself.
type Path struct {
	text  string
	steps []step
	// others holds, for a list of paths, all but the first.
	others []Path
}

// Union returns the path that leads wherever any of these does. There must be at least one.
func Union(paths []Path) Path {
	union := paths[0]
	for _, other := range paths[1:] {
		union.text, union.others = union.text+" or "+other.text, append(union.others, other)
	}
	return union
}

// Each returns the paths of a union, or the path alone.
func (p Path) Each() []Path { return append([]Path{{text: p.text, steps: p.steps}}, p.others...) }

var (
	plainStep   = regexp.MustCompile(`^[^.\[\]]+`)
	bracketStep = regexp.MustCompile(`^\[(\*|-?\d{1,9}|"[^"]*"|'[^']*')\]`)
)

// Parse reads a path such as to, order.id, items[*].sku, **.sender or ["a.b"].
func Parse(text string) (Path, error) {
	p := Path{text: text}
	if text == "" {
		return p, errors.New("a field path cannot be empty; write * for every field")
	}
	for rest := text; rest != ""; {
		if match := bracketStep.FindStringSubmatch(rest); match != nil {
			p.steps, rest = append(p.steps, bracketed(match[1])), rest[len(match[0]):]
			continue
		}
		rest0, dotted := strings.CutPrefix(rest, ".")
		name := plainStep.FindString(rest0)
		if name == "" || dotted != (len(p.steps) > 0) {
			return p, fmt.Errorf("%q is not a field path; write it like to, order.id or items[*].sku", text)
		}
		switch rest = rest0[len(name):]; {
		case name == "*":
			p.steps = append(p.steps, step{kind: stepMembers})
		case name == "**" && !slices.Contains(p.steps, step{kind: stepDeep}):
			p.steps = append(p.steps, step{kind: stepDeep})
		case strings.Contains(name, "*"):
			return p, fmt.Errorf("in the field path %q, * must stand alone and ** may appear once", text)
		default:
			p.steps = append(p.steps, step{key: name})
		}
	}
	return p, nil
}

func bracketed(inside string) step {
	if inside == "*" {
		return step{kind: stepItems}
	}
	if index, err := strconv.Atoi(inside); err == nil {
		return step{kind: stepIndex, index: index}
	}
	return step{key: inside[1 : len(inside)-1]}
}

func (p Path) String() string { return p.text }

// Whole reports whether the path is the value itself.
func (p Path) Whole() bool { return len(p.steps) == 0 }

// Keys returns the keys that the path starts with, up to its first wildcard or index.
func (p Path) Keys() (keys []string) {
	for _, s := range p.steps {
		if s.kind != stepKey || p.others != nil {
			break
		}
		keys = append(keys, s.key)
	}
	return keys
}

// Single reports whether the path leads to one value at most.
func (p Path) Single() bool {
	return p.others == nil && !slices.ContainsFunc(p.steps, func(s step) bool { return s.kind > stepIndex })
}

// Selection is what a path led to.
type Selection struct {
	Values []any
	// Gap says that somewhere a key or an index of the path was absent.
	Gap bool
	// Decode, if set, finds the structure in text that the path leads through.
	Decode func(text string) (any, bool)
}

// Select appends the values that the path leads to, in a fixed order.
func (p Path) Select(root any, into *Selection) {
	if p.others == nil {
		into.walk(root, p.steps)
		return
	}
	// In a union, a path that leads nowhere is a gap only if they all do.
	start, gap := len(into.Values), into.Gap
	for _, each := range p.Each() {
		before := len(into.Values)
		into.Gap = false
		into.walk(root, each.steps)
		gap = gap || into.Gap && len(into.Values) > before
	}
	into.Gap = gap || len(into.Values) == start
}

func (s *Selection) walk(value any, steps []step) {
	value = Plain(value)
	if _, unreadable := value.(Unreadable); unreadable || len(steps) == 0 {
		s.Values = append(s.Values, value)
		return
	}
	if text, isText := value.(string); isText && s.Decode != nil && steps[0].kind != stepDeep {
		if inner, ok := s.Decode(text); ok {
			value = inner
		}
	}
	object, _ := value.(map[string]any)
	list, isList := value.([]any)
	switch first := &steps[0]; first.kind {
	case stepKey:
		if member, ok := object[first.key]; ok {
			s.walk(member, steps[1:])
		} else {
			s.Gap = true
		}
	case stepIndex:
		if first.index < len(list) && -first.index <= len(list) {
			s.walk(list[(first.index+len(list))%len(list)], steps[1:])
		} else {
			s.Gap = true
		}
	case stepItems:
		// A tool that takes a list often takes a lone item too.
		if !isList && value != nil {
			s.walk(value, steps[1:])
		}
		s.walkChildren(nil, list, steps[1:])
	case stepMembers:
		s.walkChildren(object, list, steps[1:])
	case stepDeep:
		s.walk(value, steps[1:])
		s.walkChildren(object, list, steps)
	}
}

func (s *Selection) walkChildren(object map[string]any, list []any, steps []step) {
	for _, item := range list {
		s.walk(item, steps)
	}
	if len(object) > 0 {
		for _, key := range SortedKeys(object, make([]string, 0, 16)) {
			s.walk(object[key], steps)
		}
	}
}

// SortedKeys returns an object's keys in order. It takes an empty buffer, so that a small object needs no allocation.
func SortedKeys(object map[string]any, keys []string) []string {
	for key := range object {
		keys = append(keys, key)
	}
	slices.Sort(keys)
	return keys
}

// Leaves appends the strings, numbers and Booleans within a value, and any
// [Unreadable], in a fixed order.
func Leaves(value any, into []any) []any {
	switch value := Plain(value); container := value.(type) {
	case nil:
	case []any:
		for _, item := range container {
			into = Leaves(item, into)
		}
	case map[string]any:
		for _, key := range SortedKeys(container, make([]string, 0, 16)) {
			into = Leaves(container[key], into)
		}
	default:
		into = append(into, value)
	}
	return into
}

// What [Path.Steps] gives for a step that is no key.
const (
	ItemStep = "\x00item"
	AnyStep  = "\x00any"
)

// Steps returns the path's keys, with ItemStep for an index or [*], and AnyStep for * and **.
func (p Path) Steps() []string {
	steps := make([]string, len(p.steps))
	for i, s := range p.steps {
		steps[i] = [...]string{stepKey: s.key, stepIndex: ItemStep, stepItems: ItemStep, stepMembers: AnyStep, stepDeep: AnyStep}[s.kind]
	}
	return steps
}
