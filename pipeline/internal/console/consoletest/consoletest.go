// Package consoletest runs a pipeline for the tests of the console's API and those in a browser.
package consoletest

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/schemas"
)

const library = `
version: 1
contracts:
  - {id: no-drop, guarantee: 'G !Call("drop*")', description: Nothing is <b>dropped</b>.}
  - {id: ask, guarantee: 'G !Call("pay*")', on_violation: escalate}
  - {id: report, guarantee: 'G(Call(edit) -> F Call(report))'}
  - {id: trial, guarantee: 'G !Call(browse)', mode: shadow}
`

// Must panics on an error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Rig is a pipeline that runs until its test ends.
type Rig struct {
	testing.TB
	*standalone.Pipeline
	// Tokens holds each principal's token, by name.
	Tokens map[string]string
	events int
}

// Start runs a pipeline, with a token for each principal if there are any.
func Start(t testing.TB, principals ...access.Principal) *Rig {
	r := &Rig{TB: t, Tokens: map[string]string{}}
	config := standalone.Config{Source: Must(monitor.Parse("library", []byte(library))), Data: t.TempDir(), Listen: "127.0.0.1:0", SyncEvery: time.Minute}
	config.Audit.File = filepath.Join(config.Data, "audit.jsonl")
	for _, principal := range principals {
		config.Ingest.Access.Tokens = filepath.Join(config.Data, "tokens.json")
		r.Tokens[principal.Name] = Must(access.CreateToken(config.Ingest.Access.Tokens, principal, 0))
	}
	r.Pipeline = Must(standalone.Start(t.Context(), config))
	t.Cleanup(func() { Must(0, r.Close()) })
	return r
}

// Gate gives the event an id, and returns its decision.
func (r *Rig) Gate(tenant string, event schemas.Event) schemas.Decision {
	r.events++
	event.ID = fmt.Sprint("e", r.events)
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	return Must(r.Fleet.Gate(ctx, journal.Principal{Tenant: tenant}, &event))
}

// Call is a call without arguments.
func Call(session, agent, tool string) schemas.Event {
	return schemas.Event{Session: session, Agent: agent, Kind: schemas.Call, Tool: tool, Args: map[string]any{}}
}

// Get reads a path with the token of the principal named who.
func (r *Rig) Get(who, path string) (status int, body string) {
	request := Must(http.NewRequest(http.MethodGet, r.URL+path, nil))
	request.Header.Set("Authorization", "Bearer "+r.Tokens[who])
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		r.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, string(Must(io.ReadAll(response.Body)))
}

// Eventually waits until done is true, and fails with the complaint after a minute.
func (r *Rig) Eventually(done func() bool, complaint func() string) {
	r.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatal(complaint())
		}
	}
}
