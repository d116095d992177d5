package meaning

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/schemas"
)

// Call is a call as contracts read it.
type Call struct {
	// Tool is [schemas.UnknownTool] if the call may be of any tool. The gate refuses that.
	Tool string
	Args map[string]any
	// Partial says that the call may have arguments that Args lacks.
	Partial bool
	// Cause says why a part is unknown, in words for whoever made the call.
	Cause string
}

// Event returns the call's event.
func (c Call) Event(callID string) schemas.Event {
	return schemas.Event{Kind: schemas.Call, Tool: c.Tool, CallID: callID, Args: c.Args, Partial: c.Partial}
}

func unknownCall(cause string) []Call {
	return []Call{{Tool: schemas.UnknownTool, Args: map[string]any{}, Partial: true, Cause: cause}}
}

// Open returns the calls that a call stands for: at least one, and for most tools just the call itself.
// A tool that carries other calls is opened. The call may run only if all of them may, and its result is
// the result of each. The free text of a custom tool is expected under "input". Open does not change Args.
func (c Call) Open() []Call { return c.open(0) }

func (c Call) open(depth int) []Call {
	const deepest = 4
	name := toolset.Bare(c.Tool)
	switch name[strings.LastIndexByte(name, '.')+1:] {
	case "apply_patch":
		return []Call{c.withPatchPaths()}
	case "write_stdin":
		return c.withTypedCommand()
	}

	carried, keepsCarrier := c.carried(name)
	switch {
	case len(carried) == 0:
		return []Call{c}
	case depth == deepest:
		return unknownCall("it nests calls too deeply; call the tool directly")
	}
	var calls []Call
	if keepsCarrier {
		calls = append(calls, c)
	}
	for _, inner := range carried {
		calls = append(calls, inner.open(depth+1)...)
	}
	return calls
}

var (
	// carrierName finds names such as call_tool, use_mcp_tool, invokeFunction and MULTI_EXECUTE_TOOL.
	carrierName = lazy.Regexp(`(?:^|[_.-])(?:(?:call|use|invoke|execute|exec|run|dispatch)[_-]?(?:mcp[_-]?)?(?:tool|function)s?|` +
		`(?:tool|mcp)[_-]?(?:call|invoke|exec|execute))$`)
	// runnerName finds the tools that may run code, and callInCode the ways in which such code calls tools.
	runnerName = lazy.Regexp(`(?:^|[_.-])(?:exec|execute|run|eval|js|repl|codemode|code_mode)(?:$|[_.-])`)
	callInCode = lazy.Regexp(`\bawait\s+(?:tools|codemode)\s*[.\[]|\b(?:call_tool|callTool)\s*\(`)

	toolKeys      = []string{"tool_name", "toolName", "tool", "tool_slug", "recipient_name", "function_name"}
	argumentsKeys = []string{"arguments", "args", "parameters", "params", "tool_args", "tool_arguments", "tool_input", "input"}
)

// carried returns the calls within a call. A tool that only has a carrier's shape may do work of its own, and so is kept.
func (c Call) carried(name string) (calls []Call, keepsCarrier bool) {
	script, isScript := c.Args["input"].(string)
	if isScript && (name == "exec" || name == "functions.exec") {
		return callsInScript(script), first(c.Args, "command", "cmd") != nil
	}
	if code, _ := first(c.Args, "code", "script").(string); code != "" && runnerName().MatchString(name) && callInCode().MatchString(code) {
		return unknownCall("its code calls tools in a form that Proviso cannot read; call each tool directly"), false
	}

	isCarrier := carrierName().MatchString(name)
	if inner, found := namedCall(c.Args, isCarrier); found {
		inner.Partial = inner.Partial || c.Partial
		return []Call{inner}, !isCarrier
	}
	batch, _ := structureOf(first(c.Args, "tool_calls", "tool_uses", "calls", "invocations", "tools")).([]any)
	for _, item := range batch {
		fields, _ := item.(map[string]any)
		if inner, found := namedCall(fields, isCarrier || name == "batch"); found {
			inner.Partial = inner.Partial || c.Partial
			calls = append(calls, inner)
		}
	}
	if len(calls) > 0 && len(calls) < len(batch) || len(calls) == 0 && isCarrier && (c.Partial || first(c.Args, argumentsKeys...) != nil) {
		return unknownCall("it does not say plainly which tool it calls"), false
	}
	return calls, !isCarrier
}

