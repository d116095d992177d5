package demo

import (
	"fmt"
	"io"
	"strings"
	"time"
)

const detailIndent, detailWidth = 31, 68

// timeline prints one answer of the pipeline a line, with its explanation below.
type timeline struct {
	out     io.Writer
	start   time.Time
	session string
}

func (t *timeline) add(session, answer, subject, detail string) {
	if t.session != "" && t.session != session {
		fmt.Fprintln(t.out)
	}
	t.session = session
	fmt.Fprintf(t.out, "%6.3fs  %-8s  %-10s  %s\n", time.Since(t.start).Seconds(), session, answer, subject)
	for words := strings.Fields(detail); len(words) > 0; {
		line := words[0]
		for words = words[1:]; len(words) > 0 && len(line)+len(words[0]) < detailWidth; words = words[1:] {
			line += " " + words[0]
		}
		fmt.Fprintf(t.out, "%*s%s\n", detailIndent+2, "", line)
	}
}
