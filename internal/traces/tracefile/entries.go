package tracefile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// entry is a message, with what its log says beside it.
type entry struct {
	messages.Message
	// session holds from this entry on.
	session string
	time    time.Time
	// delegated marks a sub-agent's conversation, whose prompts are not the user's.
	delegated bool
	// key names an entry that its log may write again, whole or grown.
	key string
	// continues says that the entry is of the same turn of the model as the entry before.
	continues bool
	// offersTools says that the log's agent calls its tools through the API, and not in text.
	offersTools bool

	// Codex reports usage apart from the turn, as the session's total so far.
	usageFollows, usageIsTotal bool
	// opensDelegation says that the whole file is a sub-agent's.
	opensDelegation bool
	// ran is the id of a call that Codex reports as done, and should have an item of its own.
	ran string
}

// bookkeeping holds the types of line that coding agents write beside their messages.
var bookkeeping = strings.Fields(`summary system result progress attachment queue-operation file-history-snapshot custom-title ai-title
	last-prompt permission-mode mode tag agent-name agent-color agent-setting pr-link worktree-state attribution-snapshot
	content-replacement stream_event rate_limit_event tool_progress tool_use_summary auth_status
	info error warning compacted turn_context world_state turn.started turn.failed item.started item.updated`)

// isMessage tells a line of a transcript from a whole conversation.
func isMessage(value any) bool {
	object, _ := value.(map[string]any)
	return object["messages"] == nil && object["request"] == nil &&
		messages.First(object, "role", "type", "lc", "parts", "$set", "$rewindTo", "projectHash", "record_type", "from") != nil
}

// readEntries reads one message, or one line of the transcript of Claude Code, Codex or Gemini CLI.
func readEntries(value any) ([]entry, error) {
	line, _ := value.(map[string]any)
	kind := messages.Scalar(line, "type")
	e := entry{session: messages.Scalar(line, "sessionId", "session_id", "thread_id")}

	switch payload, isCodex := line["payload"].(map[string]any); {
	case line["role"] != nil:
		e.Message, e.session = messages.Decode(line), ""
	case isShareGPTTurn(line):
		return readShareGPTTurn(line, 0)
	case isCodex:
		readCodexLine(&e, kind, payload)
	case kind == "item.completed" || kind == "turn.completed" || kind == "thread.started":
		readCodexEvent(&e, line)
	case line["message"] != nil && (kind == "user" || kind == "assistant"):
		readClaudeCodeLine(&e, line)
	case kind == "progress" && field(line, "data", "message", "message") != nil:
		readClaudeCodeLine(&e, field(line, "data", "message").(map[string]any))
		e.delegated = true
	case field(line, "attachment", "type") == "queued_command":
		e.Message = messages.Decode(map[string]any{"role": "user", "content": field(line, "attachment", "prompt")})
	case line["$set"] != nil:
		rewritten, _ := field(line, "$set", "messages").([]any)
		return readAllEntries(rewritten)
	case slices.Contains(bookkeeping, kind) && kind != "system" || kind == "system" && line["content"] == nil,
		messages.First(line, "$rewindTo", "projectHash", "record_type") != nil:
		e.Role = messages.System
	default:
		e.Message = messages.Decode(value)
		if line["timestamp"] != nil && (kind == "user" || kind == "gemini") {
			e.key, e.offersTools = e.ID, true
		}
	}
	if line["role"] == nil {
		e.time, _ = time.Parse(time.RFC3339Nano, messages.Scalar(line, "timestamp")) // Without one, the event has no time.
	}

	switch {
	case e.Role != messages.UnknownRole:
		return []entry{e}, nil
	case e.Label == "":
		return nil, errors.New("a message must be an object with a role")
	}
	return nil, fmt.Errorf("the role %.40q is not one of system, developer, user, assistant, model, tool", e.Label)
}

func readAllEntries(items []any) (entries []entry, err error) {
	for i, item := range items {
		more, err := readEntries(item)
		if err != nil {
			return nil, fmt.Errorf("message %d: %w", i+1, err)
		}
		entries = append(entries, more...)
	}
	return entries, nil
}

