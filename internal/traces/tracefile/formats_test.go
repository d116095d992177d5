package tracefile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// TestFormats reads each case of testdata/formats.txt: "== name", the input, "--", and its events.
func TestFormats(t *testing.T) {
	data, err := os.ReadFile("testdata/formats.txt")
	if err != nil {
		t.Fatal(err)
	}
	for text := range strings.SplitSeq(strings.TrimPrefix(string(data), "== "), "\n== ") {
		name, text, _ := strings.Cut(text, "\n")
		input, want, _ := strings.Cut(text, "\n--\n")
		t.Run(name, func(t *testing.T) {
			var got, session string
			err := Read(t.Context(), []string{"-"}, Options{Stdin: strings.NewReader(input)}, func(items []Item) error {
				for _, item := range items {
					if heading := strings.TrimSuffix(item.Session+" for "+item.User, " for "); heading != session {
						got, session = got+heading+": ", heading
					}
					got += describe(&item) + "\n"
				}
				return nil
			})
			if err != nil || got != want {
				t.Errorf("%v\n%s\nwant:\n%s", err, got, want)
			}
		})
	}
}

// describe gives a dot for each level of depth, ? for what is unknown, ~ for partial arguments, + for a lower bound, and the cause of what is unread.
func describe(item *Item) string {
	value := func(v any, known bool) string {
		text, err := plainjson.Marshal(v)
		if !known || err != nil {
			return "?"
		}
		return string(text)
	}

	line := strings.Repeat(". ", item.Depth) + string(item.Kind) + " "
	switch {
	case item.Kind == schemas.Call:
		line += item.Tool + " " + value(item.Args, item.Args != nil) + map[bool]string{true: "~"}[item.Partial]
	case item.Error != "":
		line += item.Tool + " error " + item.Error
	case item.Kind == schemas.Return:
		line += item.Tool + " " + value(item.Result, item.Result != nil)
	case item.Kind == schemas.Output:
		line += fmt.Sprint(value(item.Text, !item.Partial), " ", item.Tokens)
	default:
		line += value(item.Text, !item.Partial)
	}
	if item.Doubtful {
		line += " doubtful"
	}
	if item.Unflagged == schemas.UnflaggedSuspect {
		line += " suspect"
	}
	if item.TokensUnknown {
		line += "+"
	}
	if item.Unread != unread.None {
		line += " (" + item.Unread.String() + ")"
	}
	return line
}

func TestAProductsOwnFormatIsRefusedByName(t *testing.T) {
	for file, want := range map[string]string{
		"copilot-cli-events.jsonl": "Copilot CLI", "opencode-export.json": "OpenCode", "openhands-events.json": "OpenHands",
		"langsmith-post-and-patch.jsonl": "LangSmith",
	} {
		if _, err := read(t, "", "testdata/refused/"+file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", file, err)
		}
	}
}

// The archive was written by inspect_ai 0.3.298, with a scripted model: one sample, in two epochs.
func TestInspectArchive(t *testing.T) {
	data, err := os.ReadFile("testdata/inspect.eval")
	if err != nil {
		t.Fatal(err)
	}
	got, err := read(t, "", "testdata/inspect.eval")
	for _, part := range []string{`"error":"registry is down"`, `"amount":40`, `"result":"sent xxx`, `"tokens":45`, `"text":"Settle invoice 17."`} {
		if err != nil || strings.Count(got, part) != 2 || !strings.Contains(got, `"s1_epoch_2"`) {
			t.Fatalf("want %s in each epoch: %v\n%s", part, err, got)
		}
	}
	if piped, err := read(t, gzipped(string(data)), "-"); err != nil || piped != got {
		t.Errorf("from a pipe: %v\n%s", err, piped)
	}
	if _, err := read(t, string(data[:len(data)/2]), "-"); err == nil || !strings.Contains(err.Error(), "damaged or unfinished") {
		t.Errorf("cut short: %v", err)
	}
}

func TestWhatGaveNoEventIsNamed(t *testing.T) {
	span := func(id, name string) string {
		return `{"traceId":"` + id[:1] + `","spanId":"` + id + `","name":"` + name + `","startTime":1,"duration":1}`
	}
	folder := t.TempDir()
	for name, text := range map[string]string{
		"a.jsonl": events, "empty.json": "[]", "header.json": `{"eval":{},"status":"error"}`, "notes.md": "Runs", "http.json": span("11", "GET"),
		"root.json": span("21", "main"), "tool.json": span("22", "execute_tool a"),
		"logs.jsonl": `{"messages":[{"role":"user","content":"a"}]}` + "\n" + `{"messages":[]}`,
	} {
		_ = os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600)
	}
	var got []string
	options := Options{Skipped: func(place, _ string) { got = append(got, filepath.Base(place)) }}
	err := Read(t.Context(), []string{folder}, options, func([]Item) error { return nil })
	if want := "notes.md empty.json header.json http.json logs.jsonl:2"; err != nil || strings.Join(got, " ") != want {
		t.Errorf("%v, %v; want %s", got, err, want)
	}
}

type endlessText struct{}

func (endlessText) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'x'
	}
	return len(p), nil
}

func TestRecordWithoutEndIsRefused(t *testing.T) {
	for _, opening := range []string{`{"session":"s","kind":"input","text":"`, "\x0a\xff\xff\xff\xff\x0f\x01"} {
		input := io.MultiReader(strings.NewReader(opening), endlessText{})
		err := Read(t.Context(), []string{"-"}, Options{Stdin: input}, func([]Item) error { return nil })
		if err == nil || !strings.Contains(err.Error(), "larger than 128 MiB") {
			t.Errorf("%q: %v", opening, err)
		}
	}
}
