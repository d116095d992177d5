package shell

import (
	"regexp"
	"slices"
	"strings"
)

// wrappers run the command that follows their options and this many operands.
var wrappers = map[string]int{
	"sudo": 0, "doas": 0, "pkexec": 0, "env": 0, "nohup": 0, "time": 0, "nice": 0, "ionice": 0, "command": 0, "exec": 0,
	"builtin": 0, "xargs": 0, "stdbuf": 0, "setsid": 0, "busybox": 0, "strace": 0, "ltrace": 0, "unshare": 0, "nsenter": 0,
	"fakeroot": 0, "caffeinate": 0, "systemd-run": 0, "runuser": 0, "timeout": 1, "chroot": 1, "flock": 1, "taskset": 1, "chrt": 1,
}

// joiners hand their remaining arguments, after this many operands, to a shell as one line.
var joiners = map[string]int{"eval": 0, "watch": 0, "parallel": 0, "ssh": 1}

var (
	shells = []string{"sh", "bash", "zsh", "dash", "ksh", "ash", "fish", "csh", "tcsh"}
	// takeCode run the argument of their -c option.
	takeCode   = []string{"su", "runuser", "flock", "script", "sg"}
	codeOption = regexp.MustCompile(`^-[a-zA-Z]*c[a-zA-Z]*$|^--command$`)
	assignment = regexp.MustCompile(`^\w+=`)
)

// maxOptions bounds the words before an operand.
const maxOptions = 256

// Operands returns each place where the operand after the first `skip` may
// stand. It knows no program's options, so a word after an option may be that
// option's value or may be an operand, and both readings are kept. It
// reports false if there are too many options to find all the places.
func Operands(args []Word, skip int) (places []int, all bool) {
	certain, possible := 0, 0
	for i, arg := range args {
		if i == maxOptions {
			return places, false
		}
		if isOption(arg) || assignment.MatchString(arg.Text) {
			continue
		}
		possible++
		if possible > skip {
			places = append(places, i)
		}
		if i == 0 || !isOption(args[i-1]) || args[i-1].Text == "--" || strings.Contains(args[i-1].Text, "=") {
			certain++
			if certain > skip {
				break
			}
		}
	}
	return places, true
}

func (s *Script) operands(args []Word, skip int) []int {
	places, all := Operands(args, skip)
	if !all {
		s.Opaque = tooComplex
	}
	return places
}

func isOption(w Word) bool { return strings.HasPrefix(w.Text, "-") || strings.HasPrefix(w.Text, "+") }

func (s *Script) unwrap(command Command, input *Word) {
	program, args := command.Program, command.Args
	switch {
	case slices.Contains(shells, program):
		s.interpret(args, input)
	case slices.Contains(takeCode, program):
		s.parseOption(args, codeOption.MatchString, "--command=")
	case program == "env":
		s.parseOption(args, func(option string) bool { return option == "-S" || option == "--split-string" }, "--split-string=")
	case program == "source" || program == ".":
		s.interpret(args, input)
	case program == "trap" && len(args) > 1:
		s.parse(args[len(args)-1-min(len(args)-1, signals(args))])
	case program == "alias":
		for _, arg := range args {
			_, arg.Text, _ = strings.Cut(arg.Text, "=")
			s.parse(arg)
		}
	case program == "find":
		s.find(args)
	case program == "xargs":
		args = append(slices.Clone(args), Word{Dynamic: true})
	case program == "command" && len(args) > 0 && strings.EqualFold(args[0].Text, "-v"):
		return
	}
	if skip, ok := wrappers[program]; ok {
		for i, at := range s.operands(args, skip) {
			// What xargs appends is an argument, unless nothing else could be the command.
			if program != "xargs" || at < len(command.Args) || i == 0 && len(command.Args) > 0 {
				s.run(args[at:], input)
			}
		}
	}
	if skip, ok := joiners[program]; ok {
		for _, at := range s.operands(args, skip) {
			if s.afford(args[at:]...) {
				s.parse(joined(args[at:]))
			}
		}
	}
}

// signals counts trap's arguments after its code.
func signals(args []Word) int {
	return len(args) - 1 - max(0, slices.IndexFunc(args, func(w Word) bool { return !isOption(w) }))
}

func (s *Script) parseOption(args []Word, isCode func(string) bool, inline string) {
	for i, arg := range args {
		if code, ok := strings.CutPrefix(arg.Text, inline); ok {
			s.parse(Word{code, arg.Dynamic})
		} else if isCode(arg.Text) && i+1 < len(args) {
			s.parse(args[i+1])
		}
	}
}

// interpret follows a shell to its code: the argument of -c, or standard input.
// A script in a file is beyond what an argument can show.
func (s *Script) interpret(args []Word, input *Word) {
	places := s.operands(args, 0)
	if at := slices.IndexFunc(args, func(w Word) bool { return codeOption.MatchString(w.Text) }); at >= 0 {
		rest := args[at+1:]
		if code := slices.IndexFunc(rest, func(w Word) bool { return !isOption(w) }); code >= 0 {
			s.parse(rest[code])
			if code > 0 && code+1 < len(rest) { // the first may have been an option's value
				s.parse(rest[code+1])
			}
		}
		return
	}
	fromInput := len(places) == 0 && !slices.Contains(args, Word{Text: "--version"}) || slices.Contains(args, Word{Text: "-s"})
	for _, at := range places {
		file := args[at]
		fromInput = fromInput || file.Dynamic || strings.HasPrefix(file.Text, "/dev/") || strings.HasPrefix(file.Text, "/proc/")
	}
	// In "sh -o errexit" the only operand belongs to the option.
	if n := len(args); n > 1 && len(places) == 1 && places[0] == n-1 && strings.HasSuffix(strings.ToLower(args[n-2].Text), "o") {
		fromInput = true
	}
	switch {
	case fromInput && input != nil:
		s.parse(*input)
	case fromInput:
		s.Opaque = "the command feeds a shell text that is known only when it runs"
	}
}

// find runs each -exec, with the folders searched in the place of {}.
func (s *Script) find(args []Word) {
	roots := args
	if end := slices.IndexFunc(args, func(w Word) bool { return len(w.Text) > 2 && isOption(w) }); end >= 0 {
		roots = args[:end]
	}
	for i, arg := range args {
		if !slices.Contains([]string{"-exec", "-execdir", "-ok", "-okdir"}, arg.Text) {
			continue
		}
		var words []Word
		for _, word := range args[i+1:] {
			if word.Text == ";" || word.Text == "+" {
				break
			}
			if word.Text != "{}" {
				words = append(words, word)
			} else if s.afford(roots...) {
				words = append(words, roots...)
			}
		}
		s.run(words, nil)
		if s.Opaque != "" {
			return
		}
	}
}
