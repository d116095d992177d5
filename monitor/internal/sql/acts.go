package sql

import (
	"slices"
	"strings"
)

// Acts is a set of the things that SQL may do.
type Acts uint8

// The acts. Write is any change at all, and so comes with each of the others but Several.
const (
	Several Acts = 1 << iota
	Write
	Drop
	Truncate
	Rights
	Server
	WholeTable
)

// Names gives the acts as rules name them.
var Names = map[string]Acts{
	"several": Several, "write": Write, "drop": Drop, "truncate": Truncate, "rights": Rights, "server": Server, "whole_table": WholeTable,
}

// Analyse returns what the text does, and false if no database could read it.
func Analyse(source string) (acts Acts, readable bool) { return analyse(source, 0) }

func analyse(source string, depth int) (acts Acts, readable bool) {
	if len(source) > MaxBytes || depth > 4 {
		return 0, false
	}
	for _, dialect := range dialects {
		nodes, ok := read(source, dialect)
		if !ok {
			continue
		}
		statements := slices.DeleteFunc(statementsOf(nodes), func(s []node) bool { return len(s) == 0 })
		if len(statements) > 1 {
			acts |= Several
		}
		for _, statement := range statements {
			acts |= actsOf(statement, depth)
			if !onlyReads(statement) {
				acts |= Write
			}
		}
		readable = true
		if !strings.ContainsAny(source, "\\#`[$\"") { // The dialects differ in nothing else.
			break
		}
	}
	if acts&^Several != 0 {
		acts |= Write
	}
	return acts, readable
}

func statementsOf(nodes []node) [][]node {
	// A trigger's body has semicolons of its own.
	if len(nodes) > 3 && nodes[0].is("create") && nodes[1].is("trigger") {
		if end := slices.IndexFunc(nodes, func(n node) bool { return n.is("end") }); end > 0 {
			return append([][]node{nodes[:end]}, splitAt(nodes[end+1:], ";")...)
		}
	}
	return splitAt(nodes, ";")
}

func at(nodes []node, i int) node {
	if i < 0 || i >= len(nodes) {
		return node{kind: mark}
	}
	return nodes[i]
}

var (
	dropped = strings.Fields("table database schema index view materialized sequence function procedure trigger type domain extension " +
		"owned tablespace policy rule column partition temporary foreign event keyspace")
	serverFunctions = strings.Fields("load_file pg_read_file pg_read_binary_file pg_ls_dir lo_import lo_export xp_cmdshell load_extension " +
		"sys_exec pg_terminate_backend dblink_exec openrowset writefile readfile")
	writingFunctions = strings.Fields("nextval setval set_config pg_advisory_lock lo_unlink lo_create pg_cancel_backend pg_reload_conf dblink")
)

// actsOf looks at every word, since some databases need no semicolon between statements.
func actsOf(nodes []node, depth int) (acts Acts) {
	for i, n := range nodes {
		before, next := at(nodes, i-1), at(nodes, i+1)
		function := n.text[strings.LastIndexByte(n.text, '.')+1:]
		switch {
		case n.kind == group:
			acts |= actsOf(n.inner, depth)
		case n.kind == text && (before.is("do", "execute", "exec", "immediate", "sp_executesql") || before.is("from") && nodes[0].is("prepare")):
			acts |= nested(n.content(), depth)
		case n.kind != word && n.kind != name:
		case slices.Contains(serverFunctions, function) && (next.kind == group || function == "xp_cmdshell"):
			acts |= Server
		case slices.Contains(writingFunctions, function) && next.kind == group:
			acts |= Write
		case n.kind == word:
			acts |= actOfKeyword(nodes, i)
		}
	}
	return acts
}

func nested(source string, depth int) Acts {
	acts, readable := analyse(source, depth+1)
	if !readable {
		return Server
	}
	return acts &^ Several
}

func actOfKeyword(nodes []node, i int) Acts {
	n, before, next := nodes[i], at(nodes, i-1), at(nodes, i+1)
	switch {
	case n.is("create", "alter", "drop") && next.is("user", "role", "login", "group"), n.is("set") && next.is("password"),
		n.is("grant", "revoke") && (i == 0 || next.is("all", "select", "insert", "update", "delete", "execute", "usage")):
		return Rights
	case n.is("drop") && (i == 0 || next.is(dropped...) && !next.is("foreign") || nodes[0].is("alter") && !next.is("constraint", "default", "not", "foreign", "check", "identity")):
		return Drop
	case n.is("truncate") && next.kind != group && (i == 0 || next.is("table") || before.is("begin", "then")):
		return Truncate
	case n.is("into") && next.is("outfile", "dumpfile"), n.is("program") && before.is("from", "to") && next.kind == text,
		n.is("copy") && i == 0 && slices.ContainsFunc(nodes, func(n node) bool { return n.kind == text }) && !slices.ContainsFunc(nodes, isStandardStream),
		n.is("load") && next.is("data"), n.is("alter") && next.is("system"), n.is("shutdown", "attach") && i == 0:
		return Server
	case n.is("delete", "update") && changesRows(nodes, i):
		if picksRows(nodes[i+1:]) {
			return Write
		}
		return WholeTable
	case n.is("insert", "merge", "replace") && next.is("into"), n.is("into") && !strings.HasPrefix(next.text, "@"), n.is("create", "alter") && next.is(dropped...):
		return Write
	}
	return 0
}

func isStandardStream(n node) bool { return n.is("stdin", "stdout") }

// changesRows tells a statement from the same word in an upsert, a foreign key, a trigger, a lock or a grant.
func changesRows(nodes []node, i int) bool {
	before, next := at(nodes, i-1), at(nodes, i+1)
	if before.is("on", "do", "key", "for", "before", "after", "of", "or", "grant", "revoke", ",") || before.is("then") && nodes[0].is("merge", "with") || next.kind == group {
		return false
	}
	if nodes[i].is("delete") {
		return i == 0 || slices.ContainsFunc(nodes[i:], func(n node) bool { return n.is("from") })
	}
	return slices.ContainsFunc(nodes[i:], func(n node) bool { return n.is("set") })
}

// onlyReads goes by a statement's first word. What hides within a query, actsOf finds.
func onlyReads(nodes []node) bool {
	switch first := nodes[0]; {
	case first.kind == group:
		return len(first.inner) > 0 && onlyReads(first.inner)
	case first.is("pragma"):
		return !slices.ContainsFunc(nodes, func(n node) bool { return n.is("=") }) && (len(nodes) == 2 || strings.Contains(at(nodes, 1).text, "_info") || strings.Contains(at(nodes, 1).text, "_list"))
	case first.is("\\"): // psql's own commands, which describe.
		return strings.IndexAny(at(nodes, 1).text, "dlx") == 0
	}
	return nodes[0].is("select", "with", "show", "explain", "describe", "desc", "values", "table", "begin", "commit", "rollback", "use", ".tables", ".schema") &&
		!slices.ContainsFunc(nodes, func(n node) bool { return n.is("exec", "execute", "call") })
}
