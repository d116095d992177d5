package mcpproxy

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/internal/meaning"
)

const (
	// catalogTime is how long a list of tools is relied on, since not every server announces a change.
	catalogTime = time.Minute
	listTime    = 30 * time.Second
)

// catalog holds a server's tools as the proxy itself listed them. A client may call a tool that it listed in another session.
type catalog struct {
	mu     sync.Mutex
	tools  map[string]object
	listed time.Time
}

func (c *catalog) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tools = nil
}

// toolsFor returns the server's tools by name. It lists them again if they are old, lack the called one, or must be fresh.
func (p *peer) toolsFor(ctx context.Context, call *message, fresh bool) (map[string]object, error) {
	p.catalog.mu.Lock()
	tools, listed := p.catalog.tools, p.catalog.listed
	p.catalog.mu.Unlock()
	if !fresh && tools[call.subject()] != nil && time.Since(listed) < catalogTime {
		return tools, nil
	}

	ctx, cancel := context.WithTimeout(ctx, listTime)
	defer cancel()
	list, err := listAll(listRequestFor(call), "tools", p.asker(ctx))
	if err != nil {
		return nil, err
	}
	tools = map[string]object{}
	for _, tool := range list {
		if twin := tools[nameOf(tool)]; twin != nil && !reflect.DeepEqual(twin, tool) && nameOf(tool) == call.subject() {
			return nil, errors.New("the MCP server lists two tools of that name")
		}
		tools[nameOf(tool)] = tool
	}
	p.catalog.mu.Lock()
	defer p.catalog.mu.Unlock()
	p.catalog.tools, p.catalog.listed = tools, time.Now()
	return tools, nil
}

// listRequestFor returns a tools/list in a call's version of the protocol.
func listRequestFor(call *message) *message {
	params := object{}
	if call.statelessVersion() != "" {
		meta := maps.Clone(within(call.params(), "_meta"))
		delete(meta, "progressToken")
		params["_meta"] = meta
	}
	return compose(object{"jsonrpc": "2.0", "method": listMethod, "params": params})
}

// isDestructive reads a tool's hints. The protocol takes a tool that says it writes to be destructive, unless it denies that.
func isDestructive(tool object) bool {
	hints := within(tool, "annotations")
	return hints["destructiveHint"] == true || hints["readOnlyHint"] == false && hints["destructiveHint"] != false
}

// asServerReads returns a call with its arguments as the tool gets them. Without the tool's
// definition, an argument that a server might read as a value of another type is unknown.
func asServerReads(call meaning.Call, tool object) meaning.Call {
	if tool != nil {
		return call.Coerced(within(tool, "inputSchema"))
	}
	args := maps.Clone(call.Args)
	maps.DeleteFunc(args, func(_ string, value any) bool { return mayBeCoerced(value) })
	if len(args) < len(call.Args) {
		call.Args, call.Partial = args, true
		call.Cause = "the server does not list the tool, so it is not known how it reads an argument such as 1, \"yes\" or JSON in a string"
	}
	return call
}

func mayBeCoerced(value any) bool {
	switch value := value.(type) {
	case string:
		_, staysText := meaning.ValueOf(value).(string)
		return !staysText || slices.Contains([]string{"1", "t", "y", "yes", "on", "0", "f", "n", "no", "off"}, strings.ToLower(strings.TrimSpace(value)))
	case json.Number:
		number, _ := value.Float64()
		return number == 0 || number == 1
	case object:
		return slices.ContainsFunc(slices.Collect(maps.Values(value)), mayBeCoerced)
	case []any:
		return slices.ContainsFunc(value, mayBeCoerced)
	}
	return false
}
