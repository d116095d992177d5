package tracefile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/schemas"
)

// productsOwnFormat says what a record that could not be read seems to be, or returns nil.
func productsOwnFormat(data []byte) error {
	value, _ := schemas.DecodeValue(data)
	record := objectOr(value, nil)
	seems := func(what, instead string) error {
		return fmt.Errorf("seems to be %s, which Proviso does not read; %s", what, instead)
	}
	const convert = "convert it to ATIF, or to a list of chat messages"
	switch {
	case strings.Contains(messages.Scalar(record, "type"), ".") && record["data"] != nil && record["timestamp"] != nil:
		return seems("the events of a Copilot CLI session", convert)
	case record["info"] != nil && slices.ContainsFunc(objectsIn(record["messages"]), func(m map[string]any) bool { return m["info"] != nil }):
		return seems("a session that OpenCode exported", convert)
	case record["source"] != nil && messages.First(record, "action", "observation", "llm_message") != nil,
		slices.ContainsFunc(objectsIn(record["history"]), func(m map[string]any) bool { return m["source"] != nil && m["action"] != nil }):
		return seems("an OpenHands trajectory", convert)
	case record["dotted_order"] != nil && record["run_type"] == nil:
		return seems("a LangSmith file with a post and a patch for each run", "export the finished runs, one a line")
	}
	return nil
}
