package command

import (
	"math"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Actions is what one call does: the commands that it runs, and their effects on files.
type Actions struct {
	effect.Script
	// locations has one for each effect.
	locations []effect.Location
}

// withReason adds, to an answer about paths, the one reason for which it can be unknown.
func withReason(found logic.Truth) (_ logic.Truth, missing string) {
	if found == logic.Unknown {
		missing = "a path is known only when the command runs; write it out"
	}
	return found, missing
}

// Touches reports whether an effect of these kinds reaches one of the places, outside the exceptions.
func (a *Actions) Touches(kinds effect.Kind, places, exceptions []effect.Place) (found logic.Truth, missing string) {
	for i, e := range a.Effects {
		if e.Kind&kinds != 0 && !e.Elsewhere {
			found = found.Or(reaches(a.locations[i], e.Tree, places, exceptions))
		}
	}
	return withReason(found)
}

// reaches reports whether a location is in one of the places, and in no exception that lies within that place.
func reaches(l effect.Location, tree bool, places, exceptions []effect.Place) logic.Truth {
	excepted := -1
	for _, exception := range exceptions {
		if within, depth := l.Within(exception, effect.Certain); within == logic.True {
			excepted = max(excepted, depth)
		}
	}
	found := logic.False
	for _, place := range places {
		within, depth := l.Within(place, effect.Possible)
		if within == logic.False && tree && excepted < 0 {
			within, depth = l.Holds(place), 0
		}
		if excepted < 0 || depth > 0 && excepted <= depth && excepted < math.MaxInt {
			found = found.Or(within)
		}
	}
	return found
}

// Wipes reports whether the call deletes the whole of one of the places.
func (a *Actions) Wipes(places []effect.Place) (found logic.Truth, missing string) {
	for i, e := range a.Effects {
		if e.Kind != effect.Delete || !e.Tree {
			continue
		}
		for _, place := range places {
			found = found.Or(a.locations[i].Holds(place))
		}
	}
	return withReason(found)
}

// Discards reports whether git throws work away: in one file or, with tree, more
// widely. The exceptions count only outside the project.
func (a *Actions) Discards(tree bool, exceptions []effect.Place) bool {
	for i, e := range a.Effects {
		if e.Kind == effect.Discard && e.Tree == tree && (e.Elsewhere || !isExcepted(a.locations[i], exceptions)) {
			return true
		}
	}
	return false
}

var projectFolder, _ = effect.ParsePlace(".") // It is a valid place.

func isExcepted(l effect.Location, exceptions []effect.Place) bool {
	inProject, _ := l.Within(projectFolder, effect.Possible)
	if inProject != logic.False || l.Holds(projectFolder) != logic.False {
		return false
	}
	return slices.ContainsFunc(exceptions, func(exception effect.Place) bool {
		within, _ := l.Within(exception, effect.Certain)
		return within == logic.True
	})
}
