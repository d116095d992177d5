package messages

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
)

// The fields of calls and results, under every name that they go by.
var (
	idKeys   = []string{"call_id", "tool_call_id", "toolCallId", "tool_use_id", "toolUseId", "callId", "id"}
	nameKeys = []string{"name", "toolName", "tool_name", "tool.name", "function", "tool"}
	argKeys  = []string{"arguments", "args", "input", "tool.args", "tool_kwargs", "parameters", "action", "operation"}
	outKeys  = []string{"output", "result", "response", "content", "outputs", "results", "tools", "parts"}
)

// ignoredBlocks holds the types of block, and the keys of untyped ones, that are neither text nor calls.
var ignoredBlocks = setOf(`thinking redactedthinking reasoning reasoningcontent reasoningblock thought thoughtsignature summarytext
	image imageurl inputimage outputimage imageblock audio inputaudio outputaudio video videourl media binary blob uri
	file inputfile filedata inlinedata document searchresult containerupload citation citationscontent
	source sourceurl sourcedocument stepstart stepfinish cachepoint guardcontent compaction systemprompt itemreference toolreference
	mcplisttools mcpapprovalrequest mcpapprovalresponse toolapprovalrequest toolapprovalresponse ghostsnapshot`)

// failures are the states and types, in plain spelling, of a call that did not succeed.
var failures = setOf(`error failed failure cancelled canceled aborted interrupted incomplete declined denied rejected timeout
	outputerror outputdenied errortext errorjson executiondenied toolerror retryprompt`)

var textTypes = setOf("text textblock inputtext outputtext refusal userprompt")

// appendParts reads a message's content.
func appendParts(parts []Part, content any) []Part {
	switch content := content.(type) {
	case string:
		return append(parts, Part{Text: content})
	case []any:
		for _, item := range content {
			parts = appendParts(parts, item)
		}
	case map[string]any:
		return appendBlock(parts, content)
	}
	return parts
}

func appendBlock(parts []Part, block map[string]any) []Part {
	written := Scalar(block, "type", "part_kind", "block_type")
	if text, isText := First(block, "text", "content").(string); isText && written == "text" && len(block) == 2 {
		return append(parts, Part{Text: text})
	}

	kind := normalizedName(written)
	if call, found := First(block, "functionCall", "function_call", "toolUse", "toolInvocation").(map[string]any); found {
		return appendCall(parts, call, "")
	}
	if result, found := First(block, "functionResponse", "function_response", "toolResult").(map[string]any); found {
		return append(parts, resultPart(result))
	}

	switch {
	case kind == "":
		return appendUntyped(parts, block)
	case textTypes[kind]:
		if block["thought"] == true {
			return parts
		}
		return appendParts(parts, First(block, "text", "content", "refusal"))
	case block["toolCallId"] != nil && block["state"] != nil:
		// The AI SDK's UI parts have the tool's name in their type.
		return appendCall(parts, block, strings.TrimPrefix(written, "tool-"))
	case ignoredBlocks[kind], strings.HasPrefix(written, "data-"):
		return parts
	case hasSuffix(kind, "toolresult", "toolresultblock", "toolcallresponse", "calloutput", "toolreturn", "functionresult",
		"toolerror", "toolsearchoutput", "retryprompt"):
		return append(parts, resultPart(block))
	case kind == "customtoolcall":
		// Its input is free text, and so its only argument.
		call := Part{Kind: Call, Tool: Scalar(block, "name"), ID: Scalar(block, idKeys...), Value: map[string]any{"input": block["input"]}}
		return append(parts, call)
	case hasSuffix(kind, "tooluse", "tooluseblock", "toolcall", "functioncall"), kind == "mcpcall", kind == "function":
		return appendCall(parts, block, "")
	case strings.HasSuffix(written, "_call"):
		return appendBuiltIn(parts, block, strings.TrimSuffix(written, "_call"))
	}
	return append(parts, Part{Kind: Unread, Text: written})
}

// appendUntyped reads the blocks of Gemini and Bedrock, which have one key for their type.
func appendUntyped(parts []Part, block map[string]any) []Part {
	const interpreter = "code_execution"
	if code := First(block, "executableCode", "executable_code"); code != nil {
		return append(parts, Part{Kind: Call, Tool: interpreter, Value: code})
	}
	if outcome, found := First(block, "codeExecutionResult", "code_execution_result").(map[string]any); found {
		result := Part{Kind: Result, Tool: interpreter, Value: outcome["output"], Flag: meaning.Succeeded}
		if status := Scalar(outcome, "outcome"); status != "OUTCOME_OK" {
			result.Error = cmp.Or(Scalar(outcome, "output"), status, "error")
		}
		return append(parts, result)
	}
	if Scalar(block, nameKeys...) != "" && First(block, argKeys...) != nil {
		return appendCall(parts, block, "")
	}
	if content := First(block, "parts", "text", "content"); content != nil {
		if block["thought"] == true {
			return parts
		}
		return appendParts(parts, content)
	}
	for _, key := range slices.Sorted(maps.Keys(block)) {
		if block[key] != nil && !ignoredBlocks[normalizedName(key)] {
			return append(parts, Part{Kind: Unread, Text: key})
		}
	}
	return parts
}

