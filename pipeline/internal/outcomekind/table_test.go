package outcomekind

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile("../../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// captures returns what the pattern's group matches, everywhere in a text.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// quotedIn returns the quoted words in what the pattern's group matches.
func quotedIn(pattern, text string) []string {
	return captures(`"(\w+)"`, strings.Join(captures(pattern, text), ""))
}

func typesWhere(chosen func(Kind) bool) (types []string) {
	for _, kind := range All() {
		if chosen(kind) {
			types = append(types, string(kind.Type))
		}
	}
	return types
}

func expectSame(t *testing.T, place string, got, want []string) {
	t.Helper()
	got, want = slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))
	if !slices.Equal(got, want) {
		t.Errorf("%s has %q, and should have %q", place, got, want)
	}
}

func TestTheSchemasAgreeWithTheTable(t *testing.T) {
	types := typesWhere(func(Kind) bool { return true })
	expectSame(t, "schemas/outcome.go", captures(`OutcomeType = "(\w+)"`, read(t, "schemas/outcome.go")), types)

	type properties struct {
		Properties struct {
			Type   struct{ Enum []string }
			Action struct{ Description string }
		}
	}
	var outcome properties
	var api struct {
		Components struct{ Schemas struct{ Entry properties } }
	}
	for path, into := range map[string]any{"schemas/outcome.schema.json": &outcome, "schemas/openapi.json": &api} {
		if err := json.Unmarshal([]byte(read(t, path)), into); err != nil {
			t.Fatal(path, err)
		}
	}
	expectSame(t, "outcome.schema.json", outcome.Properties.Type.Enum, types)

	gate := []string{string(schemas.Pass), string(schemas.Block), string(schemas.Escalate), string(schemas.Redirect), string(schemas.Suppress)}
	others := strings.TrimPrefix(api.Components.Schemas.Entry.Properties.Action.Description, "The gate's action, or ")
	expectSame(t, "the action of OpenAPI's Entry", append(gate, captures(`(\w+)(?:,|\.| or )`, others)...), FeedActions())
}

func TestTheConsoleAgreesWithTheTable(t *testing.T) {
	const assets = "pipeline/internal/console/assets/"
	// The end of a session that broke nothing is counted, and not drawn.
	drawn := slices.DeleteFunc(FeedActions(), func(action string) bool {
		return action == Closed || Of(schemas.OutcomeType(action)).Feed.Administrative
	})
	expectSame(t, "chart.js", quotedIn(`const (?:routine|findings) = \[(.*)\]`, read(t, assets+"chart.js")), drawn)

	fleet := read(t, assets+"fleet.js")
	inTiles := append(quotedIn(`const (?:refusals|violations|decisions) = \[(.*)\]`, fleet), captures(`totals\.(\w+) \?`, fleet)...)
	expectSame(t, "the tiles of fleet.js", inTiles, drawn)
	byPeople := typesWhere(func(k Kind) bool { return k.Feed.Administrative && k.Notice })
	expectSame(t, "the menu of fleet.js", quotedIn(`actions\.offer\(\[\.\.\.charted(.*)\]`, fleet), byPeople)

	tones := captures(`data-tone="(\w+)"`, read(t, assets+"frame.css"))
	for _, action := range drawn {
		if !slices.Contains(tones, action) {
			t.Errorf("frame.css has no colour for %q", action)
		}
	}
}

func TestEachRowIsComplete(t *testing.T) {
	for _, kind := range All() {
		if kind.Since < 1 || kind.Since > journal.Semantics {
			t.Errorf("%s came with semantics %d", kind.Type, kind.Since)
		}
		if kind.Audit == nil || kind.Audit(&schemas.Outcome{Type: kind.Type}).Form == NoRecord {
			t.Errorf("%s gets no audit record", kind.Type)
		}
	}
	expectSame(t, "semantics 1", typesWhere(func(k Kind) bool { return k.Since == 1 }),
		[]string{"decision", "observed", "violation", "bypass", "verdict", "approval", "release", "library", "set_aside"})
}

func TestWhatIsANotice(t *testing.T) {
	for _, c := range []struct {
		outcome schemas.Outcome
		want    bool
	}{
		{schemas.Outcome{Type: schemas.OutcomeDecision, Action: schemas.Block}, true},
		{schemas.Outcome{Type: schemas.OutcomeDecision, Action: schemas.Pass}, false},
		{schemas.Outcome{Type: schemas.OutcomeObserved}, false},
		{schemas.Outcome{Type: schemas.OutcomeVerdict}, true},
		{schemas.Outcome{Type: "of a later release"}, false},
	} {
		if got := IsNotice(&c.outcome); got != c.want {
			t.Errorf("%s %s: got %v", c.outcome.Type, c.outcome.Action, got)
		}
	}
}
