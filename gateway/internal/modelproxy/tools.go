package modelproxy

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// providerTools are in the types of the tools that a provider runs itself.
var providerTools = []string{"web_search", "web_fetch", "file_search", "code_interpreter", "code_execution", "image_generation"}

// providerToolOf returns the name of a declared tool that the provider runs, and otherwise "".
func providerToolOf(tool *node) string {
	kind := tool.text("type")
	switch {
	case kind == "shell" && isHosted(tool):
		return "shell"
	case kind == "browser_search", strings.HasPrefix(kind, "google_search"):
		return "web_search"
	}
	if i := slices.IndexFunc(providerTools, func(name string) bool { return strings.Contains(kind, name) }); i >= 0 {
		return providerTools[i]
	}
	return ""
}

// isHosted reports a shell, or a call of one, that runs in the provider's container.
func isHosted(shell *node) bool {
	return strings.HasPrefix(shell.text("environment", "type"), "container")
}

// filterTools visits each tool that a request declares, in any place, and takes out those that keep rejects.
func filterTools(body *node, keep func(tool *node) bool) {
	var filter func(holder *node, key string)
	filter = func(holder *node, key string) {
		tools := holder.list(key)
		var kept []*node
		for _, tool := range tools {
			filter(tool, "tools") // A namespace holds more.
			if keep(tool) {
				kept = append(kept, tool)
			}
		}
		if len(kept) < len(tools) {
			holder.set(key, kept)
		}
	}
	filter(body, "tools")
	filter(body, "functions")
	for _, item := range body.list("input") {
		filter(item, "tools")
	}

	for _, message := range body.list("messages") {
		blocks := message.list("content")
		for i, block := range blocks {
			if tool := block.get("tool"); tool != nil && !keep(cmp.Or(tool.get("definition"), tool)) {
				blocks[i] = textBlock("A tool was left out here.")
			}
		}
	}
}

// offer is what a request declares of tools.
type offer struct {
	// any says that it declares a tool, even one without a name.
	any     bool
	names   []string
	schemas map[string]*node
	// byProvider names those that the provider runs.
	byProvider []string
}

func offerOf(body *node) offer {
	o := offer{schemas: map[string]*node{}}
	filterTools(body, func(tool *node) bool {
		if name := providerToolOf(tool); name != "" {
			o.byProvider = append(o.byProvider, name)
			return true
		}
		o.any = true
		declared := cmp.Or(tool.get("function"), tool.get("custom"), tool)
		name, schema := declared.text("name"), cmp.Or(declared.get("parameters"), declared.get("input_schema"))
		if _, twice := o.schemas[name]; twice {
			o.schemas[name] = nil // Two namespaces have the name.
		} else if name != "" {
			o.names, o.schemas[name] = append(o.names, name), schema
		}
		return true
	})
	if body.get("web_search_options") != nil {
		o.byProvider = append(o.byProvider, "web_search")
	}
	return o
}

// schemaOf returns the decoded schema of a tool's arguments, or nil.
func (o offer) schemaOf(tool string) map[string]any {
	declared := o.schemas[tool]
	if declared == nil {
		return nil
	}
	value, _ := schemas.DecodeValue(declared.bytes()) // One that cannot be read is no schema.
	schema, _ := value.(map[string]any)
	return schema
}

// setup stands for an agent's instructions and tools, by which it is told from the session's others.
type setup struct {
	System string `json:"system,omitempty"`
	// Tools is empty if there are none.
	Tools string `json:"tools,omitempty"`
}

func setupOf(system string, o offer) setup {
	s := setup{System: digest(system)}
	if o.any {
		s.Tools = digest(slices.Sorted(slices.Values(o.names))...)
	}
	return s
}

func isSystem(message *node) bool {
	role := strings.ToLower(message.text("role"))
	return role == "system" || role == "developer"
}

// systemOf returns the instructions with which a request opens.
func systemOf(body *node, messages []*node) string {
	system := paragraphs(textOf(body.get("system"), "\n"), body.text("instructions"))
	for _, message := range messages {
		if !isSystem(message) {
			break
		}
		system = paragraphs(system, textOf(message.get("content"), "\n"))
	}
	return system
}

// dropForbiddenTools takes out the provider's own tools that no session could call, since their calls cannot be stopped.
func (t *turn) dropForbiddenTools(ctx context.Context) error {
	asker := t.caller.ForAgent(t.position.Agent)
	t.profile = sync.OnceValues(func() (gating.Profile, error) { return asker.Profile(ctx, t.offer.byProvider...) })
	if t.offer.byProvider == nil {
		return nil
	}
	profile, err := t.profile()
	if err != nil || len(profile.Uncallable) == 0 {
		return err
	}

	t.raw = nil
	left, dropped := 0, slices.Clone(profile.Uncallable)
	filterTools(t.body, func(tool *node) bool {
		if slices.Contains(profile.Uncallable, providerToolOf(tool)) {
			dropped = append(dropped, cmp.Or(tool.text("name"), tool.text("type")))
			return false
		}
		left++
		return true
	})
	if slices.Contains(dropped, "web_search") {
		t.body.remove("web_search_options")
	}

	// Providers refuse a choice of a tool that is not there.
	choice := t.body.get("tool_choice")
	if choice.list("tools") != nil {
		choice.set("tools", slices.DeleteFunc(choice.list("tools"), func(tool *node) bool { return slices.Contains(dropped, providerToolOf(tool)) }))
	}
	if left == 0 {
		t.body.remove("tools").remove("parallel_tool_calls")
	}
	if left == 0 || slices.Contains(dropped, cmp.Or(choice.text("name"), providerToolOf(choice), choice.text("type"))) {
		t.body.remove("tool_choice")
	}
	return nil
}

// forcesOneTool reports that the request lets the model call no tool but one.
func forcesOneTool(body *node) bool {
	choice := cmp.Or(body.get("tool_choice"), body.get("function_call"))
	return cmp.Or(choice.text("name"), choice.text("function", "name"), choice.text("custom", "name")) != ""
}

// forcesACall reports that the request lets the model answer only with a call.
func forcesACall(body *node) bool {
	kind := cmp.Or(body.text("tool_choice"), body.text("tool_choice", "mode"), body.text("tool_choice", "type"))
	return kind == "required" || kind == "any" || forcesOneTool(body)
}

// wantsJSON reports that the program will parse the model's text.
func wantsJSON(body *node) bool {
	format := cmp.Or(body.get("response_format"), body.get("text", "format"), body.get("output_config", "format"), body.get("output_format"))
	return strings.HasPrefix(format.text("type"), "json") || body.get("structured_outputs") != nil || body.get("guided_json") != nil
}
