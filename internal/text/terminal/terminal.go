// Package terminal keeps an agent's text from acting on a terminal.
package terminal

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Line returns text as one line, with line breaks, escape sequences and
// invisible characters spelled out.
func Line(text string) string {
	var line strings.Builder
	for _, r := range text {
		if strconv.IsPrint(r) {
			line.WriteRune(r)
		} else {
			line.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return line.String()
}

// Short is [Line], cut to at most limit characters and an ellipsis.
func Short(text string, limit int) string {
	if utf8.RuneCountInString(text) > limit {
		text = string([]rune(text)[:limit]) + "…"
	}
	return Line(text)
}
