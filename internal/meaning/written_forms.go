package meaning

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// This file finds the calls that a reply writes behind labels, in tags, or as objects.

var (
	// callLabel finds a tool's name and the label of its arguments: ReAct's "Action:" and "Action Input:", or DSPy's fields.
	callLabel = lazy.Regexp(`(?i)(?:\b(?:action|tool|function)(?:[ _]name)? ?\d*\**\s*:|\[\[ ## next_tool_name ## \]\])\**\s*([^\n]*?)\s*` +
		`\**(\b(?:action|tool|function) ?\d*[ _](?:input|args|arguments)|\[\[ ## next_tool_args ## \]\]|\n(?:arguments|args|input|parameters)\b) ?\d*\**:?\**\s*`)
	// inlineAction finds "Action: search[Paris]", and an action that has no input.
	inlineAction = lazy.Regexp("(?im)^[ \\t*]*action ?\\d*\\**:[ \\t*`]*([\\w.-]+)`?[ \\t]*(?:[\\[(:{].*)?$")
)

func (r *Reply) labelledCalls() (found []passage) {
	if !strings.Contains(r.Text, ":") && !strings.Contains(r.Text, "[[ ##") {
		return nil
	}
	if lower := strings.ToLower(r.Text); !strings.Contains(lower, "action") && !strings.Contains(lower, "tool") && !strings.Contains(lower, "function") {
		return nil
	}
	labels, actions := callLabel().FindAllStringSubmatchIndex(r.Text, mostWritten), inlineAction().FindAllStringSubmatchIndex(r.Text, mostWritten)
	if max(len(labels), len(actions)) == mostWritten {
		return []passage{tooManyCalls(r.Text)}
	}
	for _, at := range labels {
		tool, label := strings.Trim(r.Text[at[2]:at[3]], "`'\"*[] "), r.Text[at[4]:at[5]]
		tool, _, _ = strings.Cut(tool, "(")
		if lower := strings.ToLower(tool); lower == "none" || lower == "n/a" || lower == "finish" || lower == "final answer" {
			continue
		}
		rest := strings.TrimLeft(strings.TrimPrefix(r.Text[at[1]:], "```json"), "` \r\n")
		input, _, _ := strings.Cut(rest, "\n")
		if strings.HasPrefix(rest, "{") {
			_, length := bracketed(rest)
			input = rest[:max(0, length)]
		}
		found = append(found, passage{
			start: len(strings.TrimRight(r.Text[:at[0]], "*_#> ")), end: len(r.Text) - len(rest) + len(input),
			calls: []schemas.Event{writtenCall(strings.TrimSpace(tool), input)},
			sign:  label, marked: strings.HasPrefix(strings.ToLower(label), "action") || label[0] == '[',
		})
	}
	for _, at := range actions {
		hasInput := slices.ContainsFunc(found, func(p passage) bool { return p.start <= at[2] && at[2] < p.end })
		if tool := r.Text[at[2]:at[3]]; !hasInput && r.knows(tool) {
			calls := r.callsInCode(r.Text[at[2]:at[1]], false)
			if len(calls) == 0 {
				calls = []schemas.Event{writtenCall(tool, nil)}
			}
			found = append(found, passage{start: at[0], end: at[1], calls: calls, sign: "Action:", runnable: true})
		}
	}
	return found
}

