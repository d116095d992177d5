package predicate

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command"
)

// The traces, beyond a session's, that a contract can run across.
const (
	AcrossUser   = "user"
	AcrossAgent  = "agent"
	AcrossTenant = "tenant"
)

// Audience says which events a contract's instances see.
type Audience struct {
	// Agents holds globs; nil is every agent.
	Agents []string
	// Keys holds the entries of for_each.
	Keys []KeyRule
	// Across is "" for a contract that runs within each session.
	Across string
}

// KeyRule says how the events of some tools give their key.
type KeyRule struct {
	Tools *toolset.Set
	Parts []KeyPart
}

// KeyPart is an argument of the call, unless it says otherwise.
type KeyPart struct {
	Path field.Path
	// InResult takes it from the result, and AsPath resolves it as a file's path.
	InResult, AsPath bool
}

// String is part of the stored format.
func (r *KeyRule) String() string {
	parts := make([]string, len(r.Parts))
	for i, part := range r.Parts {
		parts[i] = part.Path.String()
		switch {
		case part.InResult:
			parts[i] = "{result: " + parts[i] + "}"
		case part.AsPath:
			parts[i] = "{path: " + parts[i] + "}"
		}
	}
	return strings.Join(parts, "\x00")
}

// Name is the key as an agent knows it.
func (r *KeyRule) Name() string {
	names := make([]string, len(r.Parts))
	for i, part := range r.Parts {
		names[i] = part.Path.String()
	}
	return Series(names, "and")
}

// InResult reports that the key is known only at a return, so that no instance sees the call.
func (r *KeyRule) InResult() bool {
	return slices.ContainsFunc(r.Parts, func(part KeyPart) bool { return part.InResult })
}

// Arguments lists those that the key is made of.
func (r *KeyRule) Arguments() (arguments []Reference) {
	for _, part := range r.Parts {
		if !part.InResult {
			arguments = append(arguments, Reference{r.Tools, part.Path})
		}
	}
	return arguments
}

// Key is equal for equal audiences.
func (a Audience) Key() string {
	keys := make([]string, len(a.Keys))
	for i, key := range a.Keys {
		keys[i] = key.Tools.Key() + "=" + key.String()
	}
	slices.Sort(keys)
	return fmt.Sprintf("%q%q", slices.Sorted(slices.Values(a.Agents)), keys) + a.Across
}

// Over is equal for audiences that divide alike the events which some guards select, or all events.
func (a Audience) Over(guards []Guard, all bool) string {
	keyed := a.Keys != nil
	a.Keys = slices.DeleteFunc(slices.Clone(a.Keys), func(rule KeyRule) bool {
		return !all && !slices.ContainsFunc(guards, func(g Guard) bool {
			return g.Kinds&AtTool != 0 && (g.Tools == nil ||
				slices.ContainsFunc(g.Tools.Patterns, rule.Tools.Matches) || slices.ContainsFunc(rule.Tools.Patterns, g.Tools.Matches))
		})
	})
	return fmt.Sprint(keyed, a.Key())
}

// Hears reports whether events of this agent are seen.
func (a *Audience) Hears(agent string) bool {
	if a.Agents == nil {
		return true
	}
	agent = toolset.Normalize(agent)
	return slices.ContainsFunc(a.Agents, func(glob string) bool { return toolset.Glob(glob, agent) })
}

// Rule returns how a tool gives its key, or nil if the tool is not listed.
func (a *Audience) Rule(tool string) *KeyRule {
	for i, key := range a.Keys {
		if key.Tools.Matches(tool) {
			return &a.Keys[i]
		}
	}
	return nil
}

// maxCombinations bounds the keys that lists in several parts of one key can give.
const maxCombinations = 10_000

// Keys appends the distinct keys that the frame's event carries. It reports
// false, and sets Missing, if the event has none or may have others.
func (f *Frame) Keys(rule *KeyRule, keys []string) ([]string, bool) {
	if len(rule.Parts) == 1 {
		return f.partKeys(&rule.Parts[0], keys)
	}
	combined := []string{""}
	for i := range rule.Parts {
		values, complete := f.partKeys(&rule.Parts[i], nil)
		if !complete {
			return keys, false
		}
		if len(combined)*len(values) > maxCombinations {
			f.Unknown("the event has more than %d combinations of %s", maxCombinations, rule.Name())
			return keys, false
		}
		var longer []string
		for _, start := range combined {
			for _, value := range values {
				longer = append(longer, start+", "[:min(i, 1)*2]+quotedIfNeeded(value))
			}
		}
		combined = longer
	}
	return append(keys, combined...), true
}

// quotedIfNeeded keeps the parts of a key apart, whatever they hold.
func quotedIfNeeded(value string) string {
	if strings.ContainsAny(value, `,"`) {
		return strconv.Quote(value)
	}
	return value
}

func (f *Frame) partKeys(part *KeyPart, keys []string) ([]string, bool) {
	selected, where := f.Select, "the argument %s is absent, or is not a string or a number"
	if part.InResult {
		selected, where = f.SelectResult, "the result's %s is absent, or is not a string or a number"
	}
	values, whole := selected(part.Path)
	if !whole {
		return keys, false
	}
	// A result may well list nothing.
	complete := (len(values) > 0 || part.InResult) && !f.selection.Gap
	for _, value := range values {
		key, ok := field.Key(value)
		if part.AsPath && key != "" {
			key = command.Canonical(key, f.WorkingFolder())
		}
		keys, complete = append(keys, key), complete && ok && key != ""
	}
	if !complete {
		f.Unknown(where, part.Path)
	}
	slices.Sort(keys)
	return slices.Compact(keys), complete
}

// WorkingFolder is the one of the frame's call.
func (f *Frame) WorkingFolder() string {
	if f.Kind&AtReturn != 0 {
		return f.CallFolder
	}
	cwd, _ := f.Memory.Context[command.WorkingFolderKey].(string)
	return cwd
}
