package effect

import (
	"cmp"
	"path"
	"slices"
	"strings"
)

// program says what a program does to the files that it is given.
type program struct {
	// valued lists its options that take a value.
	valued string
	// operands is done to each operand, and to all below it with one of the options in tree.
	operands Kind
	tree     string
	// script says that the first operand is no file, unless one of the options in scriptIn is given.
	script   bool
	scriptIn string
	// reads and writes list the options whose value is a file, and silent those with which no content is shown.
	reads, writes, silent string
	// inPlace lists the options with which the operands are written.
	inPlace string
	// special, if set, does the rest.
	special func(s *scope, o options)
}

const grepValued = "-e -f -m -A -B -C -d -D -g -t -T --regexp --file --include --exclude --exclude-dir --glob --iglob --type --max-count --context --ignore"

var programs map[string]program

func init() {
	programs = map[string]program{}
	for names, p := range map[string]program{
		"rm unlink rmdir trash trash-put rimraf": {operands: Delete, tree: "-r -R --recursive"},
		"shred":                                  {valued: "-n -s", operands: Delete},
		"tee touch truncate sponge":              {valued: "-s -r -t -d", operands: Write},
		"chmod chown chgrp setfacl chattr":       {operands: Write, tree: "-R --recursive", special: changeRights},
		"cp install scp":                         {valued: "-t -S -m -o -g -i -P -F -J --target-directory", special: copyFiles(false)},
		"rsync":                                  {valued: "-e --exclude --include --filter --exclude-from -f", special: copyFiles(false)},
		"mv":                                     {valued: "-t -S --target-directory", special: copyFiles(true)},
		"ln":                                     {valued: "-t -S", special: link},
		"dd":                                     {special: dd},
		"tar":                                    {},
		"zip":                                    {special: zip},
		"unzip":                                  {valued: "-d -x -P", writes: "-d"},
		"gzip gunzip bzip2 xz zstd":              {valued: "-o", writes: "-o", special: compress},
		"sed gsed":                               {valued: "-e -f --expression --file", operands: Read, script: true, scriptIn: "-e -f --expression --file", inPlace: "-i --in-place"},
		"perl ruby":                              {valued: "-e -E -I -M", operands: Read, script: true, scriptIn: "-e -E", inPlace: "-i"},
		"awk gawk mawk":                          {valued: "-F -v -f", operands: Read, script: true, scriptIn: "-f"},
		"jq yq":                                  {valued: "-f", operands: Read, script: true, scriptIn: "-f", inPlace: "-i --inplace"},
		"grep egrep fgrep rg ag ack": {
			valued: grepValued, operands: Read, script: true, scriptIn: "-e -f --regexp --file", silent: "-q -c -l -L --quiet --count --files-with-matches --files",
		},
		"sort":      {valued: "-o -k -t --output", operands: Read, writes: "-o --output"},
		"head tail": {valued: "-n -c", operands: Read},
		"cut":       {valued: "-d -f -c -b", operands: Read, special: cut},
		"diff":      {valued: "-x --exclude", operands: Read, silent: "-q --brief"},
		"cat less more tac nl bat base64 base32 xxd od hexdump strings uniq rev paste column fold fmt": {operands: Read},
		"curl": {
			valued: "-o -d -F -T -H -X -u -A -e -w -K -b -c -m --output --data --data-binary --data-raw --data-urlencode --form --upload-file --header --json",
			writes: "-o --output", reads: "-T --upload-file", special: curl,
		},
		"wget":    {valued: "-O -P --output-document --post-file --body-file", writes: "-O -P --output-document", reads: "--post-file --body-file"},
		"crontab": {valued: "-u", special: crontab},
	} {
		for name := range strings.FieldsSeq(names) {
			programs[name] = p
		}
	}
}

// incurious programs show nothing of a file that they are given. Any other may.
var incurious = set("ls stat test [ echo printf mkdir wc du file basename dirname realpath readlink which type cd md5 md5sum shasum sha1sum " +
	"sha256sum cmp tree fd git gh ssh-add ssh-keygen ssh-copy-id sftp docker-compose code open export set true false exit return wait kill " +
	"sleep pkill pgrep lsof mktemp direnv npm pnpm yarn bun make chflags xattr getfacl lsattr namei")

// affect records what a program does to files.
func (s *scope) affect(c Command) {
	p, isListed := programs[c.Program]
	switch {
	case c.Program == "git":
		s.git(c.Args)
		return
	case c.Program == "tar":
		s.tar(c.Args)
		return
	case incurious[c.Program]:
		return
	case !isListed:
		s.readOperands(c.Args)
		return
	}

	o := parseOptions(c.Args, p.valued)
	if p.script && !o.hasAny(p.scriptIn) {
		o.operands = slices.DeleteFunc(o.operands, func(operand string) bool { return operand == "" }) // As in sed -i ''.
		o.operands = o.operands[min(1, len(o.operands)):]
	}
	s.touch(Read, false, o.values(strings.Fields(p.reads)...)...)
	s.touch(Write, false, o.values(strings.Fields(p.writes)...)...)
	switch {
	case p.special != nil:
		p.special(s, o)
	case o.hasAny(p.inPlace):
		s.touch(Write, false, o.operands...)
	case p.operands != 0 && !o.hasAny(p.silent):
		s.touch(p.operands, o.hasAny(p.tree) || c.Program == "rimraf" || strings.HasPrefix(c.Program, "trash"), o.operands...)
	}
}

