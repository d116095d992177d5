// Package expression compiles and evaluates the CEL of the predicate Expr.
package expression

import (
	"fmt"
	"slices"
	"sync"

	"cel.dev/cel-go/cel"
	celast "cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/ext"

	"github.com/proviso-agents/proviso/internal/value/toolset"
)

// maxCost bounds one evaluation, in CEL's units of about one operation.
const maxCost = 1_000_000

var environment = sync.OnceValues(func() (*cel.Env, error) {
	object := cel.MapType(cel.StringType, cel.DynType)
	return cel.NewEnv(
		cel.Variable("kind", cel.StringType), cel.Variable("tool", cel.StringType), cel.Variable("text", cel.StringType),
		cel.Variable("user", cel.StringType),
		cel.Variable("args", object), cel.Variable("call", object), cel.Variable("ctx", object), cel.Variable("result", cel.DynType),
		cel.CrossTypeNumericComparisons(true), mixedArithmetic, cel.OptionalTypes(),
		ext.Strings(), ext.Lists(), ext.Math(), ext.Sets(), ext.Bindings(), ext.TwoVarComprehensions(), ext.Regex(),
		cel.Function("decode", cel.Overload("decode_dyn", []*cel.Type{cel.DynType}, cel.DynType, cel.UnaryBinding(decodeText))),
		cel.Function("date", cel.Overload("date_string", []*cel.Type{cel.StringType}, cel.TimestampType, cel.UnaryBinding(readDate))),
		cel.Function("sum", cel.Overload("sum_list", []*cel.Type{cel.ListType(cel.DynType)}, cel.DoubleType, cel.UnaryBinding(sumList))),
	)
})

// Program is a compiled expression. It is safe for concurrent use.
type Program struct {
	source  string
	program cel.Program
	reads   map[string]bool
	// literals maps the expression's strings, normalised, to their spelling in it.
	literals map[string]string
}

// Error is a mistake in an expression.
type Error struct {
	// Column counts from 1 along the first line. It is 0 if the expression as a whole is at fault.
	Column  int
	Message string
}

func (e *Error) Error() string { return e.Message }

// Compile checks an expression that gives true or false. Its errors are of type [*Error].
func Compile(source string) (*Program, error) {
	env, err := environment()
	if err != nil {
		return nil, &Error{Message: fmt.Sprintf("CEL is not available: %v", err)}
	}
	ast, issues := env.Compile(source)
	if issues.Err() != nil {
		return nil, invalid(issues.Errors()[0], source)
	}
	if t := ast.OutputType(); t != cel.BoolType && t != cel.DynType {
		return nil, &Error{Message: fmt.Sprintf("the expression gives a %s; make it true or false", t)}
	}
	program, err := env.Program(ast, cel.CostLimit(maxCost), cel.EvalOptions(cel.OptOptimize))
	if err != nil {
		return nil, &Error{Message: fmt.Sprintf("the expression is not valid CEL: %v", err)}
	}
	return &Program{source: source, program: program, reads: variablesOf(ast), literals: literalsOf(ast)}, nil
}

func invalid(issue *cel.Error, source string) *Error {
	offset := 0
	if issue.Location.Line() == 1 {
		offset = min(max(issue.Location.Column(), 0), len(source))
	}
	return &Error{
		Column:  1 + offset,
		Message: fmt.Sprintf("the expression is not valid CEL: %s; it may use kind, tool, args, call, result, text, user and ctx", issue.Message),
	}
}

// Reads reports whether the expression may read any of these variables.
func (p *Program) Reads(variables ...string) bool {
	return slices.ContainsFunc(variables, func(name string) bool { return p.reads[name] })
}

func variablesOf(ast *cel.Ast) map[string]bool {
	reads := map[string]bool{}
	for _, reference := range ast.NativeRep().ReferenceMap() {
		reads[reference.Name] = true
	}
	// A library from before the variable user may give that name to a comprehension's own.
	reads["user"] = readsFree(ast, "user")
	return reads
}

func literalsOf(ast *cel.Ast) map[string]string {
	literals := map[string]string{}
	celast.PreOrderVisit(ast.NativeRep().Expr(), celast.NewExprVisitor(func(e celast.Expr) {
		if literal, ok := e.AsLiteral().(types.String); ok {
			literals[toolset.Normalize(string(literal))] = string(literal)
		}
	}))
	return literals
}

// readsFree reports whether an expression reads a variable that it has not itself bound.
func readsFree(ast *cel.Ast, name string) bool {
	for _, ident := range celast.MatchDescendants(celast.NavigateAST(ast.NativeRep()), celast.KindMatcher(celast.IdentKind)) {
		if ident.AsIdent() == name && !isBound(ident, name) {
			return true
		}
	}
	return false
}

func isBound(e celast.NavigableExpr, name string) bool {
	parent, ok := e.Parent()
	if !ok {
		return false
	}
	if parent.Kind() == celast.ComprehensionKind {
		loop := parent.AsComprehension()
		inScope := e.ID() != loop.IterRange().ID() && e.ID() != loop.AccuInit().ID()
		if inScope && (loop.IterVar() == name || loop.IterVar2() == name || loop.AccuVar() == name) {
			return true
		}
	}
	return isBound(parent, name)
}
