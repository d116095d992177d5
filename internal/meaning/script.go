package meaning

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/tdewolff/parse/v2"
	"github.com/tdewolff/parse/v2/js"

	"github.com/proviso-agents/proviso/schemas"
)

// This file finds the calls in the JavaScript of Codex's code mode, without running it.
//
// Every call that the script may make counts as made. Loops over literal lists are unrolled, and the script's own
// functions are followed. A script that could reach a tool in any other way is a call of an unknown tool.

var (
	// plainGlobals lead neither to the tools nor to running text as code.
	plainGlobals = setOf(`text image audio generatedImage store load notify exit yield_control ALL_TOOLS console setTimeout clearTimeout
		JSON Promise Math Date String Number Boolean Array Object RegExp Error Map Set undefined NaN Infinity
		parseInt parseFloat isNaN isFinite encodeURIComponent decodeURIComponent encodeURI decodeURI`)
	// reflectiveMembers lead to Function, or change what a literal means.
	reflectiveMembers = setOf(`constructor prototype __proto__ getPrototypeOf setPrototypeOf getOwnPropertyDescriptor getOwnPropertyDescriptors
		defineProperty defineProperties __defineGetter__ __lookupGetter__ toJSON prepareStackTrace`)
)

// script is the state of one reading.
type script struct {
	uses      *variableUses
	values    map[*js.Var]any
	functions map[*js.Var]function
	// counters are the variables that hold a position in a list.
	counters map[*js.Var]bool
	// repeats is above zero in code that may run any number of times.
	repeats      int
	depth, steps int

	calls []Call
	// unreadable is the first reason why the calls cannot be told.
	unreadable string
}

type function struct {
	params js.Params
	body   *js.BlockStmt
}

func callsInScript(source string) []Call {
	tree, err := js.Parse(parse.NewInputString(source), js.Options{})
	if err != nil {
		tree, err = js.Parse(parse.NewInputString(source), js.Options{Inline: true})
	}
	if err != nil {
		return unknownCall("its script is not JavaScript that Proviso can read")
	}
	s := &script{uses: usesIn(tree), values: map[*js.Var]any{}, functions: map[*js.Var]function{}, counters: map[*js.Var]bool{}}
	js.Walk(s, tree)
	if s.unreadable != "" {
		return unknownCall(fmt.Sprintf("its script %s; write each call out, as tools.name({…}) with literal arguments", s.unreadable))
	}
	return s.calls
}

func (s *script) giveUp(reason string) {
	if s.unreadable == "" {
		s.unreadable = reason
	}
}

func (s *script) walk(nodes ...js.INode) {
	for _, node := range nodes {
		js.Walk(s, node)
	}
}

func (s *script) walkRepeated(nodes ...js.INode) {
	s.repeats++
	s.walk(nodes...)
	s.repeats--
}

// Exit completes [js.IVisitor].
func (*script) Exit(js.INode) {}

// Enter reads a node, and returns nil if it has read the node's children too.
func (s *script) Enter(node js.INode) js.IVisitor {
	const mostSteps = 200_000
	s.steps++
	if s.steps > mostSteps {
		s.giveUp("is too long")
	}
	if s.unreadable != "" || s.readFlow(node) {
		return nil
	}

	switch node := node.(type) {
	case *js.Var:
		s.readVariable(declarationOf(node))
	case *js.DotExpr:
		s.checkMember(memberName(node))
		s.walk(node.X)
		return nil
	case *js.IndexExpr:
		s.checkKey(node.Y)
	case *js.PropertyName:
		if node.Computed != nil {
			s.checkKey(node.Computed)
		} else if name, known := s.keyOf(node); known {
			s.checkMember(name)
		} else {
			s.giveUp("computes the name of a member")
		}
	case *js.LiteralExpr:
		if node.TokenType == js.ThisToken || node.TokenType == js.ImportToken {
			s.giveUp("uses " + string(node.Data))
		}
	case *js.ImportStmt, *js.WithStmt, *js.ClassDecl:
		s.giveUp("uses import, with or class")
	}
	return s
}

