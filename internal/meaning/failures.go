package meaning

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// This file holds the forms in which real frameworks report that a tool threw, or was never run.

var failureOpenings = []string{
	// OpenAI Agents
	"An error occurred while running the tool", "An error occurred while parsing tool arguments",
	"Tool execution was not approved", "Tool execution was interrupted", "Tool execution failed. Error details",
	// The MCP SDKs
	"Error executing tool", "Error calling tool", "MCP error -", "Input validation error:", "Unknown tool",
	// LangChain
	"Error invoking tool", "Tool input validation error", "Tool execution error",
	// CrewAI
	"I encountered an error while trying to use the tool", "I encountered an error: ", "Tool execution blocked by hook",
	"You tried to use the tool", "I tried reusing the same input", "Error: the Action Input is not", "Error: Failed to parse tool arguments",
	// Claude Code and Codex
	"<tool_use_error>", "[Request interrupted by user", "The user doesn't want to proceed with this tool use", "aborted by user",
	// Agent Framework
	"Error: Function failed.", "Error: Argument parsing failed.", "Error: Requested function", "Error: Tool call invocation was rejected",
	"Error: Tool execution was aborted", "Error: Tool call was cancelled", "Error: Function invocation limit reached",
	// Strands
	"Error: Validation failed for input parameters", "Tool cancelled by hook", "tool cancelled by", "Tool execution cancelled", "Agent error: ",
	// Semantic Kernel
	"An error occurred while invoking the function", "Missing required argument(s)", "Received unexpected argument(s)",
	"The tool call arguments are malformed", "The tool call with name `",
	// Pydantic AI and the AI SDK
	"The tool call was denied.", "Tool not executed", "Output tool not used", "Invalid input for tool", "Model tried to call unavailable tool",
	// smolagents, LlamaIndex and AutoGen
	"Code execution failed at line", "Error in code parsing:", "Encountered error: ", "Error: Invalid arguments:", "Error: Tool not found:",
	// Google's ADK
	"This tool call is rejected", "This tool call requires confirmation",
	// Agno
	"Function call was rejected by the user", "Tool call limit reached.", "Error: The requested tool does not exist", "Error while decoding function arguments",
	// Haystack and DSPy
	"Failed to invoke Tool `", "Execution error in ",
}

// retryAdvice ends every error that smolagents reports.
const retryAdvice = "try a completely different approach."

var failureEndings = []string{
	"Please fix your mistakes.", "Please fix the error and try again.", // LangChain
	"Fix the errors and try again.",           // Pydantic AI
	"Please select a tool that is available.", // LlamaIndex
	"Please fix and retry.",                   // Agno
	retryAdvice,
}

var (
	// failureForm finds, at the start of a text, Python's own words for a wrong argument, and a named tool that is missing or threw.
	failureForm = lazy.Regexp(`^(?:(?:Error: )?(?:TypeError: )?[\w.<>]+\(\) (?:missing \d+ required|got an unexpected keyword|got multiple values|takes \d+)|` +
		`\d+ validation errors? for |Error: \S+ is not a valid tool|` +
		`Tool '?[\w.-]+'? (?:not found|arguments validation failed|has reached its (?:maximum )?usage limit)|Tool execution for '[\w.-]+' was rejected|` +
		`Error: [A-Z]\w*(?:Error|Exception) - |Invoking ` + "`" + `[\w.-]+\(\)` + "`" + ` failed)`)
	// unsettledForm finds a framework's word that it stopped waiting. The tool may have finished all the same.
	unsettledForm = lazy.Regexp(`^(?:Tool '?[\w.-]+'? (?:timed out after|did not return a result)|Tool was interrupted|The tool call was interrupted)`)
	// failedObject is Python's text for an MCP result or a LangChain message.
	failedObject = lazy.Regexp(`^(?:\w+\()?(?:meta|content)=(?s:.*)[ ,](?:isError=True|is_error=True|status='error')`)
)

