//go:build unix

package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/pipeline/internal/webhook"
	"github.com/proviso-agents/proviso/schemas"
)

func configIn(t *testing.T) standalone.Config {
	folder := t.TempDir()
	config := standalone.Config{
		Library: writeFile(t, filepath.Join(folder, "library.yaml"), rules), Data: filepath.Join(folder, "data"),
		Listen: "127.0.0.1:0", SyncEvery: time.Minute,
	}
	config.Settings.ReorderWindow = 300 * time.Millisecond
	return config
}

func start(t *testing.T, config standalone.Config) (*standalone.Pipeline, api) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	p, err := standalone.Start(ctx, config)
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	return p, api{url: p.URL}
}

func TestGate(t *testing.T) {
	t.Parallel()
	config := configIn(t)
	config.Supervisor.Storage.Partitions = 1
	p, a := start(t, config)
	t.Run("a malformed event changes nothing", func(t *testing.T) {
		for body, field := range map[string]string{
			`{"session":"m","kind":"cal"}`: "kind", `{"session":"m","kind":"call"}`: "tool", `{"kind":"end"}`: "session",
			`{"session":"m","kind":"call","tool":"x","args":[]}`: "args", `{"session":"m","kind":"end","extra":1}`: "extra",
		} {
			if status, reply := a.do("POST", "/v1/events", body); status != 400 || !strings.Contains(reply, `"field":"`+field+`"`) {
				t.Errorf("%s: %d %s", body, status, reply)
			}
		}
		for path, want := range map[string]int{"/v1/sessions/m": 404, "/v1/events": 405, "/v2": 404, "/v1/approvals/apr-99-1-0": 404} {
			if status, reply := a.do("GET", path, ""); status != want || !strings.Contains(reply, `"error"`) {
				t.Errorf("%s: %d %s", path, status, reply)
			}
		}
	})
	t.Run("an event without an id gets one of its own", func(t *testing.T) {
		seen := map[string]bool{"": true}
		for _, id := range []string{"", "", `"id":"",`, `"id":null,`, `"\u0069d":null,`} {
			decision := fetch[schemas.Decision](t, a, "POST", "/v1/events", ` {`+id+`"session":"n",`+call("ping", `{}`)+`}`)
			if seen[decision.Event] {
				t.Errorf("%s: id %q", id, decision.Event)
			}
			seen[decision.Event] = true
		}
	})
	t.Run("a session's id is any text", func(t *testing.T) {
		for _, id := range []string{"a/b", "/", "//", ".", "..", "a.b", "*", ">", "a b", "a\r\nb", "\x00", "%2F", "a/owed", "?#", "é😀", strings.Repeat("x", 1024)} {
			a.expect(t, schemas.Pass, id, call("ping", `{}`))
			a.expect(t, schemas.Block, id, call("issue_refund", `{}`))
			if v := a.verdict(t, id); v.Session != id || v.Calls != 1 {
				t.Errorf("%q: %+v", id, v)
			}
			if _, reply := a.do("GET", sessionPath(id)+"/owed", ""); reply != `{"owed":[]}`+"\n" {
				t.Errorf("%q owes %s", id, reply)
			}
		}
	})
	t.Run("parallel calls cannot share the last slot", func(t *testing.T) {
		var passed atomic.Int64
		var all sync.WaitGroup
		for range 100 {
			all.Go(func() {
				if _, reply := a.do("POST", "/v1/events", event("race", call("send_email", `{}`))); strings.Contains(reply, `"action":"pass"`) {
					passed.Add(1)
				}
			})
		}
		all.Wait()
		if passed.Load() != 2 || a.verdict(t, "race").Calls != 2 {
			t.Errorf("%d passed", passed.Load())
		}
	})
	t.Run("a verdict reflects every answered event", func(t *testing.T) {
		for calls := range int64(50) {
			a.expect(t, schemas.Pass, "fresh", call("ping", `{}`))
			if a.verdict(t, "fresh").Calls != calls+1 {
				t.Fatalf("call %d is missing", calls+1)
			}
		}
	})
	t.Run("a flood from one session lets another through", func(t *testing.T) {
		const flood = 40
		var started, done sync.WaitGroup
		var answered atomic.Int64
		large := call("ping", `{"x":"`+strings.Repeat("a", 1<<20)+`"}`)
		ctx, stop := context.WithCancel(t.Context())
		started.Add(flood)
		for range flood {
			record := journal.Record{Kind: journal.Gate, Key: "flood", Body: []byte(event("flood", large))}
			done.Go(func() {
				started.Done()
				_, _ = p.Fleet.Log.Ask(ctx, record)
				answered.Add(1)
			})
		}
		started.Wait()
		if _, err := p.Fleet.Gate(ctx, journal.Principal{}, &schemas.Event{Session: "small", ID: "1", Kind: schemas.End}); err != nil || answered.Load() == flood {
			t.Errorf("it waited for the whole flood: %v", err)
		}
		stop()
		done.Wait()
	})
	t.Run("a result larger than a NATS message is read to its end", func(t *testing.T) {
		result := func(size int, ending string) string {
			return `"kind":"return","tool":"read_file","result":"` + strings.Repeat("a", size) + ending + `"`
		}
		for ending, action := range map[string]schemas.Action{"": schemas.Pass, "PRIVATE KEY": schemas.Suppress} {
			a.expect(t, schemas.Pass, "big", call("read_file", `{}`))
			a.expect(t, action, "big", result(4<<20, ending))
		}
	})
}

