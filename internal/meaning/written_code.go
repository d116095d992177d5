package meaning

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// This file finds tools in a reply's Python or JavaScript. It reads words and brackets, and no grammar,
// since a reply's code may be cut short, be in either language, or stand among sentences.

var (
	repeatingWords = setOf("for while def lambda function forEach map")
	branchingWords = setOf("if else try and or match switch suppress")
	// reflectingWords reach a function without its name.
	reflectingWords = setOf("eval exec globals locals vars globalThis Function __builtins__")
	toolHolders     = setOf("tools tool functions default_api api apis")
	keywordArgument = lazy.Regexp(`^(\w+)\s*=([^=](?s:.*))$`)
	objectMember    = lazy.Regexp(`^["']?(\w+)["']?\s*:((?s:.*))$`)
)

// codeWord is a name in code, outside its strings and comments.
type codeWord struct {
	text string
	at   int
	// repeats says that the word may be reached more than once: it is in a loop or a function.
	repeats bool
}

// callsInCode returns the calls of known tools, in the order in which they end. If the text is surely code,
// a tool that is named and not called is taken to be called through an alias.
func (r *Reply) callsInCode(code string, surelyCode bool) (calls []schemas.Event) {
	type placed struct {
		call schemas.Event
		end  int
	}
	var found []placed
	var uncounted, reflects bool
	// own holds the names that the code itself has given a meaning, and whether as a function.
	known, own := map[string]bool{}, map[string]bool{}
	words := wordsOfCode(code)
	for i, word := range words {
		after := strings.TrimLeft(code[word.at+len(word.text):], " \t")
		isMember := strings.HasSuffix(code[:word.at], ".")
		previous := words[max(0, i-1)].text
		reflects = reflects || reflectingWords[word.text] && !isMember || toolHolders[word.text] && strings.HasPrefix(after, "[")
		defines := previous == "def" || previous == "function"
		if strings.HasPrefix(after, "(") && defines && strings.HasSuffix(strings.TrimRight(code[:word.at], " "), previous) ||
			strings.HasPrefix(after, "=") && !hasPrefix(after, "==", "=>") {
			own[word.text] = own[word.text] || defines
			continue
		}
		if _, asked := known[word.text]; !asked {
			known[word.text] = r.knows(word.text)
		}
		named, called := slices.Contains(r.Named, word.text), strings.HasPrefix(after, "(")
		foreign := isMember && !toolHolders[previous]
		isOwnFunction, isOwn := own[word.text]
		switch {
		case !known[word.text], !named && (isOwnFunction || foreign):
			continue
		case !called && (!surelyCode || foreign || !named && (isOwn || !r.declares(word.text))):
			continue
		}
		if len(found) == mostWritten {
			uncounted = true
			break
		}

		next := placed{writtenCall(word.text, nil), word.at}
		if called {
			items, length := bracketed(after)
			next = placed{r.callWith(word.text, items), len(code) - len(after) + length}
			next.call.Partial = next.call.Partial || length < 0
		}
		found = append(found, next)
		// No number of events is right for a loop. Only where a contract may count the tool is that worth a refusal.
		uncounted = uncounted || (word.repeats || !called) && (named || r.Recorded) && word.text != "final_answer"
	}

	slices.SortStableFunc(found, func(a, b placed) int { return a.end - b.end })
	for _, p := range found {
		calls = append(calls, p.call)
	}
	namesTool := func(tool string) bool { return mentions(code, tool) }
	if uncounted || reflects && surelyCode && (calls != nil || slices.ContainsFunc(r.Named, namesTool) || r.runsCode()) {
		calls = append(calls, writtenCall("", nil))
	}
	return calls
}

// branchesBefore reports whether code may take another path before the last of its calls.
func branchesBefore(code string, calls []schemas.Event) bool {
	reached := false
	for _, word := range slices.Backward(wordsOfCode(code)) {
		reached = reached || slices.ContainsFunc(calls, func(call schemas.Event) bool { return call.Tool == word.text })
		if reached && (word.repeats || branchingWords[word.text]) {
			return true
		}
	}
	return false
}

func (r *Reply) runsCode() bool {
	return asksForCode().MatchString(r.Prompt) && speaksOfTools().MatchString(r.Prompt)
}

