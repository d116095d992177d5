package command

import (
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Within reports whether a file lies in one of the folders. Cwd is "" if the working folder is not known.
func Within(file string, folders []string, cwd string) (found logic.Truth, missing string) {
	if len(file) > 5 && strings.EqualFold(file[:5], "file:") {
		u, err := url.Parse(file)
		if err != nil || u.Opaque != "" || u.Host != "" && u.Host != "localhost" {
			return logic.Unknown, "a file URL does not name a local path"
		}
		file = u.Path
	}
	if file == "" || strings.ContainsRune(file, 0) {
		return logic.Unknown, "a path is empty or holds a NUL"
	}
	if len(cwd) > maxWorkingFolder {
		return logic.Unknown, "the context key " + WorkingFolderKey + " is too long for a folder"
	}

	inside := func(folder string, backslashes bool) logic.Truth {
		truth := resolve(file, cwd, backslashes).inside(resolve(folder, cwd, true))
		if truth == logic.Unknown {
			missing = "a path is relative, or starts at a home folder or a variable; give it in full, or set the context key " + WorkingFolderKey
		}
		return truth
	}
	for _, folder := range folders {
		found = found.Or(inside(folder, true))
	}
	// Outside Windows a backslash is part of a name, and /data\x is not in /data.
	if found == logic.True && strings.Contains(file, `\`) && !windowsRoot.MatchString(file) && !windowsRoot.MatchString(cwd) {
		if !slices.ContainsFunc(folders, func(folder string) bool { return inside(folder, false) == logic.True }) {
			return logic.Unknown, "a path has backslashes, and where it leads depends on the operating system"
		}
	}
	return found, missing
}

// Canonical returns a path in its one spelling, or "" if the working folder is too long to be one.
func Canonical(file, cwd string) string {
	if len(cwd) > maxWorkingFolder {
		return ""
	}
	at := resolve(strings.TrimPrefix(file, "file://"), cwd, true)
	if at.root == "" {
		return at.rest
	}
	return strings.TrimSuffix(at.root, "/") + "/" + strings.TrimPrefix(at.rest, "/")
}

// location is a path with . and .. resolved, and what it starts from: "/", a
// drive, a share, a home folder, a URL's origin, or "" for an unknown working folder.
type location struct{ root, rest string }

var windowsRoot = regexp.MustCompile(`^(?:[A-Za-z]:|\\\\)`)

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

// inside is unknown if the answer depends on the process that opens the two locations.
func (l location) inside(folder location) logic.Truth {
	if l.root != folder.root {
		if l.fixed() && folder.fixed() {
			return logic.False
		}
		return logic.Unknown
	}
	rest, found := strings.CutPrefix(l.rest+"/", strings.TrimSuffix(folder.rest, "/")+"/")
	if folder.rest == "." {
		rest, found = l.rest+"/", true
	}
	return logic.Of(found && !strings.HasPrefix(rest, "../"))
}
