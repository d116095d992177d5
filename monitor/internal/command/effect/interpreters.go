package effect

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// interpreters holds the options by which each is given code.
var interpreters = map[string]string{"python": "-c", "node": "-e -p --eval --print", "ruby": "-e", "perl": "-e -E", "php": "-r"}

// fileCall is a call in a one-liner whose first argument is a path written out, and whose second may be a mode.
var fileCall = lazy.Regexp(`\b(open|readFileSync|readFile|File\.read|file_get_contents|rmtree|rmSync|rm_rf)\(\s*(?:[\w.]*expanduser\()?['"]([^'"\n]+)['"]\)?\s*(?:\)|,\s*(?:['"]([wa]))?)`)

// inlineCode sees the plainest of what another language does: code that was just downloaded, and the files that a one-liner names.
func (s *scope) inlineCode(c Command, input stream) {
	codeIn, interprets := interpreters[strings.TrimRight(c.Program, "0123456789.")]
	if !interprets {
		return
	}
	o := parseOptions(c.Args, codeIn+" -m -W -X")
	fromInput := !o.hasAny(codeIn+" -m") && (len(o.operands) == 0 || o.operands[0] == "-")
	if fromInput && input.downloaded {
		s.Opaque = "the command runs code that it has just downloaded"
	}

	for _, code := range o.values(strings.Fields(codeIn)...) {
		for _, call := range fileCall().FindAllStringSubmatch(code, -1) {
			switch name, file, writing := call[1], call[2], call[3] != ""; {
			case strings.HasPrefix(name, "rm"):
				s.touch(Delete, true, file)
			case writing && name == "open":
				s.touch(Write, false, file)
			default:
				s.touch(Read, false, file)
			}
		}
	}
}