// appendCall adds a call, and its result if the same object holds that too.
func appendCall(parts []Part, object map[string]any, otherwiseNamed string) []Part {
	function := object
	if inner, nested := First(object, "function", "custom", "server_tool_call").(map[string]any); nested {
		function = inner
	}
	call := Part{
		Kind: Call, Tool: cmp.Or(Scalar(function, nameKeys...), otherwiseNamed), ID: Scalar(object, idKeys...), Value: First(function, argKeys...),
	}
	switch {
	case object["custom"] != nil:
		call.Value = map[string]any{"input": call.Value}
	case call.Value == "":
		call.Value = map[string]any{}
	}
	parts = append(parts, call)

	// A status alone may be that of the request: only an outcome says that the tool ran.
	state := normalizedName(Scalar(object, "state", "status"))
	if First(object, "output", "result", "error", "errorText") == nil && !failures[state] && state != "outputavailable" && state != "success" {
		return parts
	}
	result := resultPart(object)
	if inner := appendParts(nil, object["result"]); len(inner) > 0 && inner[0].Kind == Result {
		result.Value, result.Error, result.Flag = inner[0].Value, cmp.Or(inner[0].Error, result.Error), cmp.Or(result.Flag, inner[0].Flag)
	}
	result.Tool, result.ID = call.Tool, call.ID
	return append(parts, result)
}

// appendBuiltIn adds a tool of the Responses API, which is named by its type and has its arguments as fields.
func appendBuiltIn(parts []Part, item map[string]any, tool string) []Part {
	call := Part{Kind: Call, Tool: tool, ID: Scalar(item, idKeys...), Value: First(item, argKeys...)}
	if call.Value == nil {
		fields := maps.Clone(item)
		for _, key := range slices.Concat(idKeys, outKeys, []string{"type", "status", "error"}) {
			delete(fields, key)
		}
		if len(fields) > 0 {
			call.Value = fields
		}
	}
	parts = append(parts, call)

	// With a call_id, the client runs it and answers in an item of its own.
	if status := Scalar(item, "status"); item["call_id"] != nil || status != "completed" && !failures[status] {
		return parts
	}
	result := resultPart(item)
	result.Tool = tool
	return append(parts, result)
}

func resultPart(object map[string]any) Part {
	part := Part{Kind: Result, Tool: Scalar(object, nameKeys...), ID: Scalar(object, idKeys...)}
	body, state := First(object, outKeys...), normalizedName(Scalar(object, "state", "status"))

	// The AI SDK writes {type, value}, and Gemini {error} for a failure.
	wrapper, _ := body.(map[string]any)
	kind := normalizedName(Scalar(wrapper, "type"))
	if wrapper["value"] != nil && len(wrapper) == 2 && (failures[kind] || kind == "json" || kind == "text" || kind == "content") {
		body = wrapper["value"]
	}
	stated := cmp.Or(describe(First(object, "error", "errorText")), describe(First(mapOf(object["response"]), "error")))

	part.Value = openBlocks(body)
	if stated != "" || failures[state] || failures[kind] || strings.HasSuffix(kind, "resulterror") ||
		failures[normalizedName(Scalar(object, "type", "part_kind"))] || isTrue(object["is_error"]) || isTrue(object["isError"]) || object["success"] == false {
		if stated == "true" {
			stated = "" // It only marks the result as the error.
		}
		part.Error = cmp.Or(stated, describe(part.Value), state, "error")
	}
	part.Flag = flagOf(object, state)
	return part
}

// flagOf reads a result that states no failure. The status "completed" is none of the tool's if the client ran it.
func flagOf(result map[string]any, state string) meaning.Flag {
	switch {
	case state == "inprogress", state == "running":
		return meaning.Unsettled
	case result["is_error"] == false, result["isError"] == false, result["success"] == true,
		state == "success", state == "outputavailable", state == "completed" && result["call_id"] == nil:
		return meaning.Succeeded
	}
	return meaning.NoFlag
}

// openBlocks gives the text of a list of text blocks, or the value of one JSON block.
func openBlocks(body any) any {
	items, _ := body.([]any)
	var texts []string
	for _, item := range items {
		block := mapOf(item)
		kind := normalizedName(Scalar(block, "type"))
		switch text, isText := First(block, "text", "content").(string); {
		case len(items) == 1 && block["json"] != nil && len(block) <= 2:
			return block["json"]
		case isText && (textTypes[kind] || len(block) == 1):
			texts = append(texts, text)
		case !ignoredBlocks[kind] || kind == "document" || kind == "searchresult":
			return body
		}
	}
	if texts == nil {
		return body
	}
	return strings.Join(texts, "\n")
}
