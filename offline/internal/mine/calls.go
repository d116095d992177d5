package mine

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/schemas"
)

// call is a call with its arguments laid flat.
type call struct {
	tool string
	// args maps each field path to its values; nil if they were not captured in full.
	args map[string][]any
	// at and succeeded are places in the session; succeeded is 0 if it did not.
	at, succeeded int
	id            string
	answered      bool
	result        any
}

// plainName matches a tool or a key that needs no quoting, and cannot be read as a glob or a set.
var plainName = lazy.Regexp(`^[\pL\pN_][\pL\pN_ -]*$`)

var plainTool = lazy.Regexp(`^[\pL\pN_][\pL\pN_ ./:-]*$`)

func callsOf(s Session) (calls []call) {
	for at, ev := range s.Events {
		tool := toolset.Normalize(ev.Tool)
		switch {
		case ev.Kind == schemas.Call && plainTool().MatchString(tool):
			c := call{tool: tool, at: at, id: ev.CallID}
			if ev.Args != nil && !ev.Partial {
				c.args = map[string][]any{}
				flatten(c.args, "", ev.Args)
			}
			calls = append(calls, c)
		case ev.Kind == schemas.Return:
			i := slices.IndexFunc(calls, func(c call) bool {
				return !c.answered && (tool == "" || c.tool == tool) && (ev.CallID == "" || c.id == "" || c.id == ev.CallID)
			})
			if i >= 0 {
				calls[i].answered, calls[i].result = true, ev.Result
				if ev.Error == "" {
					calls[i].succeeded = at
				}
			}
		}
	}
	return calls
}

func flatten(into map[string][]any, path string, value any) {
	switch value := field.Plain(value).(type) {
	case nil:
	case []any:
		for _, item := range value {
			flatten(into, path+"[*]", item)
		}
	case map[string]any:
		for key, member := range value {
			if plainName().MatchString(key) {
				flatten(into, path+"."[:min(len(path), 1)]+key, member)
			}
		}
	default:
		into[path] = append(into[path], value)
	}
}

func (c call) fields() []string { return slices.Sorted(maps.Keys(c.args)) }

// key returns a field's one value as an identifier, or "".
func (c call) key(path string) string {
	if len(c.args[path]) != 1 {
		return ""
	}
	key, _ := field.Key(c.args[path][0])
	return key
}

// toolSessions lists, for each tool, the sessions that call it.
func toolSessions(sessions [][]call) map[string][]int {
	tools := map[string][]int{}
	for i, calls := range sessions {
		for _, c := range calls {
			note(tools, c.tool, i)
		}
	}
	return tools
}
