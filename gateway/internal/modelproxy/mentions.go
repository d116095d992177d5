package modelproxy

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// This file joins a new conversation to a session by what its text holds: an id that
// was released there, an argument of a call that is open there, or a reply of the model.

const (
	// endPhrases is how many phrases are sought at each end of a text, and mostMentions how many links in all.
	endPhrases, mostMentions = 10, 48
	// A reply is linked from this many words on, and an argument's link outlasts its call from longArgument on.
	shortestSummary, longArgument = 5, 24
	// linkedArguments bounds the arguments of one call that get links.
	linkedArguments = 3
)

var (
	writtenID = lazy.Regexp(`\b(?:call|toolu|tooluse)_[\w-]+|\b(?:call_)?[iI][dD]\W{1,4}([\w-]{8,})`)
	phraseEnd = lazy.Regexp(`[\n"<>]|\\n|[.:!?;](?:\s|$)|[。！？：]`)
)

// ends returns as much of a text as is searched.
func ends(text string) string {
	const reach = 2048
	if len(text) <= 2*reach {
		return text
	}
	return text[:reach] + "\n" + text[len(text)-reach:]
}

// phrasesOf returns the digests of the first and last phrases of a text. A template around the text leaves them whole.
func phrasesOf(text string) (phrases []string) {
	const shortest = 12
	for _, phrase := range phraseEnd().Split(ends(text), -1) {
		words := strings.FieldsFunc(strings.ToLower(phrase), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
		plain := strings.Join(words, " ")
		if len(plain) >= shortest && (len(words) > 1 || utf8.RuneCountInString(plain) < len(plain)) {
			phrases = append(phrases, digest("phrase", plain))
		}
	}
	if len(phrases) > 2*endPhrases {
		phrases = slices.Delete(phrases, endPhrases, len(phrases)-endPhrases)
	}
	return phrases
}

// argumentPhrases returns the first and last phrase of each of a call's longest arguments, and whether one of those is long.
func argumentPhrases(args map[string]any) (phrases []string, long bool) {
	texts := textsIn(args)
	slices.SortFunc(texts, func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) })
	for _, text := range texts[:min(len(texts), linkedArguments)] {
		if all := phrasesOf(text); all != nil {
			phrases = append(phrases, all[0], all[len(all)-1])
			long = long || len(strings.Fields(ends(text))) >= longArgument
		}
	}
	return slices.Compact(phrases), long
}

func textsIn(value any) (texts []string) {
	switch value := value.(type) {
	case string:
		return []string{value}
	case []any:
		for _, item := range value {
			texts = append(texts, textsIn(item)...)
		}
	case map[string]any:
		for _, member := range value {
			texts = append(texts, textsIn(member)...)
		}
	}
	return texts
}

// openingTexts returns the texts in which a new conversation is given its task, or its past: the last, the first, and the system's.
func (t *turn) openingTexts() (texts []string) {
	entries := t.conversation.entries
	for i, e := range slices.Backward(entries) {
		if text := cmp.Or(e.text, e.said); text != "" && (i < linksTried || i >= len(entries)-linksTried) {
			texts = append(texts, text)
		}
	}
	return append(texts, t.system)
}

func (t *turn) openingPhrases() (phrases []string) {
	for _, text := range t.openingTexts() {
		phrases = append(phrases, phrasesOf(text)...)
	}
	return phrases
}

// phraseLinks returns the links by which a sub-agent, or a summarised conversation, will find this session.
func (t *turn) phraseLinks(r *reply) map[string]link {
	links := map[string]link{}
	given := sync.OnceValue(t.openingPhrases)
	for _, c := range t.unsent {
		for _, phrase := range c.Phrases {
			switch {
			case slices.Contains(given(), phrase):
				links[phrase] = link{While: c.Call, Unless: t.setup}
			case c.longArgument:
				links[phrase] = link{}
			default:
				links[phrase] = link{While: c.Call}
			}
		}
	}
	if len(t.unsent) > 0 || r.replaced || len(strings.Fields(ends(r.text))) < shortestSummary {
		return links
	}

	// A model that quotes its instructions has written nothing of its own.
	phrases := slices.DeleteFunc(phrasesOf(r.text), func(phrase string) bool { return slices.Contains(given(), phrase) })
	if len(phrases) > 0 && !strings.Contains(t.system, strings.TrimSpace(r.text)) {
		links[phrases[0]] = link{With: phrases[len(phrases)-1]}
	}
	return links
}

// mentionsSought returns the keys of the links that a conversation's text may lead to, the surest first.
func (t *turn) mentionsSought(phrases []string) (keys []string) {
	const mostIDs, mostLines = 6, 8
	for _, text := range t.openingTexts() {
		for _, match := range writtenID().FindAllStringSubmatch(ends(text), mostIDs) {
			if id := cmp.Or(match[1], match[0]); id != "call_id" && len(keys) < mostIDs {
				keys = append(keys, digest("call", id))
			}
		}
	}

	// Some frameworks rewrite the model's turn, and some join what follows it to the text before.
	h := t.conversation
	if h.tail > 0 {
		keys = append(keys, digest("asked", h.entries[h.tail-1].After))
	}
	if len(h.entries) > 0 {
		text := h.entries[len(h.entries)-1].text
		joints := joint().FindAllStringIndex(text, -1)
		for _, at := range slices.Backward(joints[max(0, len(joints)-mostLines):]) {
			keys = append(keys, digest("asked", digest(text[:at[0]])), digest("asked", digest(text[:at[0]+1])))
		}
	}
	keys = append(keys, phrases...)
	return keys[:min(len(keys), mostMentions)]
}

// joint finds a line that opens with a label, where a framework may have added to a text.
var joint = lazy.Regexp(`\n\n?[A-Z][\w ]{1,20}:`)

// findByMention returns the session that the conversation's text leads to, or "".
func (t *turn) findByMention(ctx context.Context) (string, error) {
	phrases := t.openingPhrases()
	keys := t.mentionsSought(phrases)
	links := make([]link, len(keys))
	var reads errgroup.Group
	for i, key := range keys {
		reads.Go(func() (err error) {
			links[i], err = t.readLink(ctx, t.linkList(key))
			return err
		})
	}
	if err := reads.Wait(); err != nil {
		return "", err
	}

	for i, found := range links {
		if found.Session == "" || found.With != "" && !slices.Contains(phrases, found.With) || found.Unless == t.setup {
			continue
		}
		holds, err := t.stillHolds(ctx, found)
		if holds || err != nil {
			t.joinedBy = keys[i]
			return found.Session, err
		}
	}
	return "", nil
}

func (t *turn) stillHolds(ctx context.Context, found link) (bool, error) {
	if found.While == "" {
		return true, nil
	}
	l := t.ledgerOf(t.principal, found.Session)
	l.Lock()
	defer l.Unlock()
	err := l.refresh(ctx, t.caller)
	return slices.ContainsFunc(l.open[found.While], (*callFact).isRunning), err
}
