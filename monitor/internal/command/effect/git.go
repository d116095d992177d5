package effect

import (
	"cmp"
	"path"
	"slices"
	"strings"
)

// git records the work that a git command throws away. One file's changes are an effect
// on that file. Anything wider, such as a folder, a stash or a branch, is one on a tree.
func (s *scope) git(args []string) {
	const valued = "-C -c --git-dir --work-tree --namespace"
	rest := wrapper{valued: valued}.skip(args)
	if len(rest) == 0 {
		return
	}
	s = s.child()
	own := parseOptions(args[:len(args)-len(rest)], valued)
	for _, folder := range own.values("-C") {
		s.changeFolder([]string{folder})
	}
	if own.hasAny("--git-dir --work-tree") {
		s.changeFolder([]string{cmp.Or(own.value("--work-tree"), Anything)})
	}

	o := parseOptions(rest[1:], "-b -B -c -C -m -e -s -F --source --message --exclude --orphan --conflict")
	action := append(slices.Clip(o.operands), "")[0]
	discardsAll := false
	switch rest[0] {
	case "checkout":
		discardsAll = o.hasAny("-f --force")
		if !o.hasAny("-b -B --ours --theirs -p --patch") {
			s.discard(pathsToCheckOut(o))
		}
	case "restore":
		if (!o.hasAny("-S --staged") || o.hasAny("-W --worktree")) && !o.hasAny("--ours --theirs -p --patch") {
			s.discard(o.operands)
		}
	case "rm":
		if !o.hasAny("--cached -n") {
			s.touch(Delete, false, o.operands...)
		}
		discardsAll = o.hasAny("-f --force") && !o.hasAny("--cached -n") && slices.Contains(o.operands, ".")
	case "reset":
		discardsAll = o.hasAny("--hard --merge")
	case "switch":
		discardsAll = o.hasAny("-f --force --discard-changes")
	case "clean":
		discardsAll = o.hasAny("-f --force -d -x -X") && !o.hasAny("-n -i")
	case "stash":
		discardsAll = action == "drop" || action == "clear"
	case "branch":
		discardsAll = o.has("-D") || o.hasAny("-d --delete") && o.hasAny("-f --force")
	case "worktree", "submodule":
		discardsAll = listed("remove deinit update", action) && o.hasAny("-f --force")
		if at := slices.Index(rest, "foreach"); action == "foreach" {
			s.code(strings.Join(wrapper{}.skip(rest[at+1:]), " "), stream{})
		}
	case "show", "cat-file":
		for _, object := range o.operands {
			if _, file, named := strings.Cut(object, ":"); named && !o.hasAny("-e -s -t") {
				s.touch(Read, false, file)
			}
		}
	case "checkout-index":
		discardsAll = o.hasAny("-f --force")
	case "read-tree":
		discardsAll = o.has("--reset") && o.has("-u")
	case "reflog":
		discardsAll = action == "expire" || action == "delete"
	case "gc":
		discardsAll = listed("now all", o.value("--prune"))
	case "update-ref":
		discardsAll = o.has("-d")
	case "prune", "filter-branch", "filter-repo":
		discardsAll = !o.has("-n")
	case "config":
		s.gitConfig(o)
	}
	if discardsAll {
		s.touch(Discard, true, ".")
	}
}

// pathsToCheckOut tells paths from a branch, which without "--" only their look can.
func pathsToCheckOut(o options) []string {
	switch {
	case o.plain >= 0:
		return o.operands[o.plain:]
	case len(o.operands) > 1:
		return o.operands[1:]
	case len(o.operands) == 0:
		return nil
	}
	only := o.operands[0]
	extension := strings.TrimPrefix(path.Ext(only), ".")
	if strings.IndexAny(only, ".:") == 0 || strings.HasSuffix(only, "/") || strings.ContainsAny(only, wildcards+"*") ||
		len(extension) > 1 && len(extension) <= 4 && !strings.ContainsAny(extension, "0123456789") {
		return o.operands
	}
	return nil
}

func (s *scope) discard(paths []string) {
	for _, file := range paths {
		name := path.Base(file)
		oneFile := strings.Contains(strings.Trim(name, "."), ".") || name[0] == '.' && len(name) > 2 || strings.HasSuffix(name, "file")
		s.touch(Discard, !oneFile || strings.HasSuffix(file, "/") || strings.ContainsAny(file, marks+"*:"), file)
	}
}

// gitConfig counts the settings that make git run a program, or none, as a change of its hooks.
func (s *scope) gitConfig(o options) {
	operands := slices.DeleteFunc(o.operands, func(operand string) bool { return operand == "set" })
	if len(operands) > 1 && !o.hasAny("--get --get-all --get-regexp") && listed("core.hookspath core.fsmonitor core.sshcommand", strings.ToLower(operands[0])) {
		s.touch(Write, false, ".git/hooks")
	}
}
