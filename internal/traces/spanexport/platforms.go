package spanexport

import (
	"maps"

	"github.com/proviso-agents/proviso/internal/value/content"
)

// objectOf decodes an object that an export may have written as text.
func objectOf(value any) map[string]any {
	for range 2 {
		if encoded, isText := value.(string); isText {
			value, _ = content.Literal(encoded)
		}
	}
	object, _ := value.(map[string]any)
	return object
}

// langfuseSpan gives an observation the attributes that Langfuse's SDK would
// have sent, beside those that it came with.
func langfuseSpan(observation, export map[string]any) map[string]any {
	trace := export
	if inner := objectOf(export["trace"]); inner != nil {
		trace = inner
	}
	metadata := objectOf(observation["metadata"])

	attributes := map[string]any{
		"langfuse.observation.type":          observation["type"],
		"langfuse.observation.level":         observation["level"],
		"langfuse.observation.input":         observation["input"],
		"langfuse.observation.output":        observation["output"],
		"langfuse.observation.usage_details": find(observation, "usageDetails", "usage"),
		"langfuse.session.id":                find(map[string]any{"own": observation, "trace": trace}, "own/sessionId", "trace/sessionId"),
		"langfuse.user.id":                   find(map[string]any{"own": observation, "trace": trace}, "own/userId", "trace/userId"),
	}
	maps.Copy(attributes, objectOf(metadata["attributes"]))
	return map[string]any{
		"traceId": observation["traceId"], "id": observation["id"], "parentId": observation["parentObservationId"],
		"name": observation["name"], "startTime": observation["startTime"], "endTime": observation["endTime"],
		"status_code": observation["level"], "status_message": observation["statusMessage"],
		"attributes": attributes, "instrumentationScope": metadata["scope"],
		"resource": map[string]any{"attributes": metadata["resourceAttributes"]},
	}
}

// langSmithSpan gives a run the attributes that LangSmith's OpenTelemetry exporter would have sent.
func langSmithSpan(run map[string]any) map[string]any {
	attributes := map[string]any{
		"langsmith.span.kind": run["run_type"], "gen_ai.prompt": run["inputs"], "gen_ai.completion": run["outputs"],
		"gen_ai.usage.input_tokens": run["prompt_tokens"], "gen_ai.usage.output_tokens": run["completion_tokens"],
	}
	if run["run_type"] != "llm" {
		// Other runs have the sum of those within them.
		delete(attributes, "gen_ai.usage.input_tokens")
		delete(attributes, "gen_ai.usage.output_tokens")
	}
	for key, value := range objectOf(at(run, "extra", "metadata")) {
		attributes["langsmith.metadata."+key] = value
	}

	span := map[string]any{
		"trace_id": find(run, "trace_id", "id"), "id": run["id"], "parent_id": run["parent_run_id"], "name": run["name"],
		"start_time": run["start_time"], "end_time": run["end_time"], "attributes": attributes,
	}
	if failure := find(run, "error"); failure != nil {
		span["status_code"], span["status_message"] = "ERROR", failure
	}
	return span
}