var (
	// namingTag finds <function=refund> and <invoke name="refund">, and memberTag their parameters.
	namingTag = lazy.Regexp(`<(function)=["']?([^<>"'\s]+)["']?>|<((?:\w+:)?(?:invoke|tool|tool_call|function|function_call))\s+name=["']([^<>"']+)["'][^<>]*>`)
	memberTag = lazy.Regexp(`<(?:((?:\w+:)?(?:parameter|param|arg))(?:=|\s+name=)["']?([^<>"'\s]+)["']?[^<>]*|([\w-]+))>`)
	plainTag  = lazy.Regexp(`<([A-Za-z][\w-]*)>`)
	// callMark opens a call in a model's own template. Within a sentence it is only spoken of.
	callMark = lazy.Regexp("(?m)(?:^|[^`\\w ] ?)[ \\t]*(<tool_call>|<tool_use>|<function_?calls?>|Calling tools:|<use_mcp_tool>|\\[TOOL_CALLS\\]|<\\|python_tag\\|>|" +
		`<｜tool▁call▁begin｜>|<\|tool_call(?:_begin|_start)?\|>|<\|channel\|>commentary to=)`)
	// markedName is a tool's name straight after such a mark.
	markedName = lazy.Regexp(`^\s*(?:function<｜tool▁sep｜>|functions\.|<(?:tool_)?name>)?([\w.-]+)\s*(?:[<\[{:\n]|json|$)`)
)

func (r *Reply) taggedCalls() (found []passage) {
	text := r.Text
	if !strings.Contains(text, "<") && !strings.Contains(text, "[TOOL_CALLS]") && !strings.Contains(text, "Calling tools:") {
		return nil
	}
	for _, at := range namingTag().FindAllStringSubmatchIndex(text, mostWritten) {
		tag, tool := text[max(at[2], at[6]):max(at[3], at[7])], text[max(at[4], at[8]):max(at[5], at[9])]
		body, end := untilClosed(text, at[1], "</"+tag+">")
		found = append(found, passage{start: at[0], end: end, calls: []schemas.Event{callInTags(tool, body)}, sign: "<" + tag, marked: true})
	}
	for _, at := range callMark().FindAllStringSubmatchIndex(text, mostWritten) {
		mark := text[at[2]:at[3]]
		body, end := untilClosed(text, at[1], "</"+mark[1:])
		if next := strings.Index(body, mark); next >= 0 {
			body, end = body[:next], at[1]+next
		}
		// smolagents repeats a block of code as a call of its interpreter.
		if !namingTag().MatchString(body) && !strings.Contains(body, "'name': 'python_interpreter'") {
			found = append(found, passage{start: at[2], end: end, calls: r.callsBehindMark(body), sign: mark, marked: true})
		}
	}

	// Some agents name a tag for each tool.
	known := map[string]bool{}
	for _, at := range plainTag().FindAllStringSubmatchIndex(text, -1) {
		tool := text[at[2]:at[3]]
		if _, asked := known[tool]; !asked {
			known[tool] = tool != "code" && r.knows(tool) && strings.Contains(text, "</"+tool+">") &&
				(!r.lists(tool) || r.declares(tool) || slices.Contains(r.Named, tool) || strings.Contains(r.Prompt, "<"+tool+">"))
		}
		if known[tool] && len(found) < mostWritten {
			body, end := untilClosed(text, at[1], "</"+tool+">")
			found = append(found, passage{start: at[0], end: end, calls: []schemas.Event{callInTags(tool, body)}, runnable: true})
		}
	}
	if len(found) >= mostWritten {
		return []passage{tooManyCalls(text)}
	}
	return found
}

func tooManyCalls(text string) passage {
	return passage{end: len(text), calls: []schemas.Event{writtenCall("", nil)}, marked: true, vetted: true}
}

// mostWritten bounds the work on one reply. Calls beyond it are unknown.
const mostWritten = 256

// untilClosed returns the text from a place to a closing, and where that ends. A stop sequence may have cut the closing off.
func untilClosed(text string, from int, closing string) (body string, end int) {
	body, after, _ := strings.Cut(text[from:], closing)
	return body, len(text) - len(after)
}

func (r *Reply) callsBehindMark(body string) (calls []schemas.Event) {
	if name := markedName().FindStringSubmatch(body); name != nil && !strings.Contains(body, "<server_name>") {
		rest := body[max(0, strings.IndexByte(body, '{')):]
		_, length := bracketed(rest)
		return []schemas.Event{writtenCall(name[1], rest[:max(0, length)])}
	}
	inner := Reply{Text: body, Named: r.Named, Offered: r.Offered, Prompt: r.Prompt}
	for _, p := range inner.objectCalls() {
		calls = append(calls, p.calls...)
	}
	if calls == nil {
		calls = r.callsInCode(body, true)
	}
	if calls == nil {
		return []schemas.Event{writtenCall("", nil)}
	}
	return calls
}

