package sql

import (
	"slices"
	"strings"
)

// picksRows reports whether what follows UPDATE or DELETE has a WHERE of its own that can leave a row out.
func picksRows(nodes []node) bool {
	// Without a semicolon, another statement's WHERE may follow.
	nodes = splitAt(nodes, "select", "delete", "update", "insert", "returning", "order", "limit", ";")[0]
	where := slices.IndexFunc(nodes, func(n node) bool { return n.is("where") })
	if where < 0 {
		return slices.ContainsFunc(nodes, func(n node) bool { return n.is("join") }) && slices.ContainsFunc(nodes, func(n node) bool { return n.is("on") })
	}
	return !everyRow(nodes[where+1:])
}

// everyRow reports a condition that does not depend on the row.
func everyRow(condition []node) bool {
	if either := splitAt(condition, "or"); len(either) > 1 {
		return slices.ContainsFunc(either, everyRow) || complementary(either)
	}
	if both := conjuncts(condition); len(both) > 1 {
		return !slices.ContainsFunc(both, func(part []node) bool { return !everyRow(part) })
	}
	switch last := at(condition, len(condition)-1); {
	case len(condition) == 1 && last.kind == group:
		return everyRow(last.inner)
	case !namesColumn(condition):
		return !neverTrue(condition)
	case at(condition, len(condition)-2).is("like", "ilike") && last.kind == text && !at(condition, len(condition)-3).is("not"):
		return last.content() != "" && strings.Trim(last.content(), "%") == ""
	case len(condition) == 4 && condition[0].text == "id" && spelled(condition[1:]) == "is not null ":
		return true
	case len(condition) == 3 && condition[0].text == "id" && slices.Contains([]string{"> 0 ", ">= 0 ", "> -1 ", ">= 1 "}, spelled(condition[1:])):
		return true
	}
	sides := splitAt(condition, "=", ">=", "<=", "<=>")
	return len(sides) == 2 && spelled(sides[0]) == spelled(sides[1])
}

// conjuncts cuts at each AND but that of a BETWEEN.
func conjuncts(condition []node) (parts [][]node) {
	start, between := 0, false
	for i, n := range condition {
		switch {
		case n.is("between"):
			between = true
		case n.is("and") && between:
			between = false
		case n.is("and"):
			parts, start = append(parts, condition[start:i]), i+1
		}
	}
	return append(parts, condition[start:])
}

// complementary finds x IS NULL OR x IS NOT NULL, and x = 1 OR x <> 1.
func complementary(either [][]node) bool {
	opposite := strings.NewReplacer(" is not ", " is ", " <> ", " = ", " != ", " = ")
	texts := map[string]bool{}
	for _, part := range either {
		texts[spelled(part)] = true
	}
	for text := range texts {
		if other := opposite.Replace(text); other != text && texts[other] {
			return true
		}
	}
	return false
}

func namesColumn(nodes []node) bool {
	for i, n := range nodes {
		isKeyword := n.is("true", "false", "null", "not", "is", "in", "like", "between", "and", "exists", "select")
		if n.kind == name || n.kind == word && !isKeyword && at(nodes, i+1).kind != group || n.kind == group && namesColumn(n.inner) {
			return true
		}
	}
	return false
}

func neverTrue(condition []node) bool {
	if len(condition) == 1 {
		return condition[0].is("false") || condition[0].text == "0"
	}
	return len(condition) == 3 && condition[1].is("=") && condition[0].kind == number && condition[2].kind == number &&
		slices.Contains([]string{"1 = 0 ", "0 = 1 ", "1 = 2 "}, spelled(condition))
}

func spelled(nodes []node) string {
	var b strings.Builder
	for _, n := range nodes {
		if n.kind == group {
			b.WriteString("(" + spelled(n.inner) + ")")
		}
		b.WriteString(n.text + " ")
	}
	return b.String()
}
