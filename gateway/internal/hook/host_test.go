package hook

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// FuzzInput holds that input which cannot be read is denied, that a call is read as encoding/json
// reads it, and that no step which names a tool goes ungated unless its event needs no decision.
func FuzzInput(f *testing.F) {
	for _, seed := range []string{
		`{"hook_event_name":"PreToolUse","session_id":"s","tool_name":"Bash","tool_input":{"command":"ls"},"tool_use_id":"1"}`,
		`{"hook_event_name":"PostToolUse","tool_name":"bash","tool_response":{"stdout":"x","isError":true,"n":[1]}}`,
		`{"hook_event_name":"BeforeTool","tool_name":"mcp_a_b","mcp_context":{"server_name":"a","tool_name":"b"},"tool_input":{}}`,
		`{"sessionId":"s","toolName":"apply_patch","toolArgs":"*** Add File: a","toolResult":{"resultType":"failure"}}`,
		`{"hook_event_name":"preToolUse","cursor_version":"2","tool_name":"MCP:read","tool_input":"{\"a\":1}","workspace_roots":["/a"]}`,
		`{"hook_event_name":"Stop","hook_event_name":"PreToolUse"}`, `{"hook_event_name":"Notification","tool_name":"a"}`, `[]`,
	} {
		for host := range Hosts {
			f.Add(uint8(host), []byte(seed))
		}
	}
	f.Fuzz(func(t *testing.T, host uint8, data []byte) {
		step, err := Hosts[int(host)%len(Hosts)].Read(data, func(string) string { return "" })
		failure := gating.Text(step.Failure(errors.New("the gate is down")))
		if (err != nil || step.phase == beforeTool) && !strings.Contains(failure, `"deny"`) {
			t.Fatalf("the host would run the tool after %s", failure)
		}
		if err != nil {
			return
		}

		var fields map[string]json.RawMessage
		if err := json.Unmarshal(data, &fields); err != nil {
			t.Fatalf("the input was taken, and is no object: %v", err)
		}
		var tool string
		if json.Unmarshal(fields["tool_name"], &tool) != nil || tool == "" {
			return
		}
		if step.phase == ungated && step.tool != "" && !slices.Contains(aboutToolsOnly, strings.ToLower(step.event)) {
			t.Fatalf("the tool %q goes ungated at %q", tool, step.event)
		}
		renamed := fields["toolName"] != nil || fields["mcp_context"] != nil
		if !renamed && step.tool != tool && "MCP:"+step.tool != tool {
			t.Fatalf("the gate would hear of %q, and the host runs %q", step.tool, tool)
		}
	})
}
