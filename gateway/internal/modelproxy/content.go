package modelproxy

import (
	"crypto/sha256"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// The three APIs write content alike: as a string, or as a list of parts, some of which have text.

func isTextPart(part *node) bool { return part.get("text").isText() }

// textOf joins the text of a message's content.
func textOf(content *node, separator string) string {
	if content.isText() {
		return content.text()
	}
	var texts []string
	for _, part := range content.list() {
		if isTextPart(part) {
			texts = append(texts, part.text("text"))
		}
	}
	return strings.Join(texts, separator)
}

// withText returns the parts with one text in place of those that are chosen. It keeps a mark for the provider's cache.
func withText(parts []*node, chosen func(*node) bool, text string) (kept []*node) {
	var first *node
	for _, part := range parts {
		switch {
		case !chosen(part):
			kept = append(kept, part)
		case first == nil:
			first = part.set("text", text).remove("citations")
			if first.get("annotations") != nil {
				first.set("annotations", []*node{})
			}
			kept = append(kept, first.remove("logprobs"))
		case part.get("cache_control") != nil:
			first.set("cache_control", part.get("cache_control"))
		}
	}
	return kept
}

// isHostsPart reports a part of a message that the host has added, and that says nothing of the parts beside it.
func isHostsPart(text string) bool {
	reading := meaning.Turn{Text: text}.Read()
	return reading.Relayed != "" && reading.User == "" && reading.Doubtful == "" && !meaning.Turn{Text: text, AfterReply: true}.Read().AnswersCall
}

// readUser returns what may be the user's words in a message as one entry, after an entry for each part that is the host's.
func readUser(message *node, index int) (entries []*entry) {
	otherRole := message.text("role") != "user"
	add := func(role role, text string, replace func(string)) {
		entries = append(entries, &entry{role: role, otherRole: otherRole, first: index, end: index + 1, text: text, replace: func(value any, _ bool) bool {
			replace(gating.Text(value))
			return true
		}})
	}

	if content := message.get("content"); content.isText() {
		add(userInput, content.text(), func(text string) { message.set("content", text) })
		return entries
	}

	var own []*node
	var texts []string
	for _, part := range message.list("content") {
		switch text := part.text("text"); {
		case part.text("source", "type") == "text":
			add(relayedText, part.text("source", "data"), func(text string) { part.get("source").set("data", text) })
		case !isTextPart(part):
		case len(message.list("content")) > 1 && isHostsPart(text):
			add(relayedText, text, func(text string) { part.set("text", text) })
		default:
			own, texts = append(own, part), append(texts, text)
		}
	}
	if own != nil {
		add(userInput, strings.Join(texts, "\n"), func(text string) {
			message.set("content", withText(message.list("content"), func(part *node) bool { return slices.Contains(own, part) }, text))
		})
	}
	return entries
}

// readResult returns the entry of a result that is kept under a key. partType names a part that is text.
func readResult(holder *node, key, partType, callID string, index int) *entry {
	e := &entry{role: toolResult, first: index, end: index + 1, callID: callID}
	content := holder.get(key)
	onlyText := content == nil || content.isText() || content.kind == '[' && !slices.ContainsFunc(content.list(), func(part *node) bool { return !isTextPart(part) })
	hash := sha256.New()
	if onlyText {
		e.resultText = func() string { return textOf(content, "\n") }
		if content.isText() {
			hash.Write(content.raw)
		}
		for _, part := range content.list() {
			hash.Write(part.get("text").raw)
		}
	} else {
		// A client moves its marks for the provider's cache from one request to the next.
		plain := content.copy()
		for i, part := range plain.list() {
			plain.children[i] = part.copy().remove("cache_control")
		}
		text := plain.bytes()
		e.resultText = func() string { return string(text) }
		hash.Write(text)
	}
	e.content = string(hash.Sum(nil))

	e.replace = func(value any, _ bool) bool {
		if _, isText := value.(string); !isText && !onlyText {
			holder.set(key, value)
		} else {
			holder.set(key, gating.Text(value))
		}
		return true
	}
	e.addPrompt = func(prompt string) {
		if content := holder.get(key); content == nil || content.isText() {
			holder.set(key, content.text()+"\n\n"+prompt)
		} else if content.kind == '[' {
			holder.set(key, append(content.list(), object("type", partType, "text", prompt)))
		}
	}
	return e
}
