package spans

import (
	"cmp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// span is a span as the dialects see it.
type span struct {
	ptrace.Span
	scope     string
	operation string
	// limit is the length of an attribute that was found to be cut.
	limit int
}

// text returns the first of the attributes that is set. A structured value is given as JSON.
func (s *span) text(keys ...string) string { return firstText(s.Attributes(), keys...) }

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
	_, found := s.Attributes().Get(key)
	return found
}

func (s *span) hasPrefix(prefix string) (found bool) {
	s.Attributes().Range(func(key string, _ pcommon.Value) bool {
		found = strings.HasPrefix(key, prefix)
		return !found
	})
	return found
}

// content tells an empty attribute from a missing one.
func (s *span) content(keys ...string) Content {
	content := firstContent(s.Attributes(), keys...)
	if content.State == Cut && !endsInCutMark(content.Text) {
		s.limit = max(s.limit, utf8.RuneCountInString(content.Text))
	}
	return content
}

func firstContent(attributes pcommon.Map, keys ...string) Content {
	for _, key := range keys {
		if value, found := attributes.Get(key); found && value.Type() != pcommon.ValueTypeEmpty {
			return captured(value.AsString())
		}
	}
	return Content{}
}

// maxTokens keeps a sum of counts within what an event may carry.
const maxTokens = 1 << 37

func (s *span) count(keys ...string) int64 {
	count, err := strconv.ParseFloat(cmp.Or(s.text(keys...), "0"), 64)
	if err != nil || !(count > 0) {
		return 0
	}
	return int64(min(count, maxTokens))
}

// eventContent reads an attribute of the last event of that name that has it.
func (s *span) eventContent(event string, keys ...string) (content Content) {
	for _, e := range s.Events().All() {
		if e.Name() == event {
			content = cmp.Or(firstContent(e.Attributes(), keys...), content)
		}
	}
	return content
}

// failed ignores the difference between an unset status and OK: emitters use both for success.
func (s *span) failed() bool {
	return s.Status().Code() == ptrace.StatusCodeError || s.text("error.type") != ""
}

// failure is the most telling text of a failed span, without a stack trace.
func (s *span) failure(result Content) string {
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