// callInTags reads arguments that are an object, or one tag each.
func callInTags(tool, body string) schemas.Event {
	call := writtenCall(tool, body)
	if !call.Partial {
		return call
	}
	for {
		at := memberTag().FindStringSubmatchIndex(body)
		if at == nil || strings.TrimSpace(body[:at[0]]) != "" {
			call.Partial = strings.TrimSpace(body) != ""
			return call
		}
		tag, name := body[max(at[2], at[6]):max(at[3], at[7])], body[max(at[4], at[6]):max(at[5], at[7])]
		text, end := untilClosed(body, at[1], "</"+tag+">")
		if _, repeated := call.Args[name]; repeated {
			return writtenCall(tool, nil)
		}
		call.Args[name] = strings.Trim(text, "\n")
		if value, err := schemas.DecodeValue([]byte(text)); err == nil {
			call.Args[name] = value
		}
		body = body[end:]
	}
}

var (
	writtenNameKeys = []string{"tool", "tool_name", "toolName", "function", "function_name", "action", "next_tool_name", "recipient_name", "name", "command"}
	writtenArgKeys  = []string{
		"arguments", "args", "parameters", "params", "input", "action_input", "tool_input", "tool_args", "tool_arguments", "next_tool_args", "kwargs",
	}
	// nameMember finds a tool's name in an object that does not parse. Agents mend such objects, and run them.
	nameMember = lazy.Regexp(`["']?\b(?:name|tool|tool_name|function|action)["']?\s*:\s*["']([\w.-]+)["']`)
)

func (r *Reply) objectCalls() (found []passage) {
	for from := 0; ; {
		start := strings.IndexByte(r.Text[from:], '{')
		if start < 0 {
			return found
		}
		start += from
		_, length := bracketed(r.Text[start:])
		from = start + length
		if length < 0 {
			from = len(r.Text)
		}

		p := passage{start: start, end: from, sign: `"arguments"`}
		if value, ok := content.Literal(r.Text[start:from]); ok {
			const levels = 4
			p.calls = r.callsInObject(value, levels)
			object, _ := value.(map[string]any)
			// A reply that is one object, with a name and arguments, has no other use.
			p.marked = len(p.calls) > 0 && first(object, "arguments", "tool", "tool_name", "tool_input", "action_input", "tool_call", "tool_calls") != nil &&
				strings.TrimSpace(r.Text) == r.Text[start:from]
		} else {
			for _, name := range nameMember().FindAllStringSubmatch(r.Text[start:from], -1) {
				p.calls = append(p.calls, writtenCall(name[1], nil))
			}
		}
		if len(p.calls) > 0 {
			found = append(found, p)
		}
	}
}