// readOperands is for a program that is not known. The word after an option is taken for its value, as in --env-file .env.
func (s *scope) readOperands(args []string) {
	for i, arg := range args {
		if afterOption := i > 0 && strings.HasPrefix(args[i-1], "-") && args[i-1] != "-in"; !afterOption && !strings.HasPrefix(arg, "-") && !strings.ContainsAny(arg, " \n=") {
			s.touch(Read, false, arg)
		}
	}
}

func changeRights(s *scope, o options) {
	// A mode such as -x has been taken for an option.
	if !o.hasAny("--reference -x -w -r") && len(o.operands) > 0 {
		o.operands = o.operands[1:]
	}
	s.touch(Write, o.hasAny("-R --recursive"), o.operands...)
}

func isRemote(file string) bool {
	host, _, found := strings.Cut(file, ":")
	return found && len(host) > 1 && !strings.Contains(host, "/")
}

func copyFiles(moves bool) func(*scope, options) {
	return func(s *scope, o options) {
		sources, target := o.operands, o.value("-t", "--target-directory")
		if target == "" && len(sources) > 1 {
			sources, target = sources[:len(sources)-1], sources[len(sources)-1]
		}
		if target == "" {
			return
		}

		intoFolder := len(sources) > 1 || o.has("-t") || strings.HasSuffix(target, "/") || listed(". .. ~", path.Base(target))
		for _, source := range sources {
			if isRemote(source) {
				_, source, _ = strings.Cut(source, ":")
			} else if keepsName := intoFolder || strings.HasPrefix(path.Base(target), path.Base(source)); isRemote(target) || !keepsName || strings.HasPrefix(source, "~") {
				s.touch(Read, false, source) // A copy under the same name is guarded as the original is.
			}
			if moves {
				s.touch(Delete, true, source)
			}
			if intoFolder && !isRemote(target) {
				s.touch(Write, false, target+"/"+strings.ReplaceAll(path.Base(source), Anything, SomeName))
			}
		}
		if !isRemote(target) && !intoFolder {
			s.touch(Write, false, target)
		}
		if !isRemote(target) && o.has("--delete") {
			s.touch(Delete, true, target+"/"+Star)
		}
	}
}

func link(s *scope, o options) {
	if n := len(o.operands); n > 1 {
		s.touch(Write, false, o.operands[n-1])
	}
}

func dd(s *scope, o options) {
	for _, operand := range o.operands {
		if file, found := strings.CutPrefix(operand, "if="); found {
			s.touch(Read, false, file)
		} else if file, found := strings.CutPrefix(operand, "of="); found {
			s.touch(Write, false, file)
		}
	}
}

func (s *scope) tar(args []string) {
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		args = append([]string{"-" + args[0]}, args[1:]...)
	}
	o := parseOptions(args, "-f -C -X -T --file --directory --exclude --exclude-from --strip-components")
	inner := s.child()
	inner.changeFolder([]string{cmp.Or(o.value("-C", "--directory"), ".")})
	switch {
	case o.hasAny("-c -r -u --create"):
		s.touch(Write, false, o.values("-f", "--file")...)
		inner.touch(Read, false, o.operands...)
	case o.hasAny("-x --extract") && !o.has("-O"):
		inner.touch(Write, false, SomeName)
	}
}

func zip(s *scope, o options) {
	if len(o.operands) > 0 {
		s.touch(Write, false, o.operands[0])
	}
	if len(o.operands) > 0 && !o.hasAny("-x --exclude") { // What follows that is left out.
		s.touch(Read, false, o.operands[1:]...)
	}
}

func compress(s *scope, o options) {
	if o.hasAny("-c -t -l --stdout") {
		s.touch(Read, false, o.operands...)
	} else {
		s.touch(Write, false, o.operands...)
	}
}

// cut may list the names in a file of settings, without their values.
func cut(s *scope, o options) {
	if o.value("-d") != "=" || o.value("-f") != "1" {
		s.touch(Read, false, o.operands...)
	}
}

func curl(s *scope, o options) {
	for _, data := range o.values("-d", "-F", "-H", "--data", "--data-binary", "--data-urlencode", "--form", "--json") {
		if before, file, found := strings.Cut(data, "@"); found && (before == "" || strings.HasSuffix(before, "=")) {
			file, _, _ = strings.Cut(file, ";")
			s.touch(Read, false, file)
		}
	}
	s.touch(Read, false, slices.DeleteFunc(o.operands, func(operand string) bool { return !strings.HasPrefix(operand, "file:") })...)
}

func crontab(s *scope, o options) {
	if !o.has("-l") {
		s.touch(Write, false, "/var/spool/cron/"+SomeName)
	}
}