// callWith reads the arguments that are literals. Any other leaves the call partial.
func (r *Reply) callWith(tool string, items []string) schemas.Event {
	call := writtenCall(tool, map[string]any{})
	names := r.parameters(tool)
	form := keywordArgument()
	if len(items) == 1 && strings.HasPrefix(items[0], "{") && (len(names) == 0 || names[0] == "") {
		// JavaScript passes one object.
		members, length := bracketed(items[0])
		call.Partial = length != len(items[0])
		items, names, form = members, nil, objectMember()
	}
	for i, item := range items {
		name := ""
		if match := form.FindStringSubmatch(item); match != nil {
			name, item = match[1], match[2]
		} else if i < len(names) {
			name = names[i]
		}
		value, isLiteral := codeLiteral(strings.TrimSpace(item))
		switch {
		case hasPrefix(item, "*", "..."):
			// What is spread may replace what stands before it, and moves what stands after.
			if item[0] == '.' {
				clear(call.Args)
			}
			call.Partial, names = true, nil
		case name == "" || !isLiteral:
			delete(call.Args, name)
			call.Partial = true
		default:
			call.Args[name] = value
		}
	}
	return call
}

func codeLiteral(text string) (any, bool) {
	for _, quote := range []string{`"""`, "'''", "`"} {
		if inner, opens := strings.CutPrefix(text, quote); opens {
			inner, after, closes := strings.Cut(inner, quote)
			return inner, closes && after == "" && !strings.Contains(inner, `\`) && !strings.Contains(inner, "${")
		}
	}
	return content.Literal(text)
}

// wordsOfCode also gives the words within a string's braces, where both languages run code.
func wordsOfCode(code string) (words []codeWord) {
	open := 0
	// Words repeat from the start of a statement that holds a repeating word, until a line that is indented no further.
	statementAt, indent, loopIndent := 0, 0, -1
	repeat := func() {
		if loopIndent < 0 {
			loopIndent = indent
		}
		for ; statementAt < len(words); statementAt++ {
			words[statementAt].repeats = true
		}
	}
	for i := 0; i < len(code); {
		c, rest := code[i], code[i:]
		switch {
		case c == '\n' && open == 0:
			line := strings.TrimLeft(rest[1:], " \t")
			statementAt, indent = len(words), len(rest)-1-len(line)
			if indent <= loopIndent && !hasPrefix(line, "\n", "\r", "#", "{") {
				loopIndent = -1
			}
		case c == '#', strings.HasPrefix(rest, "//") && strings.TrimSpace(code[strings.LastIndexAny(code[:i], "\n;")+1:i]) == "":
			comment, _, _ := strings.Cut(rest, "\n")
			i += len(comment) - 1
		case c == '\\':
			i++ // An escaped quote opens no string, and an escaped line break ends no statement.
		case c == '"' || c == '\'' || c == '`':
			length := quotedLength(rest)
			formats := c == '`' || len(words) > 0 && words[len(words)-1].at+len(words[len(words)-1].text) == i &&
				strings.ContainsAny(words[len(words)-1].text, "fF")
			if !formats {
				i += length - 1
				break
			}
			for _, span := range interpolation().FindAllStringIndex(rest[:length], -1) {
				for _, word := range identifier().FindAllStringIndex(rest[span[0]:span[1]], -1) {
					words = append(words, codeWord{rest[span[0]+word[0] : span[0]+word[1]], i + span[0] + word[0], loopIndent >= 0})
				}
			}
			i += length - 1
		case c == '(' || c == '[' || c == '{':
			open++
		case c == ')' || c == ']' || c == '}':
			open = max(0, open-1)
		case strings.HasPrefix(rest, "=>"):
			repeat()
		case isWordByte(c):
			word := leadingWord(rest)
			if repeatingWords[word] {
				repeat()
			}
			words = append(words, codeWord{word, i, loopIndent >= 0})
			i += len(word) - 1
		}
		i++
	}
	return words
}

var (
	interpolation = lazy.Regexp(`\{(?:[^{}]|\{[^{}]*\})*\}?`)
	identifier    = lazy.Regexp(`\w+`)
)

// quotedLength returns the length of the string that opens a text. A quote that is never closed is only an apostrophe.
func quotedLength(text string) int {
	quote := text[:1]
	if hasPrefix(text, `"""`, "'''") {
		quote = text[:3]
	}
	for i := len(quote); i < len(text); i++ {
		switch {
		case text[i] == '\\':
			i++
		case strings.HasPrefix(text[i:], quote):
			return i + len(quote)
		case text[i] == '\n' && (quote == `"` || quote == "'"):
			return 1
		}
	}
	return 1
}

// bracketed returns what commas divide within the bracket that opens a text, and its length, or -1 if it is never closed.
func bracketed(text string) (items []string, length int) {
	depth, from := 0, 1
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"', '\'', '`':
			i += quotedLength(text[i:]) - 1
			continue
		case '\\':
			i++
			continue
		case '(', '[', '{':
			depth++
			continue
		case ')', ']', '}':
			depth--
		}
		if depth == 0 && i > 0 || depth == 1 && text[i] == ',' {
			if item := strings.TrimSpace(text[from:i]); item != "" {
				items = append(items, item)
			}
			from = i + 1
		}
		if depth <= 0 {
			return items, i + 1
		}
	}
	return items, -1
}
