package tracefile

import (
	"bufio"
	"bytes"
	"io"
	"regexp"
	"unicode"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// relaxedReader turns what programs print in place of JSON into JSON, and keeps
// its lines: Python's NaN and Infinity, and the objects of Node's console.
// Whatever else is wrong is passed on, for the JSON decoder to refuse.
type relaxedReader struct {
	source *bufio.Reader
	out    bytes.Buffer
	// quote is the mark that opened the string being read, or zero outside one.
	quote byte
	err   error
}

// words are the bare values. NaN and the infinities become text, which no contract takes for a number.
var words = map[string]string{
	"NaN": `"NaN"`, "Infinity": `"Infinity"`, "-Infinity": `"-Infinity"`,
	"undefined": "null", "None": "null", "True": "true", "False": "false",
}

// What Node writes after a string or in place of a value.
var (
	continued  = lazy.Regexp("^ \\+\\r?\\n *['\"`]")
	shortened  = lazy.Regexp(`^\.\.\. \d+ more characters?`)
	leftOut    = lazy.Regexp(`^(?:\[(?:Object|Array|Getter)\]|\.\.\. \d+ more items?)`)
	typeOfNext = lazy.Regexp(`^(?:\[Object: null prototype\]|[A-Z]\w*) \{`)
)

// lookahead is how many bytes a relaxedReader peeks at, which is enough for each of its patterns.
const lookahead = 128

func (r *relaxedReader) Read(p []byte) (int, error) {
	for r.out.Len() < len(p) && r.err == nil {
		if r.quote != 0 {
			r.err = r.withinString()
		} else {
			r.err = r.betweenStrings()
		}
	}
	if r.out.Len() > 0 {
		return r.out.Read(p)
	}
	return 0, r.err
}

// skip consumes what the pattern matches, if it is next.
func (r *relaxedReader) skip(pattern *regexp.Regexp) []byte {
	next, _ := r.source.Peek(lookahead) // An error comes again with the next byte.
	match := pattern.Find(next)
	_, _ = r.source.Discard(len(match))
	return match
}

func (r *relaxedReader) betweenStrings() error {
	next, err := r.source.Peek(lookahead)
	if len(next) == 0 {
		return err
	}
	c := next[0]
	switch {
	case c == '"' || c == '\'' || c == '`':
		r.quote, c = c, '"'
	case (c == '[' || unicode.IsUpper(rune(c))) && r.skip(typeOfNext()) != nil:
		return r.out.WriteByte('{')
	case (c == '[' || c == '.') && r.skip(leftOut()) != nil:
		r.out.WriteString(`"[truncated]"`)
		return nil
	case isWordByte(rune(c)):
		r.word(next)
		return nil
	}
	_, _ = r.source.Discard(1)
	return r.out.WriteByte(c)
}

func isWordByte(r rune) bool {
	return r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' || r == '$' || r == '-')
}

func (r *relaxedReader) word(next []byte) {
	rest := bytes.TrimLeftFunc(next, isWordByte)
	word := string(next[:len(next)-len(rest)])
	switch value, known := words[word]; {
	case bytes.HasPrefix(rest, []byte(":")):
		r.out.WriteString(`"` + word + `"`)
	case known:
		r.out.WriteString(value)
	default:
		r.out.WriteString(word)
	}
	_, _ = r.source.Discard(len(word))
}

func (r *relaxedReader) withinString() error {
	c, err := r.source.ReadByte()
	switch {
	case err != nil:
		return err
	case c == r.quote:
		if more := r.skip(continued()); more != nil {
			r.quote = more[len(more)-1]
			return nil
		}
		r.quote = 0
		if r.skip(shortened()) != nil {
			r.out.WriteString("[truncated]")
		}
		return r.out.WriteByte('"')
	case c == '"':
		r.out.WriteByte('\\')
	case c == '\\':
		c, err = r.source.ReadByte()
		if err != nil {
			return err
		}
		if c == 'x' {
			r.out.WriteString(`\u00`)
			return nil
		}
		if c != '\'' && c != '`' {
			r.out.WriteByte('\\')
		}
	}
	return r.out.WriteByte(c)
}

func newRelaxedReader(source io.Reader) *relaxedReader {
	return &relaxedReader{source: bufio.NewReader(source)}
}
