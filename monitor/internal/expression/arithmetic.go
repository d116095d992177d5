package expression

import (
	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// mixedArithmetic lets integers and doubles meet in + - * and /. CEL keeps them
// apart, but in JSON 50 and 50.0 are one number, and which one an agent writes
// must not decide whether a rule can be checked.
func mixedArithmetic(env *cel.Env) (_ *cel.Env, err error) {
	for _, option := range [][2]cel.EnvOption{
		mixed(operators.Add, traits.Adder.Add), mixed(operators.Subtract, traits.Subtractor.Subtract),
		mixed(operators.Multiply, traits.Multiplier.Multiply), mixed(operators.Divide, traits.Divider.Divide),
	} {
		for i := 0; i < len(option) && err == nil; i++ {
			env, err = option[i](env)
		}
	}
	return env, err
}

// mixed returns a function that does an operator's work, and the macro that puts it in the operator's place.
func mixed[T any](operator string, apply func(T, ref.Val) ref.Val) [2]cel.EnvOption {
	name := "@mixed" + operator
	work := func(a, b ref.Val) ref.Val {
		if a.Type() != b.Type() && isNumber(a) && isNumber(b) {
			a, b = a.ConvertToType(types.DoubleType), b.ConvertToType(types.DoubleType)
		}
		if operand, ok := a.(T); ok {
			return apply(operand, b)
		}
		return types.NoSuchOverloadErr()
	}
	replace := func(factory cel.MacroExprFactory, _ ast.Expr, operands []ast.Expr) (ast.Expr, *cel.Error) {
		if operands[0].Kind() == ast.LiteralKind && operands[1].Kind() == ast.LiteralKind {
			return nil, nil // Constants keep CEL's own checking.
		}
		return factory.NewCall(name, operands...), nil
	}
	return [2]cel.EnvOption{
		cel.Function(name, cel.Overload(name, []*cel.Type{cel.DynType, cel.DynType}, cel.DynType, cel.BinaryBinding(work))),
		cel.Macros(cel.GlobalMacro(operator, 2, replace)),
	}
}

func isNumber(v ref.Val) bool {
	return v.Type() == types.IntType || v.Type() == types.UintType || v.Type() == types.DoubleType
}
