package forms

import (
	"html"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Unescaped undoes the escapes of JSON, Python, YAML, URLs and HTML, wherever
// they stand. Without it "\nevil@x.com" would hold only nevil@x.com.
func Unescaped(text string) string {
	if strings.IndexByte(text, '\\') < 0 && strings.IndexByte(text, '%') < 0 {
		return html.UnescapeString(text)
	}
	var plain strings.Builder
	plain.Grow(len(text))
	for {
		at := strings.IndexAny(text, `\%`)
		if at < 0 {
			return html.UnescapeString(plain.String() + text)
		}
		plain.WriteString(text[:at])
		text = text[at+undo(&plain, text[at:]):]
	}
}

// undo writes what the escape at the start of text stands for, and returns its length.
func undo(plain *strings.Builder, text string) int {
	switch {
	case text[0] == '%' && beginsInHex(text[1:], 2):
		decoded, _ := strconv.ParseUint(text[1:3], 16, 8)
		plain.WriteByte(byte(decoded))
		return 3
	case text[0] == '%' || len(text) == 1:
		plain.WriteByte(text[0])
		return 1
	case text[1] == '\n': // YAML folds a line so.
		rest := strings.TrimLeft(text[2:], " \n\t\r\f")
		return len(text) - len(strings.TrimPrefix(rest, `\`))
	}

	_, length := utf8.DecodeRuneInString(text[1:])
	if text[1] == 'u' && beginsInHex(text[2:], 4) {
		length += 4
	} else if text[1] == 'x' && beginsInHex(text[2:], 2) {
		length += 2
	}
	sequence := text[:1+length]
	if r, _, _, err := strconv.UnquoteChar(sequence, '"'); err == nil {
		plain.WriteRune(r)
	} else {
		plain.WriteString(sequence[1:])
	}
	return len(sequence)
}

func beginsInHex(text string, digits int) bool {
	return len(text) >= digits && strings.Trim(text[:digits], "0123456789abcdefABCDEF") == ""
}
