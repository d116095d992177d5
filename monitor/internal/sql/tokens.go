// Package sql says what SQL text would do to a database, without running it.
//
// Databases disagree on what is a string and what a comment, so the text is read
// as each of several would read it, and does whatever any of those readings does.
package sql

import (
	"slices"
	"strings"

	"github.com/DataDog/go-sqllexer"
)

// MaxBytes bounds the text that is read.
const MaxBytes = 4 << 20

const maxNesting = 200

// node is a token, or the tokens between two brackets.
type node struct {
	// text is a word in lower case, a mark such as ";" or "=", or a literal as it was written.
	text  string
	kind  kind
	inner []node
}

type kind uint8

const (
	word kind = iota
	mark
	name
	number
	text
	parameter
	group
)

func (n node) is(words ...string) bool { return n.kind <= mark && slices.Contains(words, n.text) }

var dialects = []sqllexer.DBMSType{sqllexer.DBMSPostgres, sqllexer.DBMSMySQL, sqllexer.DBMSSQLServer}

// spaced keeps the lexer from taking the start of a comment for the end of a name. MySQL runs what is in /*! … */.
var spaced = strings.NewReplacer("/*", " /*", "--", " --")

// read returns false if the text is not whole in this dialect.
func read(source string, dialect sqllexer.DBMSType) (_ []node, ok bool) {
	lexer := sqllexer.New(spaced.Replace(source), sqllexer.WithDBMS(dialect))
	open := [][]node{nil}
	for {
		token, top := lexer.Scan(), &open[len(open)-1]
		switch value := token.Value; {
		case token.Type == sqllexer.EOF:
			return *top, len(open) == 1 && !strings.ContainsRune(source, 0)
		case token.Type == sqllexer.ERROR, token.Type == sqllexer.INCOMPLETE_STRING, value == "`", len(open) > maxNesting:
			return nil, false
		case token.Type == sqllexer.COMMENT && strings.IndexAny(value[1:], ">-") == 0 && value[0] == '#':
			return nil, false // That is an operator of PostgreSQL's.
		case token.Type == sqllexer.MULTILINE_COMMENT && strings.HasPrefix(value, "/*!"):
			inner, _ := read(strings.TrimLeft(value[3:len(value)-2], "0123456789"), dialect)
			*top = append(*top, inner...)
		case token.Type == sqllexer.MULTILINE_COMMENT && strings.Contains(value[2:], "/*"):
			return nil, false // Some nest comments, and some do not.
		case token.Type == sqllexer.SPACE, token.Type == sqllexer.COMMENT, token.Type == sqllexer.MULTILINE_COMMENT:
		case value == "(":
			open = append(open, nil)
		case value == ")" && len(open) == 1:
			return nil, false
		case value == ")":
			open[len(open)-2] = append(open[len(open)-2], node{kind: group, inner: *top})
			open = open[:len(open)-1]
		default:
			*top = append(*top, nodeOf(token))
		}
	}
}

func nodeOf(token *sqllexer.Token) node {
	switch token.Type {
	case sqllexer.STRING, sqllexer.DOLLAR_QUOTED_STRING, sqllexer.DOLLAR_QUOTED_FUNCTION:
		return node{text: token.Value, kind: text}
	case sqllexer.NUMBER:
		return node{text: token.Value, kind: number}
	case sqllexer.QUOTED_IDENT:
		return node{text: strings.ToLower(strings.Trim(token.Value, "\"`[]")), kind: name}
	case sqllexer.POSITIONAL_PARAMETER, sqllexer.BIND_PARAMETER:
		return node{text: token.Value, kind: parameter}
	case sqllexer.OPERATOR, sqllexer.PUNCTUATION, sqllexer.WILDCARD, sqllexer.JSON_OP, sqllexer.UNKNOWN:
		return node{text: token.Value, kind: mark}
	}
	return node{text: strings.ToLower(token.Value), kind: word}
}

// content returns what a string holds.
func (n node) content() string {
	if tag, _, _ := strings.Cut(n.text[1:], "$"); n.text[0] == '$' {
		return strings.TrimSuffix(n.text[min(len(n.text), len(tag)+2):], "$"+tag+"$")
	}
	return strings.ReplaceAll(n.text[1:max(1, len(n.text)-1)], "''", "'")
}

// splitAt cuts nodes at each that is one of the words.
func splitAt(nodes []node, words ...string) (parts [][]node) {
	start := 0
	for i, n := range nodes {
		if n.is(words...) {
			parts, start = append(parts, nodes[start:i]), i+1
		}
	}
	return append(parts, nodes[start:])
}
