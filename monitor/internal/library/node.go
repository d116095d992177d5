package library

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/text/textfile"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// file is one source text.
type file struct {
	name  string
	text  []byte
	lines []string
}

// node is a YAML node that knows its file. A mistake in it unwinds to Load as
// a panic with an *Error, so that the code which reads a library says only
// what a library is. The zero node is an absent key.
type node struct {
	*yaml.Node
	file *file
}

func parseFile(name string, data []byte) (*file, []node) {
	f := &file{name: name}
	if len(data) > MaxBytes {
		f.fail(1, 1, "the file is larger than %d MiB", MaxBytes>>20)
	}
	var err error
	f.text, err = textfile.Decode(data)
	if err != nil {
		at := &textfile.EncodingError{Line: 1, Column: 1}
		errors.As(err, &at)
		f.fail(at.Line, at.Column, "the text is not UTF-8 or UTF-16; save the file as UTF-8")
	}
	f.lines = strings.Split(string(f.text), "\n")
	var documents []node
	for decoder := yaml.NewDecoder(bytes.NewReader(f.text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return f, documents
		} else if err != nil {
			f.failSyntax(err)
		}
		if len(document.Content) == 1 && !(node{document.Content[0], f}).null() {
			documents = append(documents, node{document.Content[0], f})
		}
	}
}

func (f *file) fail(line, column int, format string, args ...any) {
	panic(&Error{Position{f.name, max(line, 1), max(column, 1)}, fmt.Sprintf(format, args...)})
}

const quoteIt = "put the whole formula in single quotes, or on its own line after |"

func (f *file) failSyntax(err error) {
	syntax := &yaml.LoadError{Message: err.Error()}
	errors.As(err, &syntax)
	advice := "check the indentation and the quotes"
	for _, line := range []int{syntax.Mark.Line, syntax.ContextMark.Line} {
		text := f.line(line)
		_, value, _ := strings.Cut(text, ":")
		value = strings.TrimSpace(value)
		switch {
		case strings.HasPrefix(strings.TrimLeft(text, " "), "\t"):
			advice = "indent with spaces, not tabs"
		case strings.HasPrefix(text, "```"):
			advice = "remove the Markdown fence around the library"
		case strings.ContainsRune(text+f.line(line-1), '\u00a0'):
			advice = "this line or the one before has a no-break space; replace it with a plain one"
		case strings.HasPrefix(value, "!") || strings.Contains(text, "guarantee: !") || strings.Contains(text, "assume: !"):
			advice = "YAML reads a leading ! as a tag, so quote the formula: " + quoteIt
		case strings.Contains(text, "guarantee:") || strings.Contains(text, "assume:"):
			advice = quoteIt
		case strings.HasPrefix(value, "*") || strings.Contains(text, "[*") || strings.Contains(text, "{*"):
			advice = "quote a value that starts with * or holds [*]"
		}
	}
	f.fail(syntax.Mark.Line, syntax.Mark.Column, "this is not valid YAML (%s); %s", syntax.Message, advice)
}

func (f *file) line(number int) string {
	if number < 1 || number > len(f.lines) {
		return ""
	}
	return f.lines[number-1]
}

func (n node) position() Position { return Position{n.file.name, n.Line, n.Column} }

func (n node) fail(format string, args ...any) { n.file.fail(n.Line, n.Column, format, args...) }

func (n node) absent() bool { return n.Node == nil }

func (n node) null() bool {
	return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" && !n.tagged()
}

// tagged looks at the source, because YAML drops the lone ! of "! Call(a)" without a trace.
func (n node) tagged() bool {
	line := []rune(n.file.line(n.Line))
	return n.Style&yaml.TaggedStyle != 0 || n.Kind == yaml.ScalarNode && n.Column >= 1 && n.Column <= len(line) && line[n.Column-1] == '!'
}

func (n node) child(i int) node {
	child := n.Content[i]
	if child.Kind == yaml.AliasNode {
		child = child.Alias
	}
	return node{child, n.file}
}

type entry struct{ key, value node }

