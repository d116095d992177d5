// Package mask hides credentials in what agents send and receive. It knows them
// by the names they are kept under and by the shapes of common keys.
package mask

import (
	"regexp"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/text/plainjson"
)

// Hidden stands where a credential was.
const Hidden = "[masked]"

const secretWords = `pass(?:word|wd|phrase|code)|secret|token|credential|authorization|cookie|(?:api|access|private|signing|encryption|account|license)[_ -]?key`

var (
	secretName = lazy.Regexp(`(?i)` + secretWords + `|(?:^|[_.-])(?:pass|pwd|auth|pin|otp|cvv|jwt|bearer|dsn)$|^key$`)
	// counter matches names such as max_tokens, which count a model's tokens.
	counter = lazy.Regexp(`(?i)tokens$|token_?count$`)

	// In each shape, the first group is kept and the rest is hidden.
	shapes = []func() *regexp.Regexp{
		lazy.Regexp(`(?s)()-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----.*?(?:-----END [A-Z ]*-----|$)`),
		lazy.Regexp(`()(?:(?:AKIA|ASIA)[0-9A-Z]{16}|gh[pousr]_\w{20,}|github_pat_\w{20,}|glpat-[\w-]{16,}|xox[a-z]-[\w-]{10,}|AIza[\w-]{30,}|` +
			`\bsk-[\w-]{16,}|\b[sr]k_(?:live|test)_\w{10,}|\b(?:whsec|npm|hf|pvt|proviso)_[A-Za-z0-9]{24,}|ya29\.[\w-]{20,}|eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*)`),
		lazy.Regexp(`(?i)((?:authorization|cookie)\\?["']?\s*[:=]\s*\\?["']?)[^"'\r\n]+`),
		lazy.Regexp(`(?i)(\bbearer\s+)[\w.~+/=-]{8,}`),
		lazy.Regexp(`(://[^\s/:@]*:)[^\s/]+(@)`),
		lazy.Regexp(`(\s(?:-u|--user)[ =]["']?[^\s:]+:)[^\s"']+`),
		lazy.Regexp(`(?i)((?:(?:` + secretWords + `|\bpwd|_pass)(?:s|[_-][\w-]*)?\\?["']?\s*[:=]|--[\w-]*(?:` + secretWords + `)\s)\s*)` +
			`(?:\\".*?(?:\\"|$)|"(?:[^"\\]|\\.)*"?|'[^']*'?|[^\s&]+)`),
	}
)

// Text hides the credentials in a text.
func Text(text string) string {
	for _, shape := range shapes {
		text = shape().ReplaceAllString(text, "${1}"+Hidden+"${2}")
	}
	return text
}

// Secret reports whether a field of this name holds a credential.
func Secret(name string) bool { return secretName().MatchString(name) && !counter().MatchString(name) }

// Value returns a copy of a decoded JSON value with its credentials hidden.
func Value(value any) any {
	switch value := value.(type) {
	case string:
		return Text(value)
	case []any:
		list := make([]any, len(value))
		for i, item := range value {
			list[i] = Value(item)
		}
		return list
	case map[string]any:
		// Headers and variables often come as {"name": …, "value": …}.
		label, _ := value["name"].(string)
		object := make(map[string]any, len(value))
		for name, item := range value {
			if Secret(name) || name == "value" && Secret(label) {
				item = Hidden
			}
			object[Text(name)] = Value(item)
		}
		return object
	}
	return value
}

// Render returns a value as at most limit bytes of text, masked before it is
// cut. A string stands as it is, and anything else as JSON.
func Render(value any, limit int) string {
	value = Value(value)
	if text, ok := value.(string); ok {
		return Cut(text, limit)
	}
	text, _ := plainjson.Marshal(value) // The value was decoded from JSON.
	return Cut(string(text), limit)
}

// Cut shortens a text to limit bytes and an ellipsis, between characters.
func Cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return text[:limit] + "…"
}
