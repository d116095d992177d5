package draft

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// Sentence is one statement of a policy.
type Sentence struct {
	Number int    `json:"number"`
	Text   string `json:"text"`
	// Under is the heading and the lead-in that it stands below.
	Under string `json:"under,omitempty"`
}

var (
	heading  = lazy.Regexp(`^#+\s+`)
	bullet   = lazy.Regexp(`^(?:[-*+•]|\d+[.)])\s+`)
	boundary = lazy.Regexp(`[.!?]["')]?\s+["'(]?\p{Lu}`)
	// abbreviation matches text whose last full stop ends no sentence.
	abbreviation = lazy.Regexp(`(?i)\b(?:e\.g|i\.e|vs|mr|mrs|ms|dr|no)\.$`)
)

// Sentences cuts plain text or Markdown into sentences.
func Sentences(policy string) (sentences []Sentence) {
	var title, leadIn, paragraph string
	flush := func() {
		for _, text := range split(paragraph) {
			sentences = append(sentences, Sentence{len(sentences) + 1, text, strings.Trim(title+" / "+leadIn, " /")})
			if strings.HasSuffix(text, ":") {
				leadIn = text
			}
		}
		paragraph = ""
	}
	for line := range strings.Lines(policy) {
		line = strings.TrimSpace(line)
		switch {
		case line == "":
			flush()
		case heading().MatchString(line):
			flush()
			title, leadIn = heading().ReplaceAllString(line, ""), ""
		case bullet().MatchString(line):
			flush()
			paragraph = bullet().ReplaceAllString(line, "")
		case paragraph == "":
			paragraph, leadIn = line, ""
		default:
			paragraph += " " + line
		}
	}
	flush()
	return sentences
}

func split(paragraph string) (texts []string) {
	start := 0
	for _, at := range boundary().FindAllStringIndex(paragraph, -1) {
		end := at[0] + strings.IndexAny(paragraph[at[0]:], " \t\n\f\r")
		if !abbreviation().MatchString(paragraph[start:end]) {
			texts, start = append(texts, strings.TrimSpace(paragraph[start:end])), end
		}
	}
	if rest := strings.TrimSpace(paragraph[start:]); rest != "" {
		texts = append(texts, rest)
	}
	return texts
}
