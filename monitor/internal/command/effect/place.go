package effect

import (
	"errors"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Place is a file or folder and all below it, as a rule names it: /etc, ~/.ssh, . for the
// project, ./secrets within that, or **/.env at any depth. * and ? match within one name.
type Place struct {
	from  origin
	names []string
}

type origin uint8

const (
	fromRoot origin = iota
	fromHome
	fromProject
	fromAnywhere
)

// ParsePlace reads a place. A relative one starts from the project.
func ParsePlace(text string) (Place, error) {
	p := Place{from: fromProject}
	switch first, rest, _ := strings.Cut(text, "/"); {
	case text == "":
		return p, errors.New(`a place cannot be empty; write "/" for everywhere`)
	case first == "" || hasDrive(text):
		p.from, text = fromRoot, Folders{}.Resolve(text)
	case first == "~":
		p.from, text = fromHome, rest
	case first == "**":
		p.from, text = fromAnywhere, rest
	}
	text = path.Clean("./" + text)
	if text != "." {
		p.names = strings.Split(strings.ToLower(text), "/")
	}
	if slices.Contains(p.names, "**") || p.from == fromAnywhere && (p.names == nil || p.names[0] == "..") {
		return p, errors.New("** may only start a place, as in **/.env; a folder includes all below it anyway")
	}
	return p, nil
}

// Location is a path, ready to be compared with places. Letter case does not count, since on some systems it does not.
type Location struct {
	names []string
	// unrooted says that the names follow something unknown.
	unrooted bool
	// home counts the names of the home folder that it lies in, and is 0 if there is none.
	home    int
	project []string
}

func split(file string) []string {
	file = strings.Trim(file, "/")
	if file == "" {
		return nil
	}
	return strings.Split(strings.ToLower(file), "/")
}

// Locate takes a resolved path.
func (f Folders) Locate(file string) Location {
	rest, unrooted := strings.CutPrefix(file, Anything)
	l := Location{names: split(rest), unrooted: unrooted, project: split(f.Project)}
	if !unrooted {
		l.home = strings.Count(HomeOf(file), "/")
	}
	return l
}

// Certain and Possible say how a wildcard in a path is read: a rule that forbids asks whether
// it could match, and an exception whether all that it matches is covered.
const (
	Certain  = true
	Possible = false
)

// anchored returns a place's names from the root, as far as this location is concerned.
func (l Location) anchored(p Place) (start, names []string, ok bool) {
	names = p.names
	switch p.from {
	case fromHome:
		return l.names[:l.home], names, l.home > 0
	case fromProject:
		for start = l.project; len(names) > 0 && names[0] == ".."; names = names[1:] {
			start = start[:max(0, len(start)-1)]
		}
	}
	return start, names, true
}

// Within reports whether the location lies in a place, and if so how many names deep that place is.
func (l Location) Within(p Place, certain bool) (_ logic.Truth, depth int) {
	if p.from == fromAnywhere {
		for at := 0; at+len(p.names) <= len(l.names); at++ {
			// cat * is not aimed at a key that happens to lie there.
			if aimless := strings.IndexAny(l.names[at], marks) == 0; (!aimless || certain) && matchAll(p.names, l.names[at:], certain) {
				return logic.True, math.MaxInt
			}
		}
		if l.unrooted && len(l.names) == 0 {
			return logic.Unknown, 0
		}
		return logic.False, 0
	}
	if l.unrooted {
		return logic.Unknown, 0
	}

	start, names, ok := l.anchored(p)
	depth = len(start) + len(names)
	return logic.Of(ok && len(l.names) >= depth && matchAll(start, l.names, certain) && matchAll(names, l.names[len(start):], certain)), depth
}

// Holds reports whether a place lies at or below the location, or the location is everything in that place.
func (l Location) Holds(p Place) logic.Truth {
	for len(l.names) > 0 && strings.Trim(l.names[len(l.names)-1], Star+".") == "" && strings.Contains(l.names[len(l.names)-1], Star) {
		l.names = l.names[:len(l.names)-1]
	}
	l.home = min(l.home, len(l.names))
	switch {
	case l.unrooted && len(l.names) == 0:
		return logic.Unknown
	case p.from == fromAnywhere:
		from := len(l.names) - len(p.names)
		return logic.Of(from >= 0 && strings.IndexAny(l.names[from], marks) != 0 && matchAll(p.names, l.names[from:], Possible))
	case l.unrooted: // The variable may be empty.
		l.unrooted = false
		if p.from == fromRoot && l.Holds(p) == logic.True {
			return logic.Unknown
		}
		return logic.False
	case len(l.names) > 0 && strings.Contains(l.names[len(l.names)-1], SomeName):
		return logic.False
	}

	start, names, ok := l.anchored(p)
	all := slices.Concat(start, names)
	return logic.Of(ok && len(l.names) <= len(all) && matchAll(all[:len(l.names)], l.names, Possible))
}

func matchAll(patterns, names []string, certain bool) bool {
	for i, pattern := range patterns {
		if !matchName(pattern, names[i], certain) {
			return false
		}
	}
	return true
}

func matchName(pattern, name string, certain bool) bool {
	if pattern == name || toolset.Glob(pattern, name) {
		return true
	}
	if certain || !strings.ContainsAny(name, wildcards) || pattern[0] == '.' && name[0] != '.' { // Wildcards skip hidden files.
		return false
	}
	return toolset.Glob(Plain(name), strings.ReplaceAll(pattern, "*", "x"))
}
