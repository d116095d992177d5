package shell

import (
	"errors"
	"io"
	"runtime"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

const (
	// maxNodeDepth bounds a syntax tree. Each && or | of a chain takes two levels.
	maxNodeDepth = 1000
	// maxFrames is far more than the parser needs for such a tree, so the stack
	// of the caller never decides whether a script is read.
	maxFrames = 50 * maxNodeDepth
)

var errTooDeep = errors.New(tooComplex)

// SyntaxTree parses a script, unless it is nested so deeply that it would exhaust the stack.
func SyntaxTree(text string, language syntax.LangVariant) (*syntax.File, error) {
	file, err := syntax.NewParser(syntax.Variant(language)).Parse(shallowReader{strings.NewReader(text)}, "")
	if err != nil {
		return nil, err
	}
	depth := 0
	syntax.Walk(file, func(node syntax.Node) bool {
		switch {
		case node == nil:
			depth--
		case depth == maxNodeDepth:
			err = errTooDeep
			return false
		default:
			depth++
		}
		return true
	})
	return file, err
}

// shallowReader fails when it is called from too deep a stack. The parser
// recurses without a limit, and Go cannot recover from a stack overflow; but it
// reads a kilobyte at a time, and stops at an error.
type shallowReader struct{ io.Reader }

func (r shallowReader) Read(into []byte) (int, error) {
	var frame [1]uintptr
	if runtime.Callers(maxFrames, frame[:]) > 0 {
		return 0, errTooDeep
	}
	return r.Reader.Read(into)
}
