package effect

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

func set(words string) map[string]bool {
	members := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		members[word] = true
	}
	return members
}

var (
	shells = set("sh bash zsh dash ksh ash fish csh tcsh")
	// generators print shell code that only sets a tool up, and is meant for eval or source.
	generators = set("ssh-agent pyenv rbenv nodenv goenv jenv fnm mise direnv conda mamba micromamba brew opam starship zoxide dircolors " +
		"minikube docker-machine luarocks rtx asdf keychain gpg-agent pdm poetry")
)

// wrapper is a program that runs the command in its arguments.
type wrapper struct {
	// valued lists its options that take a value, and operands counts its own.
	valued   string
	operands int
}

// Those of two words are a program and its subcommand.
var wrappers = map[string]wrapper{
	"sudo": {"-u -g -h -p -C -D -R -T -U --user --group", 0}, "doas": {"-u -C", 0}, "pkexec": {"--user", 0}, "runuser": {"-u -g", 0},
	"env": {"-u -C --unset --chdir", 0}, "nohup": {}, "time": {"-f -o", 0}, "nice": {"-n", 0}, "ionice": {"-c -n", 0}, "command": {}, "exec": {"-a", 0},
	"builtin": {}, "stdbuf": {"-i -o -e", 0}, "setsid": {}, "busybox": {}, "strace": {"-e -o -p -s", 0}, "ltrace": {"-e -o", 0}, "unshare": {},
	"nsenter": {"-t", 0}, "fakeroot": {}, "caffeinate": {"-t -w", 0}, "systemd-run": {"-u -p", 0}, "noglob": {}, "xvfb-run": {"-s -n", 0},
	"timeout": {"-s -k --signal --kill-after", 1}, "gtimeout": {"-s -k", 1}, "chroot": {"", 1}, "flock": {"-w -E", 1}, "taskset": {"", 1}, "chrt": {"", 1},
	"npx": {"-p --package", 0}, "bunx": {}, "pnpx": {}, "uvx": {"--from --with --python", 0}, "dotenv": {"-e -f", 0}, "cross-env": {},
	"uv run": {"--with --python --env-file --project --directory --extra --group -p", 0}, "poetry run": {}, "pipenv run": {}, "pdm run": {}, "pipx run": {},
	"hatch run": {}, "bundle exec": {}, "pnpm exec": {}, "pnpm dlx": {}, "yarn dlx": {}, "npm exec": {}, "conda run": {"-n -p --name", 0},
	"python -m": {}, "python3 -m": {}, "aws-vault exec": {"", 1}, "op run": {"--env-file", 0}, "doppler run": {"-p -c", 0},
}

func (s *scope) call(call *syntax.CallExpr, input stream) (output stream) {
	if len(call.Args) == 0 {
		for _, assignment := range call.Assigns {
			s.assign(assignment)
		}
		return stream{}
	}
	var environment []string
	inner := s
	if len(call.Assigns) > 0 {
		inner = s.child()
		for _, assignment := range call.Assigns {
			environment = append(environment, assignment.Name.Value+"="+inner.assign(assignment)[0])
		}
	}

	programs, args := s.readings(call.Args[0]), s.fields(call.Args[1:])
	for _, program := range programs {
		if len(program) == 1 && program[0] == "" && len(args) > 0 { // As with SUDO= before $SUDO make.
			program = nil
		}
		words, runner := slices.Concat(program, args), s
		if len(words) > 0 && shells[path.Base(words[0])] {
			runner = inner
		}
		output = runner.run(words, environment, input)
	}
	if len(call.Args) > 1 && (call.Args[0].Lit() == "source" || call.Args[0].Lit() == ".") {
		s.sourceStream(call.Args[1])
	}
	return output
}

// sourceStream follows source <(…).
func (s *scope) sourceStream(word *syntax.Word) {
	if inner, ok := word.Parts[0].(*syntax.ProcSubst); ok {
		s.interpret(s.child().statements(inner.Stmts, stream{}))
	}
}