// readFlow reads the nodes that bind variables, or decide how often code runs. It reports whether the node was one.
func (s *script) readFlow(node js.INode) bool {
	switch node := node.(type) {
	case *js.BlockStmt:
		s.readBlock(node)
	case *js.VarDecl:
		s.readDeclaration(node)
	case *js.CallExpr:
		return s.readCall(node)
	case *js.ForOfStmt:
		s.readForOf(node)
	case *js.ForStmt:
		s.walk(node.Init)
		s.walkRepeated(node.Cond, node.Post, node.Body)
	case *js.ForInStmt:
		s.walkRepeated(node.Init, node.Value, node.Body)
	case *js.WhileStmt:
		s.walkRepeated(node.Cond, node.Body)
	case *js.DoWhileStmt:
		s.walkRepeated(node.Body, node.Cond)
	case *js.IfStmt:
		s.walk(node.Cond, node.Body, node.Else)
	case *js.ArrowFunc, *js.FuncDecl:
		f, _ := functionOf(node)
		s.walkRepeated(&f.params, f.body)
	case *js.MethodDecl:
		s.walkRepeated(&node.Name.PropertyName, &node.Params, &node.Body)
	default:
		return false
	}
	return true
}

func functionOf(node js.INode) (f function, isFunction bool) {
	switch node := node.(type) {
	case *js.GroupExpr:
		return functionOf(node.X)
	case *js.ArrowFunc:
		return function{node.Params, &node.Body}, true
	case *js.FuncDecl:
		return function{node.Params, &node.Body}, true
	}
	return f, false
}

// followable returns a function whose calls can all be seen: one that has no name of its own to call itself by.
func followable(node js.INode) (f function, ok bool) {
	if group, isGroup := node.(*js.GroupExpr); isGroup {
		return followable(group.X)
	}
	if declared, is := node.(*js.FuncDecl); is && declared.Name != nil && declared.Name.Uses > 1 {
		return f, false
	}
	return functionOf(node)
}

func (s *script) readBlock(block *js.BlockStmt) {
	var rest []js.INode
	for _, statement := range block.List {
		declared, isFunction := statement.(*js.FuncDecl)
		if isFunction && declared.Name != nil && s.uses.isConstant(declarationOf(declared.Name)) {
			s.functions[declarationOf(declared.Name)], _ = functionOf(declared)
		} else {
			rest = append(rest, statement)
		}
	}
	s.walk(rest...)
}

func (s *script) readDeclaration(declaration *js.VarDecl) {
	for _, element := range declaration.List {
		name, isName := element.Binding.(*js.Var)
		f, isFunction := followable(element.Default)
		// A function that is read too early, from another, would be missed.
		if isName && isFunction && s.uses.isConstant(name) && declaration.TokenType != js.VarToken && !s.uses.usedEarly[name] {
			s.functions[name] = f
			continue
		}
		s.walk(element.Default, element.Binding)
		value := s.valueOf(element.Default)
		if _, isNumber := value.(json.Number); isNumber && isName && !s.uses.assigned[name] && declaration.TokenType != js.VarToken {
			s.counters[name] = true
		}
		s.bind(element.Binding, value)
	}
}

func (s *script) readVariable(variable *js.Var) {
	name := string(variable.Data)
	if f, isFunction := s.functions[variable]; isFunction {
		s.repeats++
		s.follow(f)
		s.repeats--
	} else if name == "tools" || variable.Decl == js.NoDecl && !plainGlobals[name] {
		s.giveUp(fmt.Sprintf("uses %.40s in a way that hides what it calls", name))
	}
}

func (s *script) checkMember(name string) {
	if reflectiveMembers[name] {
		s.giveUp("uses " + name)
	}
}

func (s *script) checkKey(key js.IExpr) {
	switch value := s.valueOf(key).(type) {
	case string:
		s.checkMember(value)
	case json.Number:
	default:
		if !s.isPosition(key) {
			s.giveUp("computes the name of a member")
		}
	}
}

