package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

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

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.NewTextHandler(io.Discard, nil)))
	os.Exit(m.Run())
}

type rig struct {
	testing.TB
	*standalone.Pipeline
	tokens map[string]string
	tab    context.Context
	events int
}

// start runs a pipeline, with a token for each principal if there are any.
func start(t testing.TB, principals ...access.Principal) *rig {
	r := &rig{TB: t, tokens: map[string]string{}}
	config := standalone.Config{Source: must(monitor.Parse("library", []byte(library))), Data: t.TempDir(), Listen: "127.0.0.1:0", SyncEvery: time.Minute}
	config.Audit.File = filepath.Join(config.Data, "audit.jsonl")
	for _, principal := range principals {
		config.Ingest.Access.Tokens = filepath.Join(config.Data, "tokens.json")
		r.tokens[principal.Name] = must(access.CreateToken(config.Ingest.Access.Tokens, principal, 0))
	}
	r.Pipeline = must(standalone.Start(t.Context(), config))
	t.Cleanup(func() { must(0, r.Close()) })
	return r
}

func (r *rig) gate(tenant string, event schemas.Event) schemas.Decision {
	r.events++
	event.ID = fmt.Sprint("e", r.events)
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	return must(r.Fleet.Gate(ctx, journal.Principal{Tenant: tenant}, &event))
}

func call(session, agent, tool string) schemas.Event {
	return schemas.Event{Session: session, Agent: agent, Kind: schemas.Call, Tool: tool, Args: map[string]any{}}
}

func (r *rig) get(who, path string) (status int, body string) {
	request := must(http.NewRequest(http.MethodGet, r.URL+path, nil))
	request.Header.Set("Authorization", "Bearer "+r.tokens[who])
	response := must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func read[T any](r *rig, who, path string) (value T) {
	r.Helper()
	status, body := r.get(who, path)
	if status != http.StatusOK {
		r.Fatalf("%s: %d %s", path, status, body)
	}
	must(0, json.Unmarshal([]byte(body), &value))
	return value
}

func (r *rig) eventually(done func() bool, complaint func() string) {
	r.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatal(complaint())
		}
	}
}

// browse starts a headless Chromium that can reach loopback alone.
func (r *rig) browse() {
	var program string
	for _, name := range []string{os.Getenv("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if program == "" && name != "" {
			program, _ = exec.LookPath(name)
		}
	}
	if program == "" {
		r.Skip("no Chromium: install it, or name one in CHROMIUM")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.WindowSize(1440, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"), chromedp.WSURLReadTimeout(time.Minute))
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	r.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	r.Cleanup(cancel)
	r.tab, cancel = chromedp.NewContext(ctx)
	r.Cleanup(cancel)
	r.do(chromedp.Navigate("about:blank"))
}

func (r *rig) do(steps ...chromedp.Action[chromedp.Void]) {
	r.Helper()
	if err := chromedp.Do(r.tab, steps...); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) eval(script string) string {
	return must(chromedp.Run(r.tab, chromedp.Evaluate[string]("(async () => String(await ("+script+")))()", chromedp.EvalAwaitPromise)))
}

func (r *rig) visit(page string) { r.eval(fmt.Sprintf("location.hash = %q", page)) }

func (r *rig) text(selector string) string {
	return r.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.innerText.replace(/\s+/g, " ")).join(" | ")`, selector))
}

// see waits until the elements that match hold each of the texts.
func (r *rig) see(selector string, texts ...string) {
	r.Helper()
	for _, text := range texts {
		r.eventually(func() bool { return strings.Contains(r.text(selector), text) },
			func() string {
				return fmt.Sprintf("%s shows %q, not %q, on the page %q", selector, r.text(selector), text, r.text("body"))
			})
	}
}
