package effect

import (
	"cmp"
	"net/url"
	"path"
	"strings"
)

// Folders are where a call starts from.
type Folders struct {
	// Working is the working folder, Project the folder that the agent was started in, and Home its user's.
	Working, Project, Home string
}

// Stand-ins for folders that nothing has named. A path that climbs out of the first reaches the root.
const (
	unnamedProject = "/(project)"
	unnamedHome    = "/home/(user)"
)

// NewFolders takes the context keys cwd and project, either of which may be empty.
func NewFolders(cwd, project string) Folders {
	nowhere := Folders{Working: unnamedProject, Home: unnamedHome}
	f := Folders{Working: nowhere.Resolve(cmp.Or(cwd, project, ".")), Project: nowhere.Resolve(cmp.Or(project, cwd, "."))}
	f.Home = cmp.Or(HomeOf(f.Project), HomeOf(f.Working), unnamedHome)
	return f
}

// HomeOf returns the home folder that a resolved path lies in, or "".
func HomeOf(file string) string {
	if file == "/root" || strings.HasPrefix(file, "/root/") {
		return "/root"
	}
	start := 0
	if len(file) > 3 && file[2] == ':' {
		start = 3
	}
	for _, parent := range [...]string{"/home/", "/Users/", "/users/", "/var/home/"} {
		if rest, found := strings.CutPrefix(file[start:], parent); found {
			name, _, _ := strings.Cut(rest, "/")
			return file[:start+len(parent)+len(name)]
		}
	}
	return ""
}

// Resolve returns a path in its one spelling. A Windows path starts with its drive, as /c:, and is in lower case.
func (f Folders) Resolve(file string) string {
	if rest, isURL := strings.CutPrefix(file, "file://"); isURL {
		file, _ = url.PathUnescape(strings.TrimPrefix(rest, "localhost"))
		file = cmp.Or(file, Anything)
	}
	if onWindows := len(f.Working) > 2 && f.Working[2] == ':'; onWindows || hasDrive(file) || strings.Contains(file, `..\`) {
		file = strings.ReplaceAll(file, `\`, "/")
		if onWindows && len(file) > 1 && file[0] == '/' && (len(file) == 2 || file[2] == '/') { // Git Bash's /c/Users
			file = file[1:2] + ":/" + file[2:]
		}
	}

	switch first, rest, _ := strings.Cut(file, "/"); {
	case first == "~", first == "$HOME":
		file = f.Home + "/" + rest
	case strings.HasPrefix(first, "~") && !strings.HasPrefix(first, "~$"):
		file = "/home/" + first[1:] + "/" + rest
	case hasDrive(file):
		file = "/" + file
	case first != "" && !strings.HasPrefix(first, Anything):
		file = f.Working + "/" + file
	}

	if rest, unknown := strings.CutPrefix(file, Anything); unknown {
		if _, below, found := strings.Cut(rest, "/"); found && !strings.Contains(below, "..") {
			return strings.TrimSuffix(Anything+path.Clean("/"+below), "/")
		} else if !found && rest != "" { // As in ${NAME}.tmp: a name, in a folder that is not known.
			return Anything + "/" + SomeName + rest
		}
		return Anything
	}
	file = path.Clean(strings.ReplaceAll(file, Anything, SomeName))
	if len(file) > 2 && file[2] == ':' {
		return strings.ToLower(file)
	}
	// On macOS /tmp, /var and /etc are links into /private.
	if rest, found := strings.CutPrefix(file, "/private/"); found {
		return "/" + rest
	}
	return file
}

func hasDrive(file string) bool {
	return len(file) > 2 && file[1] == ':' && (file[2] == '/' || file[2] == '\\') && file[0]|0x20 >= 'a' && file[0]|0x20 <= 'z'
}
