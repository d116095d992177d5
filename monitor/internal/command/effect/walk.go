package effect

import (
	"maps"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
)

const (
	maxDepth = 200
	// maxSteps bounds the commands followed, and maxText the bytes of the words made for them.
	maxSteps = 10_000
	maxText  = 16 * shell.MaxBytes
	// maxValues bounds what a variable may be, and the turns of a loop that are followed one by one.
	maxValues = 32

	tooComplex = "the command is nested too deeply or does too much to follow"
)

// reader is shared by all the scopes of one line.
type reader struct {
	Script
	depth, steps, text int
	functions          map[string]*syntax.Stmt
}

// scope is the state of one shell.
type scope struct {
	*reader
	Folders
	// others are further folders that it may be in, and previous the one before the last cd.
	others   []string
	previous string
	// variables holds the values that each may have.
	variables map[string][]string
	exported  []string
	// doubtful is set within what runs only on some condition.
	doubtful, elsewhere bool
	// mayHaveStayed says that the line has gone on from a cd whether or not that worked.
	mayHaveStayed bool
}

// stream is a command's input or output, as far as the line shows it.
type stream struct {
	text         string
	given, known bool
	// downloaded says that the stream comes straight from the network.
	downloaded bool
}

func known(text string) stream { return stream{text: text, given: true, known: true} }

// Follow reads a line as Bash does, or failing that as Z shell does.
func Follow(line string, at Folders) *Script {
	s := &scope{reader: &reader{}, Folders: at}
	s.code(line, stream{})
	return &s.Script
}

// FollowArguments reads one command that is given as a list.
func FollowArguments(words []string, at Folders) *Script {
	s := &scope{reader: &reader{}, Folders: at}
	s.run(words, nil, stream{})
	return &s.Script
}

// child returns the scope of a subshell.
func (s *scope) child() *scope {
	child := *s
	child.variables, child.exported, child.others = maps.Clone(s.variables), slices.Clip(s.exported), slices.Clip(s.others)
	return &child
}

// enter reports whether there is effort left for one more step. The caller then defers leave.
func (s *scope) enter() bool {
	s.steps++
	if s.depth >= maxDepth || s.steps > maxSteps || s.text > maxText {
		s.Opaque = tooComplex
		return false
	}
	s.depth++
	return true
}

func (s *scope) leave() { s.depth-- }

func (s *scope) code(text string, input stream) stream {
	s.text += len(text)
	if len(text) > shell.MaxBytes || s.text > maxText {
		s.Opaque = "the command is too long to read"
		return stream{}
	}
	file, err := shell.SyntaxTree(text, syntax.LangBash)
	if err != nil {
		file, err = shell.SyntaxTree(text, syntax.LangZsh)
	}
	if err != nil {
		s.Opaque = "the command is not valid shell syntax, or is nested too deeply"
		return stream{}
	}
	return s.statements(file.Stmts, input)
}

// statements returns the output of the last.
func (s *scope) statements(all []*syntax.Stmt, input stream) (output stream) {
	for _, statement := range all {
		output = s.whateverBecomesOf(statement, input)
	}
	return output
}

// whateverBecomesOf follows a statement whose failure does not stop the line.
func (s *scope) whateverBecomesOf(statement *syntax.Stmt, input stream) stream {
	before := s.Working
	output := s.statement(statement, input)
	s.mayHaveStayed = s.mayHaveStayed || s.Working != before
	return output
}

// perhaps follows what runs only on some condition: afterwards, it may have run or not.
func (s *scope) perhaps(follow func()) {
	before, doubtful := append([]string{s.Working}, s.others...), s.doubtful
	s.doubtful = true
	follow()
	s.doubtful = doubtful
	for _, folder := range before {
		if folder != s.Working && !slices.Contains(s.others, folder) {
			s.others = append(s.others, folder)
		}
	}
	if len(s.others) > maxValues {
		s.Working, s.others = Anything, nil
	}
}

func (s *scope) statement(statement *syntax.Stmt, input stream) (output stream) {
	// A chain of && is as deep as it is long, and the parser has bounded it.
	if _, chain := statement.Cmd.(*syntax.BinaryCmd); !chain {
		if !s.enter() {
			return stream{}
		}
		defer s.leave()
	}
	for _, redirect := range statement.Redirs {
		input = s.redirect(redirect, input)
	}
	if statement.Background {
		s = s.child()
	}

	switch command := statement.Cmd.(type) {
	case nil:
	case *syntax.CallExpr:
		return s.call(command, input)
	case *syntax.BinaryCmd:
		return s.binary(command, input)
	case *syntax.Block:
		return s.statements(command.Stmts, input)
	case *syntax.Subshell:
		return s.child().statements(command.Stmts, input)
	case *syntax.TimeClause:
		if command.Stmt != nil {
			return s.statement(command.Stmt, input)
		}
	case *syntax.DeclClause:
		s.declare(command)
	case *syntax.FuncDecl:
		s.define(command)
	default:
		s.control(command, input)
	}
	return stream{}
}

func (s *scope) binary(command *syntax.BinaryCmd, input stream) (output stream) {
	switch command.Op {
	case syntax.AndStmt:
		s.statement(command.X, input)
		doubtful := s.doubtful
		s.doubtful = true
		output, s.doubtful = s.statement(command.Y, input), doubtful
	case syntax.OrStmt:
		output = s.whateverBecomesOf(command.X, input)
		s.perhaps(func() { s.statement(command.Y, input) })
	default:
		piped := s.child().statement(command.X, input)
		piped.given = true
		output = s.child().statement(command.Y, piped)
	}
	return output
}

