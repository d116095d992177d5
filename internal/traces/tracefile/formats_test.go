package tracefile

import (
	"fmt"
	"io"
	"os"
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

// describe gives a dot for each level of depth, ? for what is unknown, + for a lower bound, and the cause of what is unread.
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
		line += item.Tool + " " + value(item.Args, item.Args != nil)
	case item.Error != "":
		line += item.Tool + " error " + item.Error
	case item.Kind == schemas.Return:
		line += item.Tool + " " + value(item.Result, item.Result != nil)
	case item.Kind == schemas.Output:
		line += fmt.Sprint(value(item.Text, !item.Partial), " ", item.Tokens)
	default:
		line += value(item.Text, !item.Partial)
	}
	if item.TokensUnknown {
		line += "+"
	}
	if item.Unread != unread.None {
		line += " (" + item.Unread.String() + ")"
	}
	return line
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