func field(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

func readClaudeCodeLine(e *entry, line map[string]any) {
	e.Message = messages.Decode(line)
	e.key = cmp.Or(e.ID, messages.Scalar(line, "uuid"))
	e.offersTools = true
	e.delegated = line["isSidechain"] == true || line["parent_tool_use_id"] != nil
	if field(line, "message", "model") == "<synthetic>" {
		// Claude Code wrote it, and no model was asked.
		e.Role, e.Parts = messages.System, nil
	}

	for i := range e.Parts {
		switch part := &e.Parts[i]; {
		case part.Kind == messages.Result && field(line, "toolUseResult", "interrupted") == true:
			part.Error = cmp.Or(part.Error, "the tool was interrupted")
		case part.Kind == messages.Result:
			part.Flag = meaning.Succeeded // Claude Code marks every failure.
		case part.Kind != messages.Text || e.Role != messages.User:
		case line["isCompactSummary"] == true, field(line, "origin", "kind") != nil && field(line, "origin", "kind") != "human",
			line["isMeta"] == true, line["isSynthetic"] == true:
			part.Kind = messages.Relayed
		}
	}
}

// readCodexLine reads a line of a rollout. Those of the type event_msg repeat the items, for the screen.
func readCodexLine(e *entry, kind string, payload map[string]any) {
	e.Role, e.usageFollows, e.offersTools = messages.System, true, true
	switch event := messages.Scalar(payload, "type"); {
	case kind == "response_item":
		e.Message = messages.Decode(payload)
	case kind == "session_meta":
		parent, _ := field(payload, "source", "subagent", "thread_spawn", "parent_thread_id").(string)
		e.session, e.opensDelegation = cmp.Or(parent, messages.Scalar(payload, "id")), field(payload, "source", "subagent") != nil
	case kind == "event_msg" && event == "token_count":
		total, _ := field(payload, "info", "total_token_usage").(map[string]any)
		e.Usage, e.usageIsTotal = messages.ReadUsage(total), true
	case kind == "event_msg" && (event == "exec_command_end" || event == "mcp_tool_call_end" || event == "patch_apply_end"):
		e.ran = messages.Scalar(payload, "call_id")
	case kind != "event_msg" && !slices.Contains(bookkeeping, kind):
		e.Parts = []messages.Part{{Kind: messages.Unread, Text: kind}}
	}
}

// readCodexEvent reads a line of codex exec --json.
func readCodexEvent(e *entry, line map[string]any) {
	item, _ := line["item"].(map[string]any)
	e.Role, e.usageFollows, e.offersTools = messages.System, true, true
	call := map[string]any{"id": item["id"], "name": item["type"], "status": item["status"], "error": item["error"]}
	switch kind := messages.Scalar(item, "type"); kind {
	case "":
		e.Usage, e.usageIsTotal = messages.UsageOf(line), true
		return
	case "reasoning", "error", "todo_list":
		return
	case "agent_message":
		e.Role, e.Parts = messages.Assistant, []messages.Part{{Text: messages.Scalar(item, "text")}}
		return
	case "command_execution":
		call["args"], call["output"] = map[string]any{"command": item["command"]}, item["aggregated_output"]
	case "file_change":
		call["args"] = map[string]any{"changes": item["changes"]}
	case "web_search":
		call["args"] = map[string]any{"query": item["query"]}
	case "mcp_tool_call":
		call["name"], call["args"], call["output"] = item["tool"], item["arguments"], item["result"]
	default:
		e.Parts = []messages.Part{{Kind: messages.Unread, Text: kind}}
		return
	}
	e.Message = messages.Decode(map[string]any{"role": "assistant", "tool_calls": call})
}

func entryOf(role string, content any) entry {
	return entry{Message: messages.Decode(map[string]any{"role": role, "content": content})}
}

// relayedEntry holds text that the model was given by someone other than the user.
func relayedEntry(content any) entry {
	e := entryOf("user", content)
	e.Role = messages.Tool
	for i := range e.Parts {
		if e.Parts[i].Kind == messages.Text {
			e.Parts[i].Kind = messages.Relayed
		}
	}
	return e
}

// unreadEntry stands for calls that a log tells of, and does not hold.
func unreadEntry(what string) entry {
	return entry{Message: messages.Message{Role: messages.Tool, Parts: []messages.Part{{Kind: messages.Unread, Text: what}}}}
}

func objectsIn(list any) (objects []map[string]any) {
	items, _ := list.([]any)
	for _, item := range items {
		objects = append(objects, objectOr(item, nil))
	}
	return objects
}