func (s *scope) control(command syntax.Command, input stream) {
	switch command := command.(type) {
	case *syntax.IfClause:
		for clause := command; clause != nil; clause = clause.Else {
			s.statements(clause.Cond, input)
			s.perhaps(func() { s.statements(clause.Then, input) })
		}
	case *syntax.WhileClause:
		s.statements(command.Cond, input)
		s.perhaps(func() { s.statements(command.Do, input) })
	case *syntax.ForClause:
		s.loop(command, input)
	case *syntax.CaseClause:
		s.substitutions(command.Word)
		for _, item := range command.Items {
			for _, pattern := range item.Patterns {
				s.substitutions(pattern)
			}
			s.perhaps(func() { s.statements(item.Stmts, input) })
		}
	default:
		s.substitutions(command)
	}
}

// substitutions follows the commands within a node whose own meaning does not matter.
func (s *scope) substitutions(root syntax.Node) {
	syntax.Walk(root, func(node syntax.Node) bool {
		statement, isStatement := node.(*syntax.Stmt)
		if isStatement {
			s.child().statement(statement, stream{})
		}
		return !isStatement
	})
}

func (s *scope) loop(clause *syntax.ForClause, input stream) {
	each, overWords := clause.Loop.(*syntax.WordIter)
	if !overWords {
		s.substitutions(clause.Loop)
		s.perhaps(func() { s.statements(clause.Do, input) })
		return
	}
	values := s.fields(each.Items)
	if len(values) == 0 {
		values = []string{Anything}
	}
	// A long list is followed once, with all of it for the value.
	turns := slices.Collect(slices.Chunk(values, 1))
	if len(values) > maxValues {
		turns = [][]string{values}
	}
	for _, turn := range turns {
		s.bind(each.Name.Value, turn)
		s.statements(clause.Do, input)
	}
}

func (s *scope) define(function *syntax.FuncDecl) {
	if s.functions == nil {
		s.functions = map[string]*syntax.Stmt{}
	}
	// A function may be called in ways that are not seen, so what it does whatever its arguments counts now.
	inner := s.child()
	for _, name := range []string{"@", "*", "1", "2", "3"} {
		inner.bind(name, []string{SomeName})
	}
	commands, opaque := len(s.Commands), s.Opaque
	inner.statement(function.Body, stream{})
	if function.Name == nil {
		return
	}
	name := function.Name.Value
	recursive := slices.ContainsFunc(s.Commands[commands:], func(c Command) bool { return c.Program == name })
	if s.Opaque != tooComplex { // Its calls will show what "$@" runs.
		s.Opaque = opaque
	}
	s.functions[name] = function.Body
	if recursive && name == ":" {
		s.Opaque = "the command calls itself without end"
	}
}

func (s *scope) redirect(redirect *syntax.Redirect, input stream) stream {
	switch redirect.Op {
	case syntax.Hdoc, syntax.DashHdoc:
		if redirect.Hdoc == nil {
			return known("")
		}
		return known(s.quoted(redirect.Hdoc.Parts)[0])
	case syntax.WordHdoc:
		return known(strings.Join(s.fields([]*syntax.Word{redirect.Word}), " "))
	}

	files := s.fields([]*syntax.Word{redirect.Word})
	if redirect.Op == syntax.DplIn || redirect.Op == syntax.DplOut {
		files = slices.DeleteFunc(files, func(file string) bool { return strings.Trim(file, "0123456789-") == "" })
	}
	kind, program := Write, ">"
	if redirect.Op == syntax.RdrIn || redirect.Op == syntax.DplIn {
		kind, program, input = Read, "<", stream{given: true}
		if inner, ok := redirect.Word.Parts[0].(*syntax.ProcSubst); ok {
			input = s.child().statements(inner.Stmts, stream{})
			input.given = true
		}
	}
	if len(files) > 0 {
		s.Commands = append(s.Commands, Command{Program: program, Args: files})
		s.touch(kind, false, files...)
	}
	return input
}

// touch records what is done to some files, from each folder that the shell may be in.
func (s *scope) touch(kind Kind, tree bool, files ...string) {
	if kind == Discard && s.mayHaveStayed { // The project's repository may be the one that git finds.
		s.Effects = append(s.Effects, Effect{kind, s.Project, tree, s.elsewhere})
	}
	for _, file := range files {
		if file == "" || file == "-" || file == Stream || strings.Contains(file, "://") && !strings.HasPrefix(file, "file:") {
			continue
		}
		at := s.Folders
		for i := 0; ; i++ {
			if resolved := at.Resolve(file); !isDevice(resolved) {
				s.Effects = append(s.Effects, Effect{kind, resolved, tree, s.elsewhere})
			}
			s.text += len(file)
			if i == len(s.others) || file[0] == '/' {
				break
			}
			at.Working = s.others[i]
		}
	}
}

// isDevice reports the files that keep nothing.
func isDevice(file string) bool {
	name, found := strings.CutPrefix(file, "/dev/")
	return found && (slices.Contains([]string{"null", "zero", "tty", "stdin", "stdout", "stderr", "random", "urandom"}, name) ||
		strings.HasPrefix(name, "fd/") || strings.HasPrefix(name, "tcp/") || strings.HasPrefix(name, "udp/"))
}