// stream reads server-sent events.
func (a api) stream(t *testing.T, session, lastID string) func() schemas.Outcome {
	request, _ := http.NewRequestWithContext(t.Context(), "GET", a.url+sessionPath(session)+"/events", nil)
	request.Header.Set("Last-Event-ID", lastID)
	response, err := httpClient.Do(request)
	must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	lines := bufio.NewScanner(response.Body)
	return func() (notice schemas.Outcome) {
		t.Helper()
		for id := ""; lines.Scan(); {
			if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				must(t, json.Unmarshal([]byte(data), &notice))
				if id != fmt.Sprint("id: ", notice.Notice) {
					t.Errorf("%q on notice %d", id, notice.Notice)
				}
				return notice
			}
			if strings.HasPrefix(lines.Text(), "id: ") {
				id = lines.Text()
			}
		}
		t.Fatalf("the stream ended: %v", lines.Err())
		return notice
	}
}

func TestAgentHearsOfAViolationInItsSpans(t *testing.T) {
	t.Parallel()
	p, a := start(t, configIn(t))
	subject, err := p.Conn.SubscribeSync(journal.SessionSubject("", "s-bad"))
	must(t, err)
	next := a.stream(t, "s-bad", "")
	a.postCapture(t)
	notice := next()
	msg, err := subject.NextMsg(patience)
	must(t, err)
	if notice.Type != schemas.OutcomeViolation || notice.Action != schemas.Block || !strings.Contains(string(msg.Data), notice.ID) {
		t.Fatalf("heard %+v, and %s on the subject", notice, msg.Data)
	}
	a.expect(t, schemas.Block, "s-bad", call("ping", `{}`))
	_, err = proviso(t, "release", "s-bad", "--server", a.url)
	must(t, err)
	a.expect(t, schemas.Pass, "s-bad", call("ping", `{}`))
	a.expect(t, schemas.Pass, "s-bad", `"kind":"end"`)
	for _, stream := range []func() schemas.Outcome{next, a.stream(t, "s-bad", "1")} {
		for i, want := range []schemas.OutcomeType{schemas.OutcomeDecision, schemas.OutcomeRelease, schemas.OutcomeVerdict} {
			if got := stream(); got.Type != want || got.Notice != uint64(i+2) {
				t.Errorf("got %+v, want a %s", got, want)
			}
		}
	}
}

func TestApprovalByWebhookAndCommand(t *testing.T) {
	t.Parallel()
	const secret = "whsec_c2VjcmV0LW9mLXRoaXMtdGVzdA=="
	verifier, err := standardwebhooks.NewWebhook(secret)
	must(t, err)
	var attempts atomic.Int64
	delivered := make(chan string, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); attempts.Add(1) == 1 {
			w.WriteHeader(http.StatusBadGateway)
		} else {
			delivered <- fmt.Sprint(verifier.Verify(body, r.Header), string(body))
		}
	}))
	defer receiver.Close()
	config := configIn(t)
	config.Supervisor.Webhook = webhook.Config{URL: receiver.URL, Secret: secret}
	_, a := start(t, config)

	payment := call("pay", `{"amount":9000000000000000001}`)
	id := a.expect(t, schemas.Escalate, "s\x1b[2J", payment).Approval
	eventually(t, "the webhook is called again", func() bool { return len(delivered) > 0 })
	if got := <-delivered; !strings.HasPrefix(got, "<nil>") || !strings.Contains(got, id) {
		t.Errorf("the webhook got %s", got)
	}
	list, err := proviso(t, "approvals", "list", "--server", a.url)
	must(t, err)
	if !strings.Contains(list, id) || !strings.Contains(list, "9000000000000000001") || strings.Contains(list, "\x1b") {
		t.Errorf("the list is %q", list)
	}
	if early := fetch[schemas.Approval](t, a, "GET", "/v1/approvals/"+id+"?wait=10ms", ""); early.Status != schemas.ApprovalPending {
		t.Errorf("before the approval: %+v", early)
	}
	waited := make(chan string)
	go func() {
		_, reply := a.do("GET", "/v1/approvals/"+id+"?wait=25s", "")
		waited <- reply
	}()
	_, err = proviso(t, "approvals", "approve", id, "--note", "checked", "--server", a.url)
	if reply := <-waited; err != nil || !strings.Contains(reply, `"status":"approved"`) || !strings.Contains(reply, `"decided_by":"local"`) {
		t.Errorf("%v: %s", err, reply)
	}
	a.expect(t, schemas.Pass, "s\x1b[2J", payment)
	if _, err := proviso(t, "approvals", "deny", id, "--server", a.url); err == nil || !strings.Contains(err.Error(), "already used") {
		t.Errorf("denying it afterwards: %v", err)
	}
}