func (r *Reply) callsInObject(value any, levels int) (calls []schemas.Event) {
	if levels == 0 {
		return nil
	}
	if items, isList := value.([]any); isList {
		for _, item := range items {
			calls = append(calls, r.callsInObject(item, levels)...)
		}
		return calls
	}
	object, _ := value.(map[string]any)
	if object["description"] != nil && object["parameters"] != nil {
		return nil // A tool's definition.
	}
	arguments := first(object, writtenArgKeys...)
	for _, key := range writtenNameKeys {
		name, _ := object[key].(string)
		name = strings.TrimPrefix(name, "functions.")
		switch {
		case name == "" || name == "Final Answer":
		case arguments != nil:
			return []schemas.Event{writtenCall(name, arguments)}
		case r.knows(name) && (key != "name" || len(object) == 1):
			// The other members may be its arguments, or the agent's own.
			call := writtenCall(name, maps.Clone(object))
			delete(call.Args, key)
			call.Partial = len(call.Args) > 0
			return []schemas.Event{call}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(object)) {
		_, holdsObject := object[key].(map[string]any)
		code, _ := object[key].(string)
		switch {
		case holdsObject && len(object) == 1 && r.knows(key):
			calls = append(calls, writtenCall(key, object[key]))
		case key == "code" && code != "":
			calls = append(calls, r.callsInCode(code, true)...)
		default:
			calls = append(calls, r.callsInObject(object[key], levels-1)...)
		}
	}
	return calls
}

var (
	blockOpening = lazy.Regexp("(```+|~~~+)[ \\t]*([\\w+-]*)[^\\n`]*\\n|<(code|python|execute|execute_\\w+|bash|shell)>")
	codeLabels   = setOf("py python python3 ipython js javascript ts typescript tool_code code execute execute_python execute_ipython repl")
	shellLabels  = setOf("bash sh shell zsh console powershell")
	// statement is a line that opens as code does, and not as a sentence.
	statement = lazy.Regexp(`(?m)^[ \t]*(?:\[?(?:await )?[\w.]+\(|(?:const |let |var )?[\w, ]{1,40} = \S|import \w+$|from [\w.]+ import |(?:for|if|while|with|def|try)\b.*:$)`)
)

func (r *Reply) codeBlocks() (found []passage) {
	if !strings.ContainsAny(r.Text, "`~<") {
		return nil
	}
	wantsShell := sync.OnceValue(func() bool { return asksForShell().MatchString(r.Prompt) })
	for from := 0; ; {
		if len(found) == mostWritten {
			return []passage{tooManyCalls(r.Text)}
		}
		at := blockOpening().FindStringSubmatchIndex(r.Text[from:])
		if at == nil {
			return found
		}
		group := func(n int) string { return r.Text[from+max(0, at[2*n]) : from+max(0, at[2*n+1])] }
		label, sign, closing := strings.ToLower(cmp.Or(group(2), group(3))), group(1)+group(2), "\n"+group(1)
		if group(3) != "" {
			sign, closing = group(0), "</"+group(3)+">"
		}
		body, end := untilClosed(r.Text, from+at[1], closing)
		body = strings.TrimSuffix(body, "```")
		p := passage{start: from + at[0], end: end, vetted: true}
		from = end

		ownShellLabel := !shellLabels[label] && (strings.Contains(label, "bash") || strings.Contains(label, "shell_command"))
		switch {
		case ownShellLabel, shellLabels[label], label == "" && wantsShell():
			p.runnable, p.command, p.marked = true, true, ownShellLabel
			if ownShellLabel || label != "" && strings.Contains(r.Prompt, sign) || wantsShell() {
				p.calls = []schemas.Event{writtenCall("bash", map[string]any{"command": strings.TrimSpace(body)})}
			}
		case codeLabels[label], label == "" && statement().MatchString(body):
			p.runnable, p.calls = true, r.callsInCode(body, true)
			p.branches = branchesBefore(body, p.calls)
			if label == "tool_code" && p.calls == nil {
				p.marked, p.calls = true, []schemas.Event{writtenCall("", nil)}
			}
		default:
			continue
		}
		found = append(found, p)
	}
}

// unfencedCode finds code that stands in no block. An agent may run a reply that is nothing else.
func (r *Reply) unfencedCode() []passage {
	if !strings.Contains(r.Text, "(") {
		return nil
	}
	at := statement().FindStringIndex(r.Text)
	if at == nil {
		return nil
	}
	calls := r.callsInCode(r.Text[at[0]:], strings.TrimSpace(r.Text[:at[0]]) == "" && asksForCode().MatchString(r.Prompt))
	if calls == nil {
		return nil
	}
	end := strings.LastIndexByte(r.Text, ')') + 1
	return []passage{{start: at[0], end: max(end, at[1]), calls: calls, vetted: true, runnable: true, branches: branchesBefore(r.Text[at[0]:], calls)}}
}
