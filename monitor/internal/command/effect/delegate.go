package effect

import (
	"slices"
	"strings"
)

// delegates run commands that they are given as text, or make up from their arguments.
var delegates = set("xargs find ssh su watch parallel script sg")

// databaseClients take SQL, which a rule may want to read even within a container.
var databaseClients = set("psql mysql mariadb sqlite3 duckdb sqlcmd clickhouse-client cockroach redis-cli mongosh dropdb mysqladmin")

// delegate follows the commands that a program runs for its caller.
func (s *scope) delegate(c Command, input stream) bool {
	switch program := c.Program; {
	case shells[program]:
		s.child().subshell(c.Args, input)
	case program == "su", program == "script", program == "sg":
		if code := parseOptions(c.Args, "-c --command").value("-c", "--command"); code != "" {
			s.child().code(code, input)
		}
	case program == "watch":
		s.child().code(strings.Join(wrapper{valued: "-n"}.skip(c.Args), " "), stream{})
	case program == "parallel":
		s.child().code(strings.Join(wrapper{valued: "-j"}.skip(c.Args), " ")+" "+Anything, stream{})
	case program == "xargs":
		s.xargs(c.Args, input)
	case program == "find":
		s.find(c.Args)
	case program == "ssh":
		s.ssh(c.Args, input)
	case listed("docker podman kubectl docker-compose", program):
		if at := slices.IndexFunc(c.Args, func(arg string) bool { return databaseClients[arg] }); at > 0 && slices.Contains(c.Args[:at], "exec") {
			s.remote().run(c.Args[at:], nil, input)
		}
	default:
		return false
	}
	return true
}

// subshell follows a shell to its code: the argument of -c, or its input. A script in a file is beyond what a line shows.
func (s *scope) subshell(args []string, input stream) {
	operands := wrapper{valued: "-o -O +o --rcfile -euo -eo -uo -exo -euxo"}.skip(args)
	own := parseOptions(args[:len(args)-len(operands)], "")
	switch {
	case own.has("--version", "--help", "-n"):
	case own.has("-c", "--command") && len(operands) > 0:
		s.bindArguments(operands[min(2, len(operands)):])
		if len(operands) > 1 {
			s.bind("0", operands[1:2])
		}
		s.code(operands[0], input)
	case len(operands) > 0 && operands[0] == Stream:
		s.interpret(stream{})
	case own.has("-s"), len(operands) == 0 && input.given, len(operands) > 0 && readsInput(operands[0], input):
		s.interpret(input)
	}
}

func (s *scope) remote() *scope {
	return &scope{reader: s.reader, Folders: Folders{Working: unnamedHome, Project: unnamedProject, Home: unnamedHome}, elsewhere: true}
}

func (s *scope) ssh(args []string, input stream) {
	code := wrapper{"-b -c -D -E -e -F -I -i -J -L -l -m -O -o -p -R -S -W -w", 1}.skip(args)
	if len(code) > 0 {
		s.remote().code(strings.Join(code, " "), input)
	} else if input.given {
		s.remote().interpret(input)
	}
}

func (s *scope) xargs(args []string, input stream) {
	const valued = "-I -n -P -L -d -s -a -E --max-args --max-procs"
	words := slices.Clone(wrapper{valued: valued}.skip(args))
	items := []string{Anything}
	if input.known {
		items = strings.Fields(input.text)
	}

	placeholder := parseOptions(args[:len(args)-len(words)], valued).value("-I")
	if placeholder == "" && len(words) > 0 {
		s.child().run(append(words, items...), nil, stream{})
		return
	}
	s.runForEach(words, placeholder, items)
}

func (s *scope) runForEach(words []string, placeholder string, items []string) {
	for _, item := range items {
		filled := make([]string, len(words))
		for i, word := range words {
			filled[i] = strings.ReplaceAll(word, placeholder, item)
		}
		s.child().run(filled, nil, stream{})
	}
}

// found returns what find's arguments select: all of each folder, or some files below it.
func found(args []string) (files []string) {
	for len(args) > 0 && listed("-H -L -P -E", args[0]) {
		args = args[1:]
	}
	end := slices.IndexFunc(append(slices.Clip(args), "-"), func(arg string) bool { return strings.IndexAny(arg, "-(!") == 0 })
	roots, name := args[:end], Star
	for i, arg := range args[end:] {
		switch next := append(args[end+i+1:len(args):len(args)], "")[0]; {
		case listed("-name -iname", arg) && next != "*" && strings.HasPrefix(next, ".") && name == Star && !slices.Contains(args, "-not") && !slices.Contains(args, "!"):
			name = SomeName + "/" + strings.ReplaceAll(next, "*", Star)
		case listed("-name -iname -path -ipath -regex -newer -mtime -mmin -size -empty -user", arg) && next != "*" && name == Star:
			name = SomeName
		}
	}
	if len(roots) == 0 {
		roots = []string{"."}
	}
	for _, root := range roots {
		files = append(files, root+"/"+name)
	}
	return files
}

func (s *scope) find(args []string) {
	for i, arg := range args {
		switch {
		case arg == "-delete":
			s.touch(Delete, true, found(args)...)
		case listed("-exec -execdir -ok -okdir", arg):
			end := slices.IndexFunc(append(slices.Clip(args[i+1:]), ";"), func(word string) bool { return word == ";" || word == "+" })
			s.runForEach(args[i+1:i+1+end], "{}", found(args))
		}
	}
}