// entries returns a mapping's entries in order.
func (n node) entries(what string) (entries []entry) {
	if n.absent() {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		n.fail("%s must be a mapping of keys to values, as in key: value", what)
	}
	lines := map[string]int{}
	for i := 0; i+1 < len(n.Content); i += 2 {
		key := n.child(i)
		name := key.text("a key")
		if line, repeated := lines[name]; repeated {
			key.fail("the key %q is also on line %d; keep one, or start a new list item with -", name, line)
		}
		lines[name], entries = key.Line, append(entries, entry{key, n.child(i + 1)})
	}
	return entries
}

// fields returns a mapping's values by key, and refuses any other key.
func (n node) fields(what string, known ...string) map[string]node {
	fields := map[string]node{}
	for _, e := range n.entries(what) {
		if !slices.Contains(known, e.key.Value) {
			e.key.fail("unknown key %q in %s%s", e.key.Value, what, suggest.Hint(e.key.Value, known))
		}
		fields[e.key.Value] = e.value
	}
	return fields
}

// remove deletes a key from a mapping.
func (n node) remove(key string) {
	for i := 0; i+1 < len(n.Content); i += 2 {
		if n.Content[i].Value == key {
			n.Content = slices.Delete(n.Content, i, i+2)
			return
		}
	}
}

// items returns a list's items.
func (n node) items(what string) []node {
	if n.absent() {
		return nil
	}
	if n.Kind != yaml.SequenceNode {
		n.fail("%s must be a list; start each item with -, or write [a, b]", what)
	}
	items := make([]node, len(n.Content))
	for i := range items {
		items[i] = n.child(i)
	}
	return items
}

// oneOrMore returns a list's items, or a lone value as the only one.
func (n node) oneOrMore() []node {
	if !n.absent() && n.Kind != yaml.SequenceNode {
		return []node{n}
	}
	return n.items("")
}

func (n node) text(what string) string {
	switch {
	case n.absent():
		return ""
	case n.tagged():
		n.fail("YAML reads a leading ! as a tag, so quote %s: put all of it in single quotes", what)
	case n.Kind != yaml.ScalarNode:
		n.fail("%s must be text; quote it if it has a colon, or starts with [ or {", what)
	case n.null():
		n.fail("%s is empty; give it a value or remove the key", what)
	}
	return n.Value
}

func (n node) texts(what string) []string {
	texts := []string{}
	for _, item := range n.oneOrMore() {
		texts = append(texts, item.text(what))
	}
	return texts
}

// choice returns one of the allowed words, or the first if the key is absent.
func (n node) choice(what string, allowed ...string) string {
	if n.absent() {
		return allowed[0]
	}
	word := n.text(what)
	if !slices.Contains(allowed, word) {
		n.fail("%s cannot be %q%s", what, word, suggest.Hint(word, allowed))
	}
	return word
}

// check reports an error in the formula that n holds, at its place in the file.
func (n node) check(err error) {
	var within *formula.Error
	switch {
	case errors.As(err, &within):
		line, column := n.locate(within.Offset)
		if n.LineComment != "" && n.Style == 0 && strings.Contains(within.Message, "never closed") {
			within.Message = "YAML ends the formula at the #; " + quoteIt
		}
		n.file.fail(line, column, "%s", within.Message)
	case err != nil:
		n.fail("%v", err)
	}
}

// locate finds a byte of a scalar's value in the source, through whatever
// quoting, folding and indentation YAML has removed.
func (n node) locate(offset int) (line, column int) {
	offset = min(offset, len(n.Value))
	wanted := []rune(strings.Join(strings.Fields(n.Value[:offset]), ""))
	if rest := []rune(strings.TrimSpace(n.Value[offset:])); len(rest) > 0 {
		wanted = append(wanted, rest[0])
	}
	line, column = n.Line, n.Column
	if n.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
		line, column = line+1, 1
	} else if n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 {
		column++
	}
	for ; line <= len(n.file.lines) && len(wanted) > 0; line, column = line+1, 1 {
		for text := []rune(n.file.line(line)); column <= len(text); column++ {
			if r := text[max(column, 1)-1]; r == wanted[0] && !unicode.IsSpace(r) {
				wanted = wanted[1:]
				if len(wanted) == 0 {
					return line, column
				}
			}
		}
	}
	return n.Line, n.Column
}

func (n node) term(what string) *formula.Term {
	term, err := formula.ParseTerm(n.text(what))
	n.check(err)
	return term
}

func (n node) formula(b *predicate.Binder, what string) *formula.Formula {
	f, err := b.Parse(n.text(what))
	n.check(err)
	return f
}