func TestLibrariesAndReplay(t *testing.T) {
	t.Parallel()
	config := configIn(t)
	p, a := start(t, config)
	run := func(args ...string) string {
		t.Helper()
		out, err := proviso(t, append(args, "--server", a.url)...)
		if errors.Is(err, cli.ErrFinding) {
			return out + "exit 1"
		}
		must(t, err)
		return out
	}
	for _, action := range []schemas.Action{schemas.Pass, schemas.Pass, schemas.Block} {
		a.expect(t, action, "s", call("send_email", `{}`))
	}
	candidate := writeFile(t, filepath.Join(t.TempDir(), "new.yaml"), strings.Replace(rules, "<= 2", "<= 1", 1))
	eventually(t, "the replay has all three decisions", func() bool { return run("replay", "--library", config.Library) == "0 of 3 decisions would change.\n" })
	if out := run("replay", "--library", candidate, "--since", "24h"); !strings.HasSuffix(out, "send_email: pass -> block (mail-budget)\n1 of 3 decisions would change.\nexit 1") {
		t.Errorf("with the candidate: %s", out)
	}
	if out := run("replay", "--library", candidate, "--since", "1ms"); out != "0 of 0 decisions would change.\n" {
		t.Errorf("since a moment ago: %s", out)
	}

	pushed := run("library", "push", candidate)
	if d := a.expect(t, schemas.Block, "s", call("send_email", `{}`)); !strings.HasPrefix(pushed, d.Library) || d.Library == p.Library.Digest() {
		t.Errorf("pushed %s, and %s decided", pushed, d.Library)
	}
	for contracts, want := range map[string]string{
		"{id: x, guarantee: G(}": "source:1:", "{id: x, guarantee: F Call(a)}, {id: y, guarantee: G !Call(a)}": "conflict",
	} {
		if status, reply := a.do("POST", "/v1/libraries", `{"source":"contracts: [`+contracts+`]"}`); status != 400 || !strings.Contains(reply, want) {
			t.Errorf("%s: %d %s", contracts, status, reply)
		}
	}
	if shown, list := run("library", "show"), run("library", "list"); !strings.Contains(shown, "<= 1)") || strings.Count(list, "sha256:") != 2 {
		t.Errorf("shown:\n%s\nlisted:\n%s", shown, list)
	}
	run("library", "rollback")
	if a.expect(t, schemas.Pass, "s", call("ping", `{}`)).Library != p.Library.Digest() {
		t.Error("the rollback did not take effect")
	}
	if _, err := proviso(t, "library", "rollback", "--server", a.url); err == nil {
		t.Error("rolled back past the first library")
	}
	eventually(t, "the log's own libraries reproduce every decision", func() bool { return run("replay") == "0 of 5 decisions would change.\n" })

	included := writeFile(t, filepath.Join(filepath.Dir(config.Library), "more.yaml"), "contracts: [{id: more, guarantee: G(!Call(a))}]")
	writeFile(t, config.Library, rules+"include: [more.yaml]\n")
	blocks := func(tool string) func() bool {
		return func() bool {
			return fetch[schemas.Decision](t, a, "POST", "/v1/events", event("s", call(tool, `{}`))).Action == schemas.Block
		}
	}
	eventually(t, "the changed file is in force", blocks("a"))
	must(t, os.Remove(included))
	for deadline := time.Now().Add(time.Second); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		a.expect(t, schemas.Block, "s", call("a", `{}`))
	}
	writeFile(t, included, "contracts: [{id: more, guarantee: G(!Call(b))}]")
	eventually(t, "the changed include is in force", blocks("b"))
}
