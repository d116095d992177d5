package ingest_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/pipeline/internal/access"
)

func TestNotes(t *testing.T) {
	a := startAPI(t)
	read := func(role access.Role, query string) (texts []string) {
		request := must(http.NewRequest(http.MethodGet, a.url+"/v1/notes/n"+query, nil))
		request.Header.Set("Authorization", "Bearer "+a.tokens[role])
		var page struct {
			Entries  []struct{ Text string }
			Position uint64
			More     bool
		}
		response := must(http.DefaultClient.Do(request))
		defer response.Body.Close()
		must(0, json.Unmarshal(must(io.ReadAll(response.Body)), &page))
		for _, entry := range page.Entries {
			texts = append(texts, entry.Text)
		}
		if page.More {
			texts = append(texts, fmt.Sprint("more after ", page.Position))
		}
		return texts
	}

	large := strings.Repeat("0123456789", 450_000)
	for _, text := range []string{"first", large, "last"} {
		a.expect(200, access.Agent, "POST /v1/notes/{id}", "n", `{"text":"`+text+`"}`)
	}
	a.expect(200, access.Agent, "POST /v1/notes/{id}", "other", `{"text":"other"}`)
	a.expect(400, access.Agent, "POST /v1/notes/{id}", "n", `[]`)

	all := read(access.Agent, "?after=0")
	if len(all) != 3 || all[0] != "first" || all[1] != large {
		t.Fatalf("got %.40q", all)
	}
	for _, query := range []string{"", "?after=" + strings.TrimPrefix(all[2], "more after ")} {
		if got := read(access.Agent, query); !slices.Equal(got, []string{"last"}) {
			t.Errorf("%q gave %.40q", query, got)
		}
	}
	if got := read(stranger, "?after=0"); got != nil {
		t.Errorf("another tenant read %.40q", got)
	}
}
