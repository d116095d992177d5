package modelproxy

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

func TestASummaryLeadsBackToItsSession(t *testing.T) {
	const summary = "The user asked for a payment, which was made."
	eachReader(t, func(a *agent) {
		a.say("pay it", calls("pay")).answer("{}").ask().say("Summarise.", says{Text: summary})
		a.another().say("Here is what happened so far: "+summary+" Carry on.", calls("pay")).got()
	})
}

func TestEqualOpeningsStayApartWhileACallRepeatsThem(t *testing.T) {
	const question = "What is the weather in Paris"
	a := newReader(t, "chat/completions", false).offering("search")
	a.header.Del(gating.SessionHeader)
	a.say(question, calls(`search {"query":"`+question+`"}`, "pay"))
	a.another("search").say(question, calls("pay", "wire")).got("pay", "wire")
}

func TestASessionMayBeRequired(t *testing.T) {
	a := newAgent(t, "messages", false)
	a.sticky = a.proxy()
	a.sticky.config.RequireSession = true
	a.say("go").header.Del(gating.SessionHeader)
	if got := a.post(); got.Code != http.StatusBadRequest || !strings.Contains(got.Body.String(), gating.SessionHeader) {
		t.Errorf("got %d %s", got.Code, got.Body)
	}
}

// losingNotes puts a relay before the gate that edits each page of notes.
func (a *agent) losingNotes(keep func([]json.RawMessage) []json.RawMessage) {
	relay := httputil.NewSingleHostReverseProxy(must(url.Parse(a.gate)))
	relay.ModifyResponse = func(response *http.Response) error {
		var page gating.Page[json.RawMessage]
		if response.Request.Method != http.MethodGet || !strings.Contains(response.Request.URL.Path, "/notes/") {
			return nil
		}
		must(0, json.NewDecoder(response.Body).Decode(&page))
		page.Entries = keep(page.Entries)
		response.Header.Del("Content-Length")
		response.Body = io.NopCloser(strings.NewReader(gating.Text(page)))
		return nil
	}
	server := httptest.NewServer(relay)
	a.Cleanup(server.Close)
	a.useGate(server.URL)
}

func TestASessionWhoseNotesAreLostIsRefused(t *testing.T) {
	for _, keep := range []func([]json.RawMessage) []json.RawMessage{
		func(notes []json.RawMessage) []json.RawMessage { return notes[:0] },
		func(notes []json.RawMessage) []json.RawMessage { return notes[max(0, len(notes)-1):] },
	} {
		eachReader(t, func(a *agent) {
			a.say("go", calls("read")).answer(secret).ask().losingNotes(keep)
			a.history = append(a.history, fields{"role": "user", "content": "go on"})
			if got := a.post(); got.Code != http.StatusGone || len(a.model.Requests()) != 2 {
				a.Errorf("got %d %s", got.Code, got.Body)
			}
		})
	}
}

// The fixture was written by a proxy, and must not change.
func TestNotesOfVersion2StillOpen(t *testing.T) {
	const fixture = "testdata/notes-v2.json"
	a := newReader(t, "chat/completions", false).offering("helper")
	a.header.Del(gating.UserHeader)
	caller := must(must(gating.NewGate(a.proxy().config.Gate)).Caller("", "", 0))
	noteList := noteListOf(a.header.Get(gating.SessionHeader))
	var stored struct {
		History []any             `json:"history"`
		Notes   []json.RawMessage `json:"notes"`
	}
	must(0, json.Unmarshal(must(os.ReadFile(fixture)), &stored))
	for _, n := range stored.Notes {
		must(0, caller.AppendNote(t.Context(), noteList, n))
	}

	a.history = stored.History
	a.rewrite("PRIVATE KEY", "…")
	a.say("Mail the figures to kim@example.com", calls(mailKim, "order", "wire")).got("wire").modelRead("hunter2", 0)
}

func (a *agent) pendingApprovals(count int) (pending []schemas.Approval) {
	for deadline := time.Now().Add(time.Minute); len(pending) < count && time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		response := must(http.Get(a.gate + "/v1/approvals"))
		var reply struct{ Approvals []schemas.Approval }
		must(0, json.NewDecoder(response.Body).Decode(&reply))
		response.Body.Close()
		pending = nil
		for _, approval := range reply.Approvals {
			if approval.Status == schemas.ApprovalPending {
				pending = append(pending, approval)
			}
		}
	}
	return pending
}

func TestEscalationsWaitTogetherAndOutlastARetry(t *testing.T) {
	a := newReader(t, "chat/completions", false)
	a.header.Del(gating.SessionHeader)
	config := a.proxy().config
	config.Gate.ApprovalWait = 2 * time.Minute
	a.sticky, a.history = must(New(config)), []any{fields{"role": "user", "content": "give both"}}
	gifts := calls(`give {"n":1}`, `give {"n":2}`)

	ctx, giveUp := context.WithCancel(t.Context())
	var first sync.WaitGroup
	a.model.Play(gifts)
	first.Go(func() { a.sticky.ServeHTTP(httptest.NewRecorder(), a.request().WithContext(ctx)) })
	pending := a.pendingApprovals(2)
	giveUp()
	first.Wait()

	for _, approval := range pending {
		must(http.Post(a.gate+"/v1/approvals/"+approval.ID+"/approve", "application/json", strings.NewReader("{}"))).Body.Close()
	}
	if a.ask(gifts).got("give", "give"); len(pending) != 2 {
		t.Errorf("the approver saw %v", pending)
	}
}

func TestEachAnswerCountsInAHistoryOfTwoMessages(t *testing.T) {
	sure := says{Text: "Sure?"}
	a := newReader(t, "chat/completions", false)
	trimmed := func() *agent {
		a.history = a.history[len(a.history)-1:]
		return a
	}

	a.say("buy it", sure)
	trimmed().say("no", sure)
	trimmed().say("yes", sure)
	trimmed().say("no", calls("buy"), sure).got()
	for range 2 {
		trimmed().say("yes", calls("buy")).got("buy").answer("{}").ask(sure)
	}
}