// run records a command, and follows whatever it runs in turn.
func (s *scope) run(words, environment []string, input stream) (output stream) {
	if len(words) == 0 || !s.enter() {
		return stream{}
	}
	defer s.leave()
	// A variable that is only the folder of a named program hides nothing.
	name := words[0][strings.LastIndexAny(words[0], `/\`)+1:]
	if strings.ContainsAny(name, marks) {
		s.Opaque = "the name of a command is known only when it runs"
		return stream{}
	}
	program, args := strings.TrimSuffix(strings.ToLower(name), ".exe"), words[1:]
	if at := strings.LastIndexByte(program, '@'); at > 0 { // As in npx vercel@latest.
		program = program[:at]
	}
	if body := s.functions[words[0]]; body != nil {
		return s.callFunction(words[0], body, args, input)
	}

	command := Command{program, args, slices.Concat(s.exported, environment), input.text}
	if inner, wraps := unwrap(program, args); wraps {
		s.Commands = append(s.Commands, command)
		return s.runWrapped(command, inner, input)
	}
	if onlyRehearses(command) {
		return stream{}
	}
	s.Commands = append(s.Commands, command)
	if !s.builtin(command, input) && !s.delegate(command, input) {
		s.affect(command)
		s.inlineCode(command, input)
	}
	return s.outputOf(command, input)
}

func (s *scope) callFunction(name string, body *syntax.Stmt, args []string, input stream) stream {
	delete(s.functions, name) // A call of itself does nothing new.
	defer func() { s.functions[name] = body }()
	s.bindArguments(args)
	return s.statement(body, input)
}

func (s *scope) bindArguments(args []string) {
	s.bind("@", []string{strings.Join(args, gap)})
	s.bind("*", []string{strings.Join(args, " ")})
	for i := range 9 {
		if i < len(args) {
			s.bind(strconv.Itoa(i+1), []string{args[i]})
		} else {
			delete(s.variables, strconv.Itoa(i+1))
		}
	}
}

// unwrap returns the words after a wrapper's own options and operands.
func unwrap(program string, args []string) (inner []string, wraps bool) {
	w, wraps := wrappers[program]
	if !wraps && len(args) > 0 {
		w, wraps = wrappers[program+" "+args[0]]
		args = args[1:]
	}
	if !wraps || program == "command" && len(args) > 0 && strings.EqualFold(args[0], "-v") {
		return nil, false
	}
	return w.skip(args), true
}

func (w wrapper) skip(args []string) []string {
	for own := w.operands; len(args) > 0; args = args[1:] {
		switch arg := args[0]; {
		case listed(w.valued, arg) && len(args) > 1:
			args = args[1:]
		case strings.HasPrefix(arg, "-"):
		case own == 0:
			return args
		default:
			own--
		}
	}
	return nil
}

func (s *scope) runWrapped(outer Command, inner []string, input stream) stream {
	environment := outer.Environment
	for len(inner) > 0 && isAssignment(inner[0]) {
		environment, inner = append(slices.Clip(environment), inner[0]), inner[1:]
	}
	own := outer.Args[:len(outer.Args)-len(inner)]
	switch {
	case slices.Contains(own, "-c") || slices.Contains(own, "-S") && outer.Program == "env":
		return s.child().code(strings.Join(inner, " "), input)
	case len(inner) == 0 && outer.Program == "sudo" && input.given && (slices.Contains(own, "-s") || slices.Contains(own, "-i")):
		s.child().interpret(input)
	case outer.Program == "env":
		s = s.child()
		for _, folder := range parseOptions(own, wrappers["env"].valued).values("-C", "--chdir") {
			s.changeFolder([]string{folder})
		}
	}
	return s.run(inner, environment, input)
}

func isAssignment(word string) bool {
	name, _, found := strings.Cut(word, "=")
	return found && syntax.ValidName(name)
}

// onlyRehearses reports a dry run, or a request for help. Programs that would take such an option for a file are not asked.
func onlyRehearses(c Command) bool {
	if _, handlesFiles := programs[c.Program]; handlesFiles && c.Program != "rsync" || shells[c.Program] || delegates[c.Program] {
		return false
	}
	for i, arg := range c.Args {
		switch option, value, _ := strings.Cut(arg, "="); {
		case arg == "--":
			return false
		case i > 0 && listed("-m --message -c -e -d --body --title", c.Args[i-1]):
		case listed("--dry-run --dryrun --help --what-if --preview-only", option) && !listed("false none 0", value):
			return !slices.Contains(c.Args, "--no-dry-run") && !slices.Contains(c.Args, "--dry-run=false")
		}
	}
	return false
}

// builtin follows the commands that change the shell itself.
func (s *scope) builtin(c Command, input stream) bool {
	switch c.Program {
	case "cd", "pushd":
		s.changeFolder(slices.DeleteFunc(slices.Clone(c.Args), func(arg string) bool { return len(arg) > 1 && arg[0] == '-' }))
	case "popd":
		s.changeFolder([]string{"-"})
	case "read":
		for _, name := range c.Args {
			if value := Anything; syntax.ValidName(name) {
				if input.known && name == c.Args[len(c.Args)-1] {
					value = strings.Join(strings.Fields(input.text), gap)
				}
				s.bind(name, strings.Split(value, gap))
			}
		}
	case "unset":
		for _, name := range c.Args {
			s.bind(name, []string{""})
		}
	case "shift":
		all, _ := s.valuesOf("@")
		s.bindArguments(strings.Split(all[0], gap)[1:])
	case "eval":
		s.code(strings.Join(c.Args, " "), input)
	case "trap":
		if code := (wrapper{}).skip(c.Args); len(code) > 1 {
			s.child().code(code[0], stream{})
		}
	case "alias":
		for _, arg := range c.Args {
			_, code, _ := strings.Cut(arg, "=")
			s.child().code(code, stream{})
		}
	case "source", ".":
		if len(c.Args) > 0 && readsInput(c.Args[0], input) {
			s.interpret(input)
		}
	default:
		return false
	}
	return true
}

func (s *scope) changeFolder(args []string) {
	to := append(slices.Clip(args), "~")[0]
	if to == "-" {
		to = cmp.Or(s.previous, Anything)
	}
	others := make([]string, 0, len(s.others))
	for _, other := range s.others {
		if folder := (Folders{Working: other, Home: s.Home}).Resolve(to); folder != s.Resolve(to) {
			others = append(others, folder)
		}
	}
	s.previous, s.Working, s.others = s.Working, s.Resolve(to), others
}

func readsInput(file string, input stream) bool {
	return file == "-" || strings.HasPrefix(file, "/dev/") || strings.HasPrefix(file, "/proc/") || file == Anything && input.given
}

// interpret follows text that a shell is fed.
func (s *scope) interpret(input stream) {
	if input.known {
		s.code(input.text, stream{})
	} else {
		s.Opaque = "the command feeds a shell text that is known only when it runs"
	}
}

// outputOf returns what a command prints, where that may become a path or a command.
func (s *scope) outputOf(c Command, input stream) stream {
	operands := wrapper{}.skip(c.Args)
	switch first := append(slices.Clip(operands), "")[0]; {
	case c.Program == "echo":
		return known(strings.Join(operands, " "))
	case c.Program == "curl", c.Program == "wget":
		return stream{downloaded: true}
	case c.Program == "pwd":
		return known(s.Working)
	case c.Program == "mktemp":
		if folder := parseOptions(c.Args, "-p --tmpdir").value("-p", "--tmpdir"); folder != "" || strings.Contains(first, "/") {
			return known(cmp.Or(folder, path.Dir(first)) + "/" + SomeName)
		}
		return known("/tmp/" + SomeName)
	case c.Program == "which", c.Program == "command", c.Program == "type":
		return known(Anything + "/" + first)
	case (c.Program == "realpath" || c.Program == "readlink") && first != "":
		return known(s.Resolve(first))
	case c.Program == "dirname" && !strings.HasSuffix(first, Anything):
		return known(path.Dir(first))
	case c.Program == "git" && slices.Contains(c.Args, "--show-toplevel"):
		return known(s.Project)
	case c.Program == "find":
		return known(strings.Join(found(c.Args), "\n"))
	case c.Program == "ls" && strings.ContainsAny(first, wildcards):
		return known(strings.Join(operands, "\n"))
	case listed("ls basename date whoami seq uuidgen uname hostname id git", c.Program):
		return known(SomeName)
	case listed("cat sort uniq head tail grep tee", c.Program) && input.known && !strings.ContainsAny(input.text, Anything):
		return input
	case generators[c.Program] || slices.Contains(c.Args, "completion"):
		if slices.ContainsFunc(c.Args, func(arg string) bool {
			return listed("init hook env shellenv activate completion docker-env -s shell.bash shell.zsh", arg)
		}) ||
			len(c.Args) == 0 {
			return known(":")
		}
	}
	return stream{}
}
