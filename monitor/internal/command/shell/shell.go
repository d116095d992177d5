// Package shell finds the commands that a shell script would run, without running it.
package shell

import (
	"errors"
	"path"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"
)

const (
	// MaxBytes bounds a script that is read; a longer one is opaque.
	MaxBytes = 256 << 10

	maxDepth    = 16
	maxCommands = 10_000
	maxBraces   = 8
	// A wrapper's arguments are read again for each thing that they may mean, and
	// so on below it. These bound the bytes read, against the script's and in all.
	maxRereading = 64
	maxRead      = 8 * MaxBytes

	tooComplex = "the command is nested too deeply or has too many commands or options"
)

// Word is one argument after quotes and braces are resolved.
type Word struct {
	Text string
	// Dynamic says that the text is known only when the script runs.
	Dynamic bool
}

// Command is a program and its arguments. A redirection is the program ">" or
// "<" with its file.
type Command struct {
	// Program is in lower case, without its folder.
	Program string
	Args    []Word
}

// Script is what a command line does.
type Script struct {
	Commands []Command
	// Opaque says why it may run commands that are not listed, or is "".
	Opaque string

	// budget is the number of bytes that may still be read.
	depth, budget int
}

func newScript(size int) *Script { return &Script{budget: min(maxRereading*size, maxRead)} }

// afford takes the words from the budget, and reports false if it does not cover them.
func (s *Script) afford(words ...Word) bool {
	for i := 0; i < len(words) && s.budget >= 0; i++ {
		s.budget -= len(words[i].Text) + 1
	}
	if s.budget < 0 {
		s.Opaque = tooComplex
	}
	return s.budget >= 0
}

// Parse reads a command line as Bash does.
func Parse(text string) *Script {
	s := newScript(len(text) + 1)
	s.parse(Word{Text: text})
	return s
}

// FromArgv reads a command that is given as a list of arguments.
func FromArgv(argv []string) *Script {
	words, size := make([]Word, len(argv)), 0
	for i, arg := range argv {
		words[i].Text, size = arg, size+len(arg)+1
	}
	s := newScript(size)
	s.run(words, nil)
	return s
}

func (s *Script) parse(code Word) {
	if code.Dynamic {
		s.Opaque = "the command runs text that is known only when it runs"
		return
	}
	if len(code.Text) > MaxBytes {
		s.Opaque = "the command is too long to read"
		return
	}
	if !s.afford(code) {
		return
	}
	switch file, err := SyntaxTree(code.Text, syntax.LangBash); {
	case errors.Is(err, errTooDeep):
		s.Opaque = tooComplex
	case err != nil:
		s.Opaque = "the command is not valid shell syntax"
	default:
		syntax.Walk(file, func(node syntax.Node) bool {
			if statement, ok := node.(*syntax.Stmt); ok {
				s.statement(statement)
			}
			return s.budget >= 0
		})
	}
}

func (s *Script) statement(statement *syntax.Stmt) {
	var input *Word
	for _, redirect := range statement.Redirs {
		switch redirect.Op {
		case syntax.Hdoc, syntax.DashHdoc:
			input = &Word{}
			if body := redirect.Hdoc; body != nil {
				input = &Word{Text: body.Lit(), Dynamic: body.Lit() == "" || strings.Contains(body.Lit(), `\`)}
			}
		case syntax.WordHdoc:
			input = new(joined(s.resolve(redirect.Word)))
		case syntax.RdrIn:
			s.Commands = append(s.Commands, Command{"<", s.resolve(redirect.Word)})
		default:
			s.Commands = append(s.Commands, Command{">", s.resolve(redirect.Word)})
		}
	}
	switch command := statement.Cmd.(type) {
	case *syntax.CallExpr:
		var words []Word
		for _, word := range command.Args {
			words = append(words, s.resolve(word)...)
		}
		s.run(words, input)
	case *syntax.DeclClause:
		declaration := Command{Program: command.Variant.Value}
		for _, assignment := range command.Args {
			if assignment.Name != nil {
				declaration.Args = append(declaration.Args, Word{Text: assignment.Name.Value})
			}
		}
		s.Commands = append(s.Commands, declaration)
	}
}

// run records a command and whatever it runs in turn. Input is its
// here-document, if it has one.
func (s *Script) run(words []Word, input *Word) {
	if len(words) == 0 {
		return
	}
	s.depth++
	defer func() { s.depth-- }()
	switch first := words[0]; {
	case s.depth > maxDepth || len(s.Commands) > maxCommands || !s.afford(words...):
		s.Opaque = tooComplex
	case first.Dynamic || first.Text != "[" && strings.ContainsAny(first.Text, "*?["):
		s.Opaque = "the name of a command is known only when it runs"
	default:
		command := Command{strings.TrimSuffix(strings.ToLower(path.Base(first.Text)), ".exe"), words[1:]}
		s.Commands = append(s.Commands, command)
		s.unwrap(command, input)
	}
}

// home keeps ~ and ~user as they are, and reads $HOME as ~.
var home = expand.FuncEnviron(func(name string) string {
	if user, ok := strings.CutPrefix(name, "HOME"); ok {
		return "~" + strings.TrimSpace(user)
	}
	return ""
})

func (s *Script) resolve(word *syntax.Word) []Word {
	dynamic, braces := false, 0
	var literal strings.Builder
	syntax.Walk(word, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.ParamExp:
			plain := node.Param != nil && node.Param.Value == "HOME" && int(node.End().Offset()-node.Pos().Offset()) <= len("${HOME}")
			dynamic = dynamic || !plain
			return false
		case *syntax.CmdSubst, *syntax.ProcSubst, *syntax.ArithmExp, *syntax.ExtGlob:
			dynamic = true
			return false
		case *syntax.Lit:
			literal.WriteString(node.Value)
		}
		return true
	})
	commas := strings.Count(literal.String(), ",")
	for _, part := range word.Parts {
		if lit, ok := part.(*syntax.Lit); ok {
			braces += strings.Count(lit.Value, "{")
			// A sequence such as {1..999999999} is too long to spell out.
			dynamic = dynamic || braces > 0 && (strings.Contains(lit.Value, "..") || braces+commas > 2*maxBraces)
		}
	}
	if dynamic || s.budget < 0 {
		return []Word{{Text: literal.String(), Dynamic: true}}
	}
	fields, err := expand.Fields(&expand.Config{Env: home}, word)
	if err != nil {
		return []Word{{Dynamic: true}}
	}
	words := make([]Word, len(fields))
	for i, text := range fields {
		words[i].Text = text
	}
	s.afford(words...) // Braces multiply a word.
	return words
}

func joined(words []Word) (all Word) {
	texts := make([]string, len(words))
	for i, word := range words {
		texts[i], all.Dynamic = word.Text, all.Dynamic || word.Dynamic
	}
	all.Text = strings.Join(texts, " ")
	return all
}
