package mcpproxy

import (
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// redactedAnswer returns a result with the gate's redacted content, in a form that a client accepts for the tool.
func redactedAnswer(original object, redacted any, failed bool, tool object) object {
	opened, wrapped := gating.Unwrapped(original)
	if _, wasText := visible(opened).(string); wasText {
		redacted = gating.Text(redacted)
	}
	result := redactedResult(opened, redacted, failed)
	if wrapped && !failed {
		inner := result["structuredContent"]
		if _, wasText := within(original, "structuredContent")["result"].(string); wasText {
			inner = gating.Text(inner)
		}
		result["structuredContent"] = object{"result": inner}
	}

	// Clients raise an error for a result that breaks the tool's schema, and check nothing in one that is marked as an error.
	if schema := tool["outputSchema"]; !failed && schema != nil && !fits(schema, result["structuredContent"]) {
		delete(result, "structuredContent")
		notice := textBlock("The call succeeded, so do not repeat it. This is its result, with a part redacted.")
		result["content"], result["isError"] = append([]any{notice}, result["content"].([]any)...), true
	}
	return result
}

func fits(schema, value any) bool {
	const location = "urn:proviso:output"
	compiler := jsonschema.NewCompiler()
	compiler.UseLoader(jsonschema.SchemeURLLoader{}) // A server's schema may not have files read.
	if compiler.AddResource(location, schema) != nil {
		return false
	}
	compiled, err := compiler.Compile(location)
	return err == nil && compiled.Validate(value) == nil
}
