package meaning

import (
	"strings"

	"github.com/tdewolff/parse/v2/js"
)

// variableUses says how a script uses each variable, and so whether its first value can be relied on.
type variableUses struct {
	// assigned holds the variables that are given a new value, or whose members are. stepped holds those under ++ or --.
	assigned, stepped map[*js.Var]bool
	declarations      map[*js.Var]int
	// usedEarly holds the variables that are named before their declaration ends.
	usedEarly map[*js.Var]bool
	// mentions counts every place that names a variable, and memberReads those that only read a member.
	mentions, memberReads map[*js.Var]int
	// hasKeyedLists says that the script uses Map or Set, whose forEach gives a key and not a position.
	hasKeyedLists bool
}

// visitor calls a function with each node.
type visitor func(js.INode)

func (v visitor) Enter(node js.INode) js.IVisitor {
	v(node)
	return v
}

func (visitor) Exit(js.INode) {}

var assignments = setOf("= += -= *= /= %= **= <<= >>= >>>= &= |= ^= &&= ||= ??=")

func usesIn(tree *js.AST) *variableUses {
	u := &variableUses{
		assigned: map[*js.Var]bool{}, stepped: map[*js.Var]bool{}, usedEarly: map[*js.Var]bool{},
		declarations: map[*js.Var]int{}, mentions: map[*js.Var]int{}, memberReads: map[*js.Var]int{},
	}
	js.Walk(visitor(u.note), tree)
	return u
}

func (u *variableUses) note(node js.INode) {
	switch node := node.(type) {
	case *js.Var:
		u.mentions[declarationOf(node)]++
		u.hasKeyedLists = u.hasKeyedLists || isGlobal(node, "Map") || isGlobal(node, "Set")
	case *js.DotExpr:
		u.countRead(node.X, 1)
	case *js.IndexExpr:
		u.countRead(node.X, 1)
	case *js.CallExpr:
		if !onlyReadsItems(node) {
			u.noteMethodCall(node.X)
		}
	case *js.TemplateExpr:
		if tag, isMember := node.Tag.(*js.DotExpr); !isMember || memberName(tag) != "raw" {
			u.noteMethodCall(node.Tag)
		}
	case *js.BindingElement:
		if name, isName := node.Binding.(*js.Var); isName {
			u.declarations[declarationOf(name)]++
			u.usedEarly[name] = u.mentions[name] > 0
		}
	case *js.FuncDecl:
		if node.Name != nil {
			u.declarations[declarationOf(node.Name)]++
		}
	case *js.BinaryExpr:
		if assignments[node.Op.String()] {
			mark(u.assigned, node.X)
		}
	case *js.UnaryExpr:
		switch node.Op {
		case js.PreIncrToken, js.PreDecrToken, js.PostIncrToken, js.PostDecrToken, js.DeleteToken:
			mark(u.stepped, node.X)
		}
	case *js.ForOfStmt:
		u.noteLoopTarget(node.Init)
		u.countRead(node.Value, 1)
	case *js.ForInStmt:
		u.noteLoopTarget(node.Init)
	}
}

func (u *variableUses) countRead(of js.IExpr, n int) {
	if variable, is := of.(*js.Var); is {
		u.memberReads[declarationOf(variable)] += n
	}
}

// onlyReadsItems reports a call of join, or of map or forEach with a function that does not take the list itself.
func onlyReadsItems(call *js.CallExpr) bool {
	method, isMethod := call.X.(*js.DotExpr)
	if !isMethod || len(call.Args.List) != 1 {
		return false
	}
	f, isFunction := functionOf(call.Args.List[0].Value)
	name := memberName(method)
	return name == "join" || (name == "map" || name == "forEach") && isFunction && len(f.params.List) <= 2 && f.params.Rest == nil
}

// noteMethodCall takes back the read of a member that is then called, since a method may change its object.
func (u *variableUses) noteMethodCall(callee js.IExpr) {
	switch callee := callee.(type) {
	case *js.GroupExpr:
		u.noteMethodCall(callee.X)
	case *js.DotExpr:
		u.countRead(callee.X, -1)
	case *js.IndexExpr:
		u.countRead(callee.X, -1)
	}
}

func (u *variableUses) noteLoopTarget(target js.IExpr) {
	if _, declares := target.(*js.VarDecl); !declares {
		mark(u.assigned, target)
	}
}

func mark(set map[*js.Var]bool, target js.IExpr) {
	if member, is := target.(*js.IndexExpr); is {
		mark(set, member.X)
		return
	}
	js.Walk(visitor(func(node js.INode) {
		if variable, is := node.(*js.Var); is {
			set[declarationOf(variable)] = true
		}
	}), target)
}

func (u *variableUses) isConstant(variable *js.Var) bool {
	return !u.assigned[variable] && !u.stepped[variable] && u.declarations[variable] == 1
}

// keeps reports that a variable goes on holding a value. A list or an object could be changed through
// another name, so it may be handed on only once. Reading its members is free if they hold no more of them.
func (u *variableUses) keeps(variable *js.Var, value any) bool {
	if !u.isConstant(variable) || variable.Decl == js.VariableDecl {
		return false
	}
	handedOn := u.mentions[variable] - 1
	switch nesting(value) {
	case 0:
		return true
	case 1:
		return handedOn <= 1 || handedOn == u.memberReads[variable]
	}
	return handedOn <= 1
}

func declarationOf(variable *js.Var) *js.Var {
	for variable.Link != nil {
		variable = variable.Link
	}
	return variable
}

func isGlobal(expr js.IExpr, name string) bool {
	variable, is := expr.(*js.Var)
	return is && declarationOf(variable).Decl == js.NoDecl && string(variable.Name()) == name
}

// memberName gives a name that is spelled with escapes as one that no script may use.
func memberName(member *js.DotExpr) string {
	name := member.Y.String()
	if strings.Contains(name, `\`) {
		return "__proto__"
	}
	return name
}

// onlyReadsMembersOf reports that the script cannot have changed a global object.
func (u *variableUses) onlyReadsMembersOf(global *js.Var) bool {
	global = declarationOf(global)
	return !u.assigned[global] && u.mentions[global] == u.memberReads[global]
}
