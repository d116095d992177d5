package messages

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/content"
)

// failures are the states and types, in plain spelling, of a call that did not succeed.
var failures = setOf(`error failed failure cancelled canceled aborted interrupted incomplete declined denied rejected timeout
	outputerror outputdenied errortext errorjson executiondenied toolerror retryprompt`)

// failureOpenings begin the texts that frameworks put in place of a result.
var failureOpenings = []string{
	"An error occurred while running the tool", "Error executing tool", "Error invoking tool", "<tool_use_error>",
	"[Request interrupted by user", "The user doesn't want to proceed with this tool use", "aborted by user",
	"Tool execution was not approved", "Tool execution was interrupted",
}

var (
	// failedCommand is the heading that Codex gives a command's output.
	failedCommand = lazy.Regexp(`^(?:Exit code: -?[1-9]\d*\nWall time|(?:Chunk ID: .*\n)?Wall time: .*\nProcess exited with code -?[1-9])`)
	// failedObject is Python's text for an MCP result or a LangChain message.
	failedObject = lazy.Regexp(`^(?:\w+\()?(?:meta|content)=(?s:.*)[ ,](?:isError=True|is_error=True|status='error')`)
)

// Failure returns the error of a result that a protocol or a framework marks as
// one, and otherwise "". A tool's own fields, such as a status, are not judged.
func Failure(result any) string {
	text, isText := result.(string)
	if !isText {
		return markedFailure(mapOf(result))
	}
	if strings.HasPrefix(text, `"{`) { // It has been encoded twice.
		inner, _ := content.Literal(text)
		return Failure(inner)
	}
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		if strings.HasPrefix(text, "Error: ") && (strings.HasSuffix(text, "Please fix your mistakes.") || strings.Contains(text, " is not a valid tool")) {
			return text // LangGraph's.
		}
		if hasPrefix(text, failureOpenings...) || hasPrefix(text, "Exit code", "Chunk ID", "Wall time") && failedCommand().MatchString(text) ||
			strings.Contains(text, "content=") && failedObject().MatchString(text) {
			return text
		}
		return ""
	}
	// Most results have no word that marks a failure, and are not decoded here.
	if !strings.Contains(text, "rror") && !strings.Contains(text, "nterrupt") && !strings.Contains(text, "exit_code") {
		return ""
	}
	value, _ := content.Literal(text)
	return markedFailure(mapOf(value))
}

func markedFailure(result map[string]any) string {
	exit := Scalar(mapOf(result["metadata"]), "exit_code")
	switch {
	case isTrue(result["isError"]), isTrue(result["is_error"]),
		result["status"] == "error" && result["content"] != nil,
		result["interrupted"] == true && result["stdout"] != nil, result["__interrupt__"] != nil,
		result["jsonrpc"] != nil && result["error"] != nil,
		exit != "" && exit != "0" && result["output"] != nil:
		return cmp.Or(describe(openBlocks(First(result, "content", "output", "error"))), describe(result))
	case len(result) == 1 || result["jsonrpc"] != nil:
		return Failure(First(result, "result", "output"))
	}
	if inner := mapOf(First(result, "result", "output")); inner["content"] != nil && isTrue(First(inner, "isError", "is_error")) {
		return markedFailure(inner) // An MCP result, whatever stands beside it.
	}
	return ""
}