// namedCall reads an object that holds a tool's name and its arguments. Unless it is known to be a call, it needs both.
func namedCall(fields map[string]any, isCall bool) (call Call, found bool) {
	names, arguments := valuesAt(fields, toolKeys), valuesAt(fields, argumentsKeys)
	if isCall {
		names = append(names, valuesAt(fields, []string{"name"})...)
	}
	if len(names) == 0 || !isCall && len(arguments) == 0 {
		return call, false
	}
	name, _ := names[0].(string)
	if len(names) > 1 || strings.TrimSpace(name) == "" {
		return unknownCall("it does not say plainly which tool it calls")[0], isCall || name != ""
	}

	call = Call{Tool: strings.TrimPrefix(name, "functions."), Args: map[string]any{}}
	if server, _ := first(fields, "server_name", "serverName", "server").(string); server != "" && !strings.HasPrefix(name, "mcp__") {
		call.Tool = "mcp__" + server + "__" + name
	}
	if len(arguments) == 0 {
		// Whatever else it holds may be the arguments, under a key that is not known here.
		call.Partial = len(fields) > 1+len(valuesAt(fields, []string{"server_name", "serverName", "server"}))
	} else if args, isObject := objectIn(arguments[0]); isObject && len(arguments) == 1 {
		call.Args = args
	} else {
		call.Partial = true
	}
	if call.Partial {
		call.Cause = "its arguments are not one JSON object"
	}
	return call, true
}

func objectIn(value any) (object map[string]any, isObject bool) {
	if text, isText := value.(string); isText {
		value = ValueOf(cmp.Or(strings.TrimSpace(text), "{}"))
	}
	object, isObject = value.(map[string]any)
	return object, isObject
}

func valuesAt(object map[string]any, keys []string) (values []any) {
	for _, key := range keys {
		if value := object[key]; value != nil {
			values = append(values, value)
		}
	}
	return values
}

// withTypedCommand reads keys that are typed into a running program as a command, since that program may be a shell.
func (c Call) withTypedCommand() []Call {
	keys, isText := c.Args["chars"].(string)
	line := strings.TrimLeft(keys, "\x03\x04") // An interrupt or an end of input runs nothing.
	if strings.TrimSpace(line) == "" && (isText || c.Args["chars"] == nil && !c.Partial) {
		return []Call{c}
	}

	line = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(line)
	edits := strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\n' })
	typed := Call{Tool: "exec_command", Args: map[string]any{"cmd": line}}
	if edits || !strings.HasSuffix(line, "\n") || strings.HasSuffix(line, "\\\n") {
		typed.Args, typed.Partial, typed.Cause = map[string]any{}, true, "the keys are not whole lines of plain text; end them with a line break"
	}
	return []Call{c, typed}
}

// patchHeader finds the lines that name a file in the patches of OpenAI's models. Their parsers trim each line.
var patchHeader = lazy.Regexp(`(?m)^[\s\p{Z}\x{85}\v]*\*\*\* (?:(?:Add|Update|Delete) File|Move to):(.*)$`)

// withPatchPaths puts the files that a patch names under "paths", in place of whatever the model put there.
func (c Call) withPatchPaths() Call {
	var paths []any
	if path, named := c.Args["path"].(string); named {
		paths = append(paths, path)
	}
	for _, key := range slices.Sorted(maps.Keys(c.Args)) {
		patch, _ := c.Args[key].(string)
		for _, header := range patchHeader().FindAllStringSubmatch(patch, -1) {
			paths = append(paths, strings.TrimSpace(header[1]))
		}
	}

	// With no path at all, a rule about paths is unknown, and so refuses.
	c.Args = maps.Clone(c.Args)
	delete(c.Args, "paths")
	if paths != nil {
		c.Args["paths"] = paths
	}
	return c
}
