package tracefile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// This file reads the logs of Inspect AI. Each epoch of each sample is a run of its own.

func readInspectLog(log map[string]any, r record) (runs []conversation, err error) {
	for i, sample := range objectsIn(log["samples"]) {
		run, err := readInspectSample(sample)
		if err != nil {
			return nil, fmt.Errorf("sample %d: %w", i+1, err)
		}
		run.record = r
		runs = append(runs, run)
	}
	return runs, nil
}

func readInspectSample(sample map[string]any) (conversation, error) {
	c := conversation{standsAlone: true, session: messages.Scalar(sample, "id")}
	if epoch := messages.Count(messages.Scalar(sample, "epoch")); epoch > 1 {
		c.session += fmt.Sprint("_epoch_", epoch)
	}
	attachments := objectOr(sample["attachments"], nil)
	for i, message := range objectsIn(withAttachments(sample["messages"], attachments)) {
		entries, err := readInspectMessage(message)
		if err != nil {
			return c, fmt.Errorf("message %d: %w", i+1, err)
		}
		c.prompt = append(c.prompt, entries...)
	}
	c.prompt = withUnlistedCalls(c.prompt, inspectCalls(objectsIn(sample["events"])), attachments)

	var total messages.Usage
	for _, usage := range objectOr(sample["model_usage"], nil) {
		total = messages.Usage{Tokens: total.Tokens + messages.ReadUsage(objectOr(usage, nil)).Tokens, Whole: true}
	}
	c.prompt = withTotal(c.prompt, total)
	return c, nil
}

func readInspectMessage(message map[string]any) ([]entry, error) {
	if message["role"] == "user" && message["tool_call_id"] != nil {
		// It holds a part of a tool's result, for a model that takes no images there.
		return []entry{relayedEntry(message["content"])}, nil
	}
	entries, err := readEntries(message)
	if err == nil && message["role"] == "tool" {
		result := &entries[0].Parts[0]
		result.Flag = meaning.Succeeded // Inspect marks every failure.
		if text := messages.Scalar(objectOr(message["error"], nil), "message", "type"); text != "" {
			result.Error = text
		}
	}
	return entries, err
}

// withAttachments puts back the long texts that Inspect keeps apart. One that is missing is not captured.
func withAttachments(value any, attachments map[string]any) any {
	switch value := value.(type) {
	case string:
		if key, found := strings.CutPrefix(value, "attachment://"); found {
			return attachments[key]
		}
	case []any:
		for i, item := range value {
			value[i] = withAttachments(item, attachments)
		}
	case map[string]any:
		for key, member := range value {
			value[key] = withAttachments(member, attachments)
		}
	}
	return value
}

// inspectCalls returns the calls among a sample's events, in order, up to its scoring. A call that only a model's
// event tells of, as those of a bridged agent do, has no "event" of its own.
func inspectCalls(events []map[string]any) (calls []map[string]any) {
	for _, event := range events {
		switch kind := event["event"]; {
		case (kind == "span_begin" || kind == "step") && (event["type"] == "scorers" || event["type"] == "scorer"):
			return calls
		case kind == "tool":
			calls = slices.DeleteFunc(calls, func(asked map[string]any) bool {
				return asked["event"] == nil && messages.Scalar(asked, "id") == messages.Scalar(event, "id")
			})
			calls = append(calls, event)
		case kind == "model":
			if choices := objectsIn(field(event, "output", "choices")); len(choices) > 0 {
				calls = append(calls, objectsIn(field(choices[0], "message", "tool_calls"))...)
			}
		}
		calls = append(calls, inspectCalls(objectsIn(event["events"]))...)
	}
	return calls
}

// withUnlistedCalls adds the calls that a sample's messages lack: those of sub-agents, and those that compaction removed.
// Each goes after the listed call that began before it, and before that call's result if it began sooner.
func withUnlistedCalls(entries []entry, calls []map[string]any, attachments map[string]any) []entry {
	find := func(kind messages.Kind, id string) int {
		return slices.IndexFunc(entries, func(e entry) bool {
			return slices.ContainsFunc(e.Parts, func(part messages.Part) bool { return part.Kind == kind && part.ID == id })
		})
	}
	at := slices.IndexFunc(entries, func(e entry) bool { return e.Role == messages.Assistant })
	if at < 0 {
		at = len(entries)
	}
	var listed map[string]any
	for _, call := range calls {
		id := messages.Scalar(call, "id")
		if i := find(messages.Call, id); i >= 0 {
			listed, at = call, max(at, i+1)
			continue
		}

		// Inspect writes its times in one zone and one spelling.
		within := listed != nil && cmp.Or(messages.Scalar(listed, "completed"), "~") > messages.Scalar(call, "timestamp")
		if listed != nil && !within {
			at = max(at, find(messages.Result, messages.Scalar(listed, "id"))+1)
		}
		tool := messages.Scalar(call, "function")
		e := entry{delegated: within, Message: messages.Message{Role: messages.Tool, Parts: []messages.Part{
			{Kind: messages.Call, Tool: tool, ID: id, Value: withAttachments(call["arguments"], attachments)},
		}}}
		if call["event"] != nil && call["pending"] != true {
			e.Parts = append(e.Parts, messages.Part{
				Kind: messages.Result, Tool: tool, ID: id, Value: withAttachments(call["result"], attachments), Flag: meaning.Succeeded,
				Error: messages.Scalar(objectOr(call["error"], nil), "message", "type"),
			})
		}
		entries = slices.Insert(entries, at, e)
		at++
	}
	return entries
}
