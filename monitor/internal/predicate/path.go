package predicate

import (
	"maps"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/schemas"
)

// workingFolderKey is the context key that relative paths are resolved against.
const workingFolderKey = "cwd"

// Each of a call's paths is joined to the working folder, so both are bounded.
const (
	maxPaths         = 10_000
	maxWorkingFolder = 4096
)

var (
	// pathArgument matches the names that tools give their file arguments.
	pathArgument = regexp.MustCompile(`(?i)^(?:.*(?:path|dir|directory|folder|file|file_?name)s?|directories|src|dst|dest|source|destination|target|cwd)$`)
	// nestedPath is narrower, as an argument may be a document with a source or a target of its own.
	nestedPath  = regexp.MustCompile(`(?i)(?:path|file_?name)s?$`)
	notAPath    = regexp.MustCompile(`(?i)(?:profiles?|xpath|jsonpath|json_path)$`)
	windowsRoot = regexp.MustCompile(`^(?:[A-Za-z]:|\\\\)`)
)

func (s *Scope) path(args []*formula.Term) *Atom {
	return s.onPaths(args, logic.Truth.Not, "%s {lie|do not all lie} within %s")
}

func (s *Scope) touches(args []*formula.Term) *Atom {
	return s.onPaths(args, func(t logic.Truth) logic.Truth { return t }, "%s {reach|stay out of} %s")
}

// onPaths looks for a path that is within the folders or, with sense negating,
// for one that is not.
func (s *Scope) onPaths(args []*formula.Term, sense func(logic.Truth) logic.Truth, phrase string) *Atom {
	tools, folders := s.tools(args[0]), s.list(args[len(args)-1], "a folder")
	for _, folder := range folders {
		if folder == "" || strings.ContainsAny(folder, "*?") {
			fail(args[len(args)-1].Offset, "%q is not a folder; name it without a glob, and everything below it is included", folder)
		}
	}
	atom := &Atom{Guards: []Guard{{AtCall, tools}}}
	subject := "the paths given to " + Names(tools)
	var named field.Path
	usual := len(args) == 2
	if !usual {
		named = s.fieldPath(args[1])
		atom.Reads, subject = []Reference{{tools, named}}, "the paths in "+argumentOf(tools, named)
	}
	atom.test = func(f *Frame) logic.Truth {
		values, whole := f.Select(named)
		if usual && len(values) > 0 {
			values = usualPaths(values[0], pathArgument, schemas.MaxNesting, nil)
		}
		seen := 0
		found := f.someOf(values, whole, named, func(leaf any) logic.Truth {
			file, ok := leaf.(string)
			if !ok && usual {
				return logic.False // an option such as is_dir: true
			}
			seen++
			switch {
			case !ok:
				return f.unknown("%s is not a path", named)
			case seen > maxPaths:
				return f.unknown("the call names too many paths")
			}
			return sense(f.within(file, folders))
		})
		if seen == 0 && found == logic.False {
			return f.unknown("the call names no path")
		}
		return sense(found)
	}
	return atom.phrased(phrase, subject, Series(folders, "or"))
}

// usualPaths appends the members of a value that have such names, and those further down that have a nestedPath's.
func usualPaths(value any, names *regexp.Regexp, depth int, paths []any) []any {
	if depth < 0 {
		return append(paths, field.Unreadable{})
	}
	switch value := field.Plain(value).(type) {
	case field.Unreadable:
		return append(paths, value)
	case []any:
		for _, item := range value {
			paths = usualPaths(item, nestedPath, depth-1, paths)
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if names.MatchString(key) && !notAPath.MatchString(key) {
				paths = append(paths, value[key])
			} else {
				paths = usualPaths(value[key], nestedPath, depth-1, paths)
			}
		}
	}
	return paths
}

// within reports whether a file lies in one of the folders.
func (f *Frame) within(file string, folders []string) logic.Truth {
	if len(file) > 5 && strings.EqualFold(file[:5], "file:") {
		u, err := url.Parse(file)
		if err != nil || u.Opaque != "" || u.Host != "" && u.Host != "localhost" {
			return f.unknown("a file URL does not name a local path")
		}
		file = u.Path
	}
	if file == "" || strings.ContainsRune(file, 0) {
		return f.unknown("a path is empty or holds a NUL")
	}
	cwd, _ := f.Memory.Context[workingFolderKey].(string)
	if len(cwd) > maxWorkingFolder {
		return f.unknown("the context key %s is too long for a folder", workingFolderKey)
	}
	found := logic.False
	for _, folder := range folders {
		found = found.Or(f.inside(resolve(file, cwd, true), resolve(folder, cwd, true)))
	}
	// Outside Windows a backslash is part of a name, and /data\x is not in /data.
	if found == logic.True && strings.Contains(file, `\`) && !windowsRoot.MatchString(file) && !windowsRoot.MatchString(cwd) {
		for _, folder := range folders {
			if f.inside(resolve(file, cwd, false), resolve(folder, cwd, true)) == logic.True {
				return logic.True
			}
		}
		return f.unknown("a path has backslashes, and where it leads depends on the operating system")
	}
	return found
}

// location is a path with . and .. resolved, and what it starts from: "/", a
// drive, a share, a home folder, a URL's origin, or "" for an unknown working folder.
type location struct{ root, rest string }

var rootPattern = regexp.MustCompile(`^(?:[A-Za-z][A-Za-z0-9+.-]+://[^/]*|[A-Za-z]:/?|~[^/]*|\$[^/]*|%[^/]*%|/)`)

func resolve(file, cwd string, backslashes bool) location {
	windows := windowsRoot.MatchString(file)
	if backslashes {
		file = strings.ReplaceAll(file, `\`, "/")
	}
	root := rootPattern.FindString(file)
	switch {
	case root == "" && cwd != "":
		return resolve(cwd+"/"+file, "", backslashes)
	case windows && root == "/":
		return location{"//", path.Clean(strings.ToLower(file))}
	case windows:
		return location{strings.ToLower(root), path.Clean("/" + strings.ToLower(file[len(root):]))}
	case root == "/" || strings.Contains(root, "://"):
		return location{root, path.Clean("/" + file[len(root):])}
	}
	return location{root, path.Clean("./" + file[len(root):])}
}

// fixed reports that the location does not depend on the process that opens it.
func (l location) fixed() bool {
	return strings.HasPrefix(l.rest, "/") && !strings.HasSuffix(l.root, ":")
}

func (f *Frame) inside(file, folder location) logic.Truth {
	if file.root != folder.root {
		if file.fixed() && folder.fixed() {
			return logic.False
		}
		return f.unknown("a path is relative, or starts at a home folder or a variable; give it in full, or set the context key %s", workingFolderKey)
	}
	rest, found := strings.CutPrefix(file.rest+"/", strings.TrimSuffix(folder.rest, "/")+"/")
	if folder.rest == "." {
		rest, found = file.rest+"/", true
	}
	return logic.Of(found && !strings.HasPrefix(rest, "../"))
}