// reportedFailure returns the error of a result that a protocol or a framework marks as one, and
// otherwise "". A tool's own fields, such as a status, are not judged.
func reportedFailure(tool string, value any) string {
	switch value := value.(type) {
	case string:
		if isFailureText(strings.TrimSpace(value)) || commandFailed(tool, value) {
			return value
		}
	case map[string]any:
		return markedFailure(tool, value)
	}
	return ""
}

func isFailureText(text string) bool {
	return hasPrefix(text, failureOpenings...) ||
		slices.ContainsFunc(failureEndings, func(ending string) bool { return strings.HasSuffix(text, ending) }) ||
		failureForm().MatchString(head(text, 256)) ||
		strings.Contains(head(text, 256), "content=") && failedObject().MatchString(text)
}

func isTrue(value any) bool { return value == true || value == "true" || value == "True" }

func markedFailure(tool string, result map[string]any) string {
	metadata, _ := result["metadata"].(map[string]any)
	exit := describe(metadata["exit_code"])
	errorText, _ := result["error"].(string)
	switch {
	case isTrue(result["isError"]), isTrue(result["is_error"]),
		result["status"] == "error" && result["content"] != nil,
		result["interrupted"] == true && result["stdout"] != nil, result["__interrupt__"] != nil,
		result["jsonrpc"] != nil && result["error"] != nil,
		exit != "" && exit != "0" && result["output"] != nil,
		len(result) == 1 && isFailureText(errorText):
		return cmp.Or(describe(first(result, "content", "output", "error")), describe(result))
	case len(result) == 1 || result["jsonrpc"] != nil:
		return reportedFailure(tool, structureOf(first(result, "result", "output")))
	}
	if inner, _ := first(result, "result", "output").(map[string]any); inner["content"] != nil && isTrue(first(inner, "isError", "is_error")) {
		return markedFailure(tool, inner) // An MCP result, whatever stands beside it.
	}
	return ""
}

// A coding agent's shell tool tells in its text how the command ended, and its host calls that a success all the same.
var (
	codexExit   = lazy.Regexp(`\A(?:.*\n){0,3}?(?:Exit code:|Process exited with code) (-?\d+)\n`)
	copilotExit = lazy.Regexp(`<[^<>\n]*exit code (-?\d+)>\s*\z`)
	// executorExit heads the output of a command that the model wrote as text, in mini-swe-agent and AutoGen.
	executorExit = lazy.Regexp(`\A\s*(?:<returncode>|exitcode: )(-?\d+)`)
	geminiExit   = lazy.Regexp(`(?m)^Exit Code: (-?\d+)$`)

	exitStatuses = map[string]func() *regexp.Regexp{
		"exec_command": codexExit, "write_stdin": codexExit, "shell_command": codexExit, "apply_patch": codexExit,
		"bash": copilotExit, "powershell": copilotExit,
		"run_shell_command": geminiExit,
	}

	unfinishedCommand = lazy.Regexp(`\A(?:(?:.*\n){0,3}?Process running with session ID|Command running in background with ID|Command moved to background)`)
)

func exitStatusesIn(tool, text string) [][]string {
	status := exitStatuses[strings.ToLower(tool)]
	if status == nil && hasPrefix(text, "Exit code: ", "Chunk ID: ", "Wall time: ") && strings.Contains(head(text, 200), "Wall time") {
		status = codexExit // Codex's heading is known under any tool's name.
	}
	if hasPrefix(text, "<returncode>", "exitcode: ") {
		status = executorExit
	}
	if status == nil {
		return nil
	}
	return status().FindAllStringSubmatch(text, -1)
}

func hasExitStatus(tool, text string) bool { return exitStatusesIn(tool, text) != nil }

func commandFailed(tool, text string) bool {
	return slices.ContainsFunc(exitStatusesIn(tool, text), func(match []string) bool { return match[1] != "0" })
}

func isUnfinished(text string) bool {
	return unfinishedCommand().MatchString(head(text, 400)) || unsettledForm().MatchString(head(text, 256))
}