func (s *script) isPosition(key js.IExpr) bool {
	switch key := key.(type) {
	case *js.Var:
		return s.counters[declarationOf(key)]
	case *js.LiteralExpr:
		return js.IsNumeric(key.TokenType)
	case *js.BinaryExpr:
		return key.Op == js.SubToken || key.Op == js.ModToken || key.Op == js.AddToken && s.isPosition(key.X) && s.isPosition(key.Y)
	}
	return false
}

func (s *script) readForOf(loop *js.ForOfStmt) {
	s.walk(loop.Value)
	items, isList := s.valueOf(loop.Value).([]any)
	declaration, declares := loop.Init.(*js.VarDecl)
	if !isList || !declares || len(declaration.List) != 1 {
		s.walkRepeated(loop.Init, loop.Body)
		return
	}
	for _, item := range items {
		s.walk(declaration.List[0].Binding)
		s.bind(declaration.List[0].Binding, item)
		s.walk(loop.Body)
	}
}

// readCall reads a call of a tool, of the script's own function, or of a list's map or forEach, and reports whether it was one.
func (s *script) readCall(call *js.CallExpr) bool {
	f, isFunction := followable(call.X)
	var receiver js.IExpr
	var method string
	switch callee := call.X.(type) {
	case *js.Var:
		f, isFunction = s.functions[declarationOf(callee)]
	case *js.DotExpr:
		receiver, method = callee.X, memberName(callee)
	case *js.IndexExpr:
		receiver = callee.X
		method, _ = s.valueOf(callee.Y).(string)
	}

	switch {
	case isGlobal(receiver, "tools") && method != "":
		s.checkMember(method)
		s.walk(&call.Args)
		s.record(method, s.argumentsOf(call))
	case isFunction:
		s.walk(&call.Args)
		s.follow(f, s.argumentsOf(call)...)
	case (method == "map" || method == "forEach") && len(call.Args.List) == 1:
		return s.readMap(receiver, call.Args.List[0].Value)
	default:
		return false
	}
	return true
}

func (s *script) readMap(list, callback js.IExpr) bool {
	f, isFunction := followable(callback)
	if name, isName := callback.(*js.Var); isName {
		f, isFunction = s.functions[declarationOf(name)]
	}
	// A third parameter is the list itself, which the function could then change.
	if !isFunction || len(f.params.List) > 2 || f.params.Rest != nil {
		return false
	}
	s.walk(list)
	items, isList := s.valueOf(list).([]any)
	for i, item := range items {
		s.follow(f, item, json.Number(strconv.Itoa(i)))
	}
	if !isList {
		if len(f.params.List) == 2 {
			position, _ := f.params.List[1].Binding.(*js.Var)
			s.counters[position] = !s.uses.assigned[position] && !s.uses.hasKeyedLists
		}
		s.repeats++
		s.follow(f)
		s.repeats--
	}
	return true
}

// follow reads a function's body for one call. Parameters beyond the arguments given are unknown.
func (s *script) follow(f function, arguments ...any) {
	const deepest = 8
	if s.depth == deepest {
		s.giveUp("has a function that calls itself")
		return
	}
	s.depth++
	s.walk(&f.params)
	for i, parameter := range f.params.List {
		s.bind(parameter.Binding, itemAt(arguments, i))
	}
	s.walk(f.body)
	for _, parameter := range f.params.List {
		s.bind(parameter.Binding, unknown{})
	}
	s.depth--
}

func (s *script) record(tool string, arguments []any) {
	const mostCalls = 64
	call := Call{Tool: tool, Args: map[string]any{}}
	if len(arguments) > 0 {
		call.Args, call.Partial = knownArguments(arguments[0])
	}
	if call.Partial {
		call.Cause = "its script computes an argument of " + tool + "; write the argument out"
	}
	onlyWaits := tool == "write_stdin" && len(call.withTypedCommand()) == 1
	switch {
	case s.repeats > 0 && !onlyWaits:
		s.giveUp("may call " + tool + " any number of times")
	case len(s.calls) == mostCalls || len(tool) > schemas.MaxNameBytes:
		s.giveUp("is too long")
	}
	s.calls = append(s.calls, call)
}
