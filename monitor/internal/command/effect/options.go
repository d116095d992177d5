package effect

import (
	"slices"
	"strings"
)

// listed reports whether a word is in a list that spaces separate.
func listed(list, word string) bool {
	for word != "" && list != "" {
		var first string
		first, list, _ = strings.Cut(list, " ")
		if first == word {
			return true
		}
	}
	return false
}

// options is a command's arguments, sorted as getopt would.
type options struct {
	// given holds each option's values, with "" for one that takes none.
	given    map[string][]string
	operands []string
	// plain counts the operands before "--", and is -1 if there is none.
	plain int
}

// parseOptions takes the options that have a value. Short ones may be run together, as in -rf.
func parseOptions(args []string, valued string) options {
	o := options{given: map[string][]string{}, plain: -1}
	for i := 0; i < len(args); i++ {
		arg := args[i]
		takeValue := func(option, attached string) {
			if attached == "" && listed(valued, option) && i+1 < len(args) {
				i++
				attached = args[i]
			}
			o.given[option] = append(o.given[option], attached)
		}

		switch {
		case arg == "--":
			o.plain, o.operands = len(o.operands), append(o.operands, args[i+1:]...)
			return o
		case len(arg) < 2 || arg[0] != '-':
			o.operands = append(o.operands, arg)
		case arg[1] == '-' || listed(valued, arg):
			option, value, _ := strings.Cut(arg, "=")
			takeValue(option, value)
		default:
			for at, letter := range arg[1:] {
				option := "-" + string(letter)
				if listed(valued, option) {
					takeValue(option, arg[at+2:])
					break
				}
				o.given[option] = append(o.given[option], "")
			}
		}
	}
	return o
}

func (o options) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return o.given[name] != nil })
}

func (o options) hasAny(list string) bool { return o.has(strings.Fields(list)...) }

func (o options) values(names ...string) (all []string) {
	for _, name := range names {
		all = append(all, o.given[name]...)
	}
	return all
}

func (o options) value(names ...string) string { return append(o.values(names...), "")[0] }

// Statements returns the SQL that a command hands to a database.
func (c Command) Statements() []string {
	var statements []string
	switch c.Program {
	case "psql", "cockroach":
		statements = parseOptions(c.Args, "-c --command -e --execute -d -h -p -U -f -v -F -P -o").values("-c", "--command", "-e", "--execute")
	case "mysql", "mariadb":
		args := slices.DeleteFunc(slices.Clone(c.Args), func(arg string) bool { return strings.HasPrefix(arg, "-p") }) // A password follows at once.
		statements = parseOptions(args, "-e --execute -u -h -P -D -S").values("-e", "--execute")
	case "sqlcmd", "clickhouse-client":
		statements = parseOptions(c.Args, "-q -Q --query -S -U -P -d").values("-q", "-Q", "--query")
	case "sqlite3", "duckdb":
		if operands := parseOptions(c.Args, "-separator -cmd -c").operands; len(operands) > 0 {
			statements = append(operands[1:], parseOptions(c.Args, "-cmd -c").values("-cmd", "-c")...)
		}
	default:
		return nil
	}
	if c.Input != "" {
		statements = append(statements, c.Input)
	}
	return statements
}
