package meaning

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// Flag is what the wire itself says of a tool's result.
type Flag int

// The flags. An optional flag that is absent is NoFlag.
const (
	NoFlag Flag = iota
	Succeeded
	Failed
	// Unsettled is for a call that is still running, or that was cancelled and may have finished all the same.
	Unsettled
)

// Result is what a way in has of a tool's answer.
type Result struct {
	Tool string
	// Value is text, or decoded JSON. It is nil if it was not captured.
	Value any
	Flag  Flag
	// InCode says that the text is what a program printed, which made this call. A failure may have come after the call.
	InCode bool
}

// Outcome returns the Error and the Unflagged of the result's event. At most one is set.
// The library's results and its version are applied later, by the engine.
func (r Result) Outcome() (failure string, unflagged schemas.Unflagged) {
	if r.Flag == Failed {
		return cmp.Or(describe(r.Value), "error"), ""
	}
	value := structureOf(unlabelled(r.Value))
	switch failure := reportedFailure(r.Tool, value); {
	case failure != "" && r.InCode:
		return "", schemas.UnflaggedSuspect
	case failure != "":
		return failure, ""
	}

	text, isText := value.(string)
	switch {
	case r.Flag == Unsettled, isText && isUnfinished(text):
		return "", schemas.UnflaggedSuspect
	case r.Flag == Succeeded, isText && hasExitStatus(r.Tool, text):
		return "", ""
	case isSuspect(value):
		return "", schemas.UnflaggedSuspect
	}
	switch value.(type) {
	case map[string]any, []any:
		return "", ""
	}
	return "", schemas.UnflaggedPlain
}

// Event returns the result's return. Text that is one JSON object or list is read as that value.
func (r Result) Event(callID string) schemas.Event {
	event := schemas.Event{Kind: schemas.Return, Tool: r.Tool, CallID: callID}
	event.Error, event.Unflagged = r.Outcome()
	if event.Error != "" {
		return event
	}
	event.Result = r.Value
	if text, isText := r.Value.(string); isText {
		event.Result = ValueOf(text)
	}
	return event
}

// resultLabel is what an agent puts before a result that it sends as the user's turn.
var resultLabel = lazy.Regexp(`(?i)^\s*(?:(?:call id:.*|observation:|execution logs:|(?:tool|function) (?:result|output|response):|` +
	`<(?:observation|(?:tool|function)_(?:response|result|output))>)\s*)+`)

// unlabelled takes such a label off a text, so that an error behind it still opens as one.
func unlabelled(value any) any {
	text, _ := value.(string)
	label := resultLabel().FindString(head(text, 256))
	if label == "" {
		return value
	}
	if _, tag, isTag := strings.Cut(strings.TrimSpace(label), "<"); isTag {
		text = strings.TrimSuffix(strings.TrimSpace(text), "</"+tag)
	}
	return strings.TrimSpace(text[min(len(label), len(text)):])
}

// ValueOf returns a tool's text as contracts read it: as its value if it is one JSON object or list.
func ValueOf(text string) any {
	if trimmed := strings.TrimSpace(text); hasPrefix(trimmed, "{", "[") {
		if value, err := schemas.DecodeValue([]byte(trimmed)); err == nil {
			return value
		}
	}
	return text
}

// structureOf opens text that is a JSON or Python value, even one that was encoded twice,
// and takes the text out of a list of text blocks, which is no structure of the tool's own.
func structureOf(value any) any {
	for range 3 {
		if text, isBlocks := textOfBlocks(value); isBlocks {
			value = text
		}
		text, isText := value.(string)
		text = strings.TrimSpace(text)
		if !isText || !hasPrefix(text, "{", "[", `"`) {
			break
		}
		inner, ok := content.Literal(text)
		if !ok {
			break
		}
		value = inner
	}
	return value
}

func textOfBlocks(value any) (text string, isBlocks bool) {
	blocks, _ := value.([]any)
	texts := make([]string, len(blocks))
	for i, block := range blocks {
		fields, _ := block.(map[string]any)
		kind, _ := fields["type"].(string)
		texts[i], isBlocks = fields["text"].(string)
		if !isBlocks || !strings.HasSuffix(kind, "text") && len(fields) > 1 {
			return "", false
		}
	}
	return strings.Join(texts, "\n"), isBlocks
}

var (
	// errorOpening finds the words with which errors open, after a mark or a tag such as "❌" or "[".
	errorOpening = lazy.Regexp(`(?i)^[^\pL\pN]{0,8}(?:(?:an?|the|there was an?|encountered an?|unexpected|unhandled|uncaught|internal|server|tool|function|` +
		`command|call|execution|operation|request|validation|runtime|http|api|mcp)[ _-]){0,4}` +
		`(?:errors?|err|exception|traceback|fatal|fail|failed|failure|panic|unable to|could not|couldn't|cannot|can't|timed out|something went wrong|` +
		`(?-i:(?:\w+\.)*\w+(?:Error|Exception)))(?:[^\pL\pN]|$)`)
	// errorFreeOpening finds the reports that open with such a word, and tell of none.
	errorFreeOpening = lazy.Regexp(`(?i)^\W*(?:(?:errors?|failed|failures?)\s*[:=]\s*(?:0|none)\s*(?:[,;\n]|$)|error[- ](?:free|rate|count|budget)\b)`)

	runningStates = setOf("running in_progress in-progress inprogress")
	waitingStates = setOf("queued pending started submitted accepted processing")
)

// isSuspect reports text that opens as an error does, an object with an error, or a job that is still running.
func isSuspect(value any) bool {
	switch value := value.(type) {
	case string:
		opening := head(strings.TrimSpace(value), 160)
		return errorOpening().MatchString(opening) && !errorFreeOpening().MatchString(opening)
	case map[string]any:
		if inner, wrapped := onlyMember(value); wrapped {
			return isSuspect(inner)
		}
		state, _ := first(value, "status", "state").(string)
		state = strings.ToLower(state)
		isJob := first(value, "job_id", "jobId", "task_id", "taskId", "run_id", "runId", "job", "task") != nil
		return !isEmpty(first(value, "error", "Error")) || runningStates[state] || isJob && waitingStates[state]
	}
	return false
}

// onlyMember opens the object in which a framework wraps a result that is no object.
func onlyMember(object map[string]any) (inner any, wrapped bool) {
	inner = first(object, "result", "output")
	if len(object) != 1 || inner == nil {
		return nil, false
	}
	return structureOf(inner), true
}

func isEmpty(value any) bool {
	switch describe(value) {
	case "", "false", "0", "{}", "[]":
		return true
	}
	return false
}

// first returns the first of an object's fields that is set.
func first(object map[string]any, keys ...string) any {
	for _, key := range keys {
		if value := object[key]; value != nil {
			return value
		}
	}
	return nil
}

// describe gives text as it is, a list of text blocks as its text, and any other value but nil as JSON.
func describe(value any) string {
	if text, isBlocks := textOfBlocks(value); isBlocks {
		return text
	}
	switch value := value.(type) {
	case nil:
		return ""
	case string:
		return value
	}
	data, _ := plainjson.Marshal(value) // Decoded values always encode.
	return string(data)
}
