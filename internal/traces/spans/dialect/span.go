package dialect

import (
	"cmp"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// span is a span as the dialects see it.
type span struct {
	ptrace.Span
	scope     string
	operation string
	// limit is the length of an attribute that was found to be cut.
	limit int
	// keyPrefixBits has the keyPrefixBit of each attribute's key. It spares a search for the many keys that a span lacks.
	keyPrefixBits uint64

	// A dialect sets the fields below, to steer the steps that follow it: finishCall and finishTurn.

	// inert says that the span is known to be no call, though it may name a tool.
	inert bool
	// flag is what the emitter says of a call beside the span's status.
	flag         meaning.Flag
	argumentForm argumentForm
	// schema is the attribute that describes the tool's parameters.
	schema string
	// outputTool begins the name of a tool by which a model gives its final answer.
	outputTool string
}

func newSpan(raw ptrace.Span, scope string) span {
	s := span{Span: raw, scope: scope}
	raw.Attributes().Range(func(key string, _ pcommon.Value) bool {
		s.keyPrefixBits |= keyPrefixBit(key)
		return true
	})
	return s
}

// keyPrefixBit is a digest of the first three bytes of a key.
func keyPrefixBit(key string) uint64 {
	if len(key) < 3 {
		return 1
	}
	return 1 << ((key[0]*7 + key[1]*3 + key[2]) % 64)
}

func (s *span) mayHave(opening string) bool { return s.keyPrefixBits&keyPrefixBit(opening) != 0 }

// text returns the first of the attributes that is set. A structured value is given as JSON.
func (s *span) text(keys ...string) string {
	for _, key := range keys {
		if s.mayHave(key) {
			if text := firstText(s.Attributes(), key); text != "" {
				return text
			}
		}
	}
	return ""
}

func firstText(attributes pcommon.Map, keys ...string) string {
	for _, key := range keys {
		if value, found := attributes.Get(key); found {
			if text := value.AsString(); text != "" {
				return text
			}
		}
	}
	return ""
}

func (s *span) has(key string) bool {
	if !s.mayHave(key) {
		return false
	}
	_, found := s.Attributes().Get(key)
	return found
}

// isFrom reports whether the name of the instrumentation ends in that of a library, written with underscores.
func (s *span) isFrom(library string) bool {
	scope := strings.TrimSuffix(strings.ReplaceAll(s.scope, "-", "_"), ".instrumentation")
	return strings.HasSuffix(scope, library)
}

func (s *span) hasPrefix(prefix string) (found bool) {
	if !s.mayHave(prefix) {
		return false
	}
	s.Attributes().Range(func(key string, _ pcommon.Value) bool {
		found = strings.HasPrefix(key, prefix)
		return !found
	})
	return found
}

// content tells an empty attribute from a missing one.
func (s *span) content(keys ...string) (content fact.Content) {
	for _, key := range keys {
		if content.State == fact.Missing && s.mayHave(key) {
			content = firstContent(s.Attributes(), key)
		}
	}
	if content.State == fact.Cut && !fact.EndsInCutMark(content.Text) {
		s.limit = max(s.limit, utf8.RuneCountInString(content.Text))
	}
	return content
}

func firstContent(attributes pcommon.Map, keys ...string) fact.Content {
	for _, key := range keys {
		if value, found := attributes.Get(key); found && value.Type() != pcommon.ValueTypeEmpty {
			return fact.FromAttribute(value.AsString())
		}
	}
	return fact.Content{}
}

func (s *span) count(keys ...string) int64 { return messages.Count(s.text(keys...)) }

// eventContent reads an attribute of the last event of that name that has it.
func (s *span) eventContent(event string, keys ...string) (content fact.Content) {
	for _, e := range s.Events().All() {
		if e.Name() == event {
			content = cmp.Or(firstContent(e.Attributes(), keys...), content)
		}
	}
	return content
}

func (s *span) failed() bool {
	return s.Status().Code() == ptrace.StatusCodeError || s.text("error.type") != "" || s.text(langfuseLevelKey) == "ERROR"
}

// failure is the most telling text of a failed span, without a stack trace.
func (s *span) failure(result fact.Content) string {
	text := cmp.Or(s.eventContent("exception", "exception.message").Text, s.text("error.message"),
		s.Status().Message(), result.Text, s.text("error.type"), "error")
	for _, frames := range []string{"\n    at ", "Traceback (most recent call last)"} {
		if head, _, found := strings.Cut(text, frames); found && strings.TrimSpace(head) != "" {
			head, _, _ = strings.Cut(strings.TrimSpace(head), "\n\n")
			return head
		}
	}
	return text
}

// nameAfter returns what follows prefix in the span's name, or "".
func (s *span) nameAfter(prefix string) string {
	if name, found := strings.CutPrefix(s.Name(), prefix); found {
		return name
	}
	return ""
}
