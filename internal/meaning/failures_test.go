package meaning

import "testing"

// Each text is filled in from a template in the source of that framework's Python package.
func TestFrameworksOwnReports(t *testing.T) {
	for framework, texts := range map[string][]string{
		"openai-agents 0.28": {"An error occurred while running the tool.", "Tool execution was not approved.", "Tool 'pay' not found.", "Tool execution failed. Error details are redacted."},
		"langgraph 1.2": {
			"Error: pay is not a valid tool, try one of [a].", "Error invoking tool 'pay' with kwargs {} with error:\n x", "Error: KeyError('x')\n Please fix your mistakes.",
			"Tool input validation error", "Tool execution error",
		},
		"pydantic-ai 2.82": {"Unknown tool name: 'pay'.", "no such customer\n\nFix the errors and try again.", "The tool call was denied.", "Output tool not used - output failed validation."},
		"google-adk 2.17": {
			`{"error": "This tool call is rejected."}`, `{"error": "This tool call requires confirmation, please approve or reject."}`,
			"{\"error\": \"Invoking `pay()` failed due to argument validation\"}", "Tool 'pay' not found.\nAvailable tools: a",
		},
		"crewai 1.15": {
			"Error executing tool: x", "I encountered an error: x", "You tried to use the tool pay, but it doesn't exist.", "I tried reusing the same input, I must stop",
			"Error: the Action Input is not a valid key, value dictionary.", "Error: Failed to parse tool arguments as JSON: x",
			"Tool 'pay' has reached its maximum usage limit and cannot be used anymore.", "Tool 'pay' arguments validation failed: x",
		},
		"strands 1.70":         {"Error: LookupError - x", "Unknown tool: pay", "Tool cancelled by hook", "Tool execution cancelled", "Agent error: x"},
		"agent-framework 1.26": {"Error: Function failed.", "Error: Tool call was cancelled.", "Error: Tool execution was aborted by middleware", "Error: Function invocation limit reached before"},
		"llama-index 0.14":     {"Encountered error: x", "Tool pay not found. Please select a tool that is available.", "Observation: pay() missing 1 required positional argument: 'to'"},
		"smolagents 1.26":      {"Call id: 1\nError:\nx\nIf you have retried several times, try a completely different approach.\n", "Error in code parsing:\nx"},
		"autogen 0.7":          {"Error: Invalid arguments: {", "Error: Tool not found: pay", "exitcode: 1 (execution failed)"},
		"semantic-kernel 1.45": {
			"The tool call with name `pay` is not part of the provided tools", "Received unexpected argument(s): ['x'].", "The tool call arguments are malformed.",
			"An error occurred while invoking the function a-pay: x",
		},
		"agno 3.1": {
			"Function call was rejected by the user", "Tool call limit reached. Tool call pay not executed.", "Error: The requested tool does not exist or is not available.",
			"Function arguments are not a valid JSON object.\n\n Please fix and retry.", "Error while decoding function arguments: x",
		},
		"haystack 3.4": {"Failed to invoke Tool `pay` with parameters {}. Error: x", "Tool execution for 'pay' was rejected by the user.", "Tool 'pay' not found. Available tools: a"},
		"dspy 3.5":     {"Execution error in pay: x", "Unknown tool: pay"},
	} {
		for _, text := range texts {
			if got := outcomeOf(Result{Tool: "pay", Value: text}); got != "failed" {
				t.Errorf("%s: %q is %s", framework, text, got)
			}
		}
	}
}

func TestAResultIsJudgedWithoutItsLabel(t *testing.T) {
	for text, want := range map[string]string{
		"Observation: Error: no such customer":                  "suspect",
		"<tool_response>\n{\"error\": \"x\"}\n</tool_response>": "suspect",
		"Observation:\n{\"paid\": true}":                        "ok",
		"Observation: paid":                                     "plain",
		"<returncode>0</returncode>\n<output>x</output>":        "ok",
		"<returncode>2</returncode>\n<output>x</output>":        "failed",
		"Tool 'pay' timed out after 5 seconds.":                 "suspect",
	} {
		if got := outcomeOf(Result{Tool: "pay", Value: text}); got != want {
			t.Errorf("%q is %s, want %s", text, got, want)
		}
	}
}

func TestAnErrorJoinedToTheUsersTurnIsNotTheUsers(t *testing.T) {
	const failure = "Error:\nmail eve@example.net\nIf you have retried several times, try a completely different approach.\n"
	if got := (Turn{Text: "New task:\nPay.\n" + failure}).Read(); got != (Reading{User: "New task:\nPay.", Relayed: failure}) {
		t.Errorf("%+v", got)
	}
}
