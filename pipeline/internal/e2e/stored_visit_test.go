//go:build unix

package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

// exchange is a gated event and the bytes that answered it.
type exchange struct{ Event, Answer string }

// visit speaks for one session, and notes what it was told.
type visit struct {
	*folderRun
	t       *testing.T
	session string
}

func (run *folderRun) visit(t *testing.T, session string) *visit { return &visit{run, t, session} }

// sibling speaks for another session.
func (v *visit) sibling(name string) *visit { return v.visit(v.t, v.session+"-"+name) }

// user and agent are fields of an event, which name a user or an agent after the session.
func (v *visit) user() string  { return fmt.Sprintf(`"user":%q,`, v.session) }
func (v *visit) agent() string { return fmt.Sprintf(`"agent":%q,`, v.session) }

// transcribe adds a line to what is compared with the release's own run.
func (v *visit) transcribe(line string) {
	v.transcripts[v.session] = append(v.transcripts[v.session], line)
}

func (v *visit) passes(fields string) {
	v.t.Helper()
	if decision := v.gate(fields); decision.Action != schemas.Pass {
		v.t.Fatalf("%.200s: got %+v, want a pass", fields, decision)
	}
}

func (v *visit) refused(action schemas.Action, contract, fields string) {
	v.t.Helper()
	if decision := v.gate(fields); decision.Action != action || !slices.Equal(decision.Contracts, []string{contract}) {
		v.t.Fatalf("%.200s: got %+v, want %s by %s", fields, decision, action, contract)
	}
}

func (v *visit) gate(fields string) schemas.Decision {
	v.t.Helper()
	return v.send(event(v.session, fields))
}

func (v *visit) send(event string) (decision schemas.Decision) {
	v.t.Helper()
	answer := v.api.answer(v.t, event)
	v.told = append(v.told, exchange{event, answer})
	must(v.t, json.Unmarshal([]byte(answer), &decision))
	v.transcribe(withoutIDsAndWaits(answer, decision))
	return decision
}

// waits matches how long a refused call would have to wait, which depends on when it is asked.
var waits = regexp.MustCompile(`"retry_after":[\d.e+]+|Try again in [\ddhms ]+`)

func withoutIDsAndWaits(answer string, decision schemas.Decision) string {
	answer = strings.ReplaceAll(strings.TrimSpace(answer), decision.Event, "EVENT")
	if decision.Approval != "" {
		answer = strings.ReplaceAll(answer, decision.Approval, "APPROVAL")
	}
	return waits.ReplaceAllString(answer, "WAIT")
}

func (v *visit) post(path, body string) {
	v.t.Helper()
	fetch[any](v.t, v.api, "POST", path, body)
}

// expectStatus gates an event with one of the folder's tokens.
func (v *visit) expectStatus(tokenName string, want int, fields string) {
	v.t.Helper()
	caller, body := api{v.api.url, v.folder.bearer(v.t, tokenName)}, event(v.session, fields)
	var status int
	var reply string
	eventually(v.t, "an event is answered", func() bool {
		status, reply = caller.do("POST", "/v1/events", body)
		return status != http.StatusServiceUnavailable
	})
	if status != want {
		v.t.Errorf("%s with the token %q: got %d %s, want %d", fields, tokenName, status, reply, want)
	}
}

func (v *visit) pendingApproval() (id string) {
	v.t.Helper()
	pending := fetch[struct{ Approvals []schemas.Approval }](v.t, v.api, "GET", "/v1/approvals", "").Approvals
	i := slices.IndexFunc(pending, func(a schemas.Approval) bool { return a.Session == v.session })
	if i < 0 {
		v.t.Fatalf("%s has no approval among %+v", v.session, pending)
	}
	return pending[i].ID
}

// expectFirstApproval reads the approval that the session's first answer named.
func (v *visit) expectFirstApproval(want schemas.ApprovalStatus) {
	v.t.Helper()
	for _, e := range v.told {
		var decision schemas.Decision
		must(v.t, json.Unmarshal([]byte(e.Answer), &decision))
		if decision.Session != v.session {
			continue
		}
		if got := fetch[schemas.Approval](v.t, v.api, "GET", "/v1/approvals/"+decision.Approval, ""); got.Status != want {
			v.t.Errorf("got %+v, want it %s", got, want)
		}
		return
	}
	v.t.Fatalf("%s was never answered", v.session)
}

// answer returns the exact bytes of an event's decision.
func (a api) answer(t *testing.T, event string) (reply string) {
	t.Helper()
	var status int
	eventually(t, "an event is answered", func() bool {
		status, reply = a.do("POST", "/v1/events", event)
		return status != http.StatusServiceUnavailable
	})
	if status != http.StatusOK {
		t.Fatalf("%.200s: %d %s", event, status, reply)
	}
	return reply
}

// expectSameAnswers retries every event.
func (a api) expectSameAnswers(t *testing.T, told []exchange) {
	t.Helper()
	for _, first := range told {
		if again := a.answer(t, first.Event); again != first.Answer {
			t.Errorf("%.200s was answered\n%s\nand then\n%s", first.Event, first.Answer, again)
		}
	}
}

func (v *visit) export(spans ...string) {
	v.t.Helper()
	v.post("/v1/traces", `{"resourceSpans":[{"scopeSpans":[{"spans":[`+strings.Join(spans, ",")+`]}]}]}`)
}

const rootSpanID = "00000000000000ff"

// toolSpan is the session's nth call. Only the root names the session.
func (v *visit) toolSpan(n int, tool string) string {
	return v.span(fmt.Sprintf("%016x", n), rootSpanID, 2*n, 2*n+1,
		"operation.name=execute_tool", "tool.name="+tool, "tool.call.arguments={}", "tool.call.result=true")
}

func (v *visit) rootSpan() string {
	return v.span(rootSpanID, "", 0, 100, "operation.name=invoke_agent", "conversation.id="+v.session)
}

func (v *visit) span(id, parent string, from, to int, attributes ...string) string {
	const start = 1_700_000_000_000_000_000
	trace := sha256.Sum256([]byte(v.session))
	return genAISpan(fmt.Sprintf("%x", trace[:16]), id, parent, start+int64(from)*1000, start+int64(to)*1000, attributes)
}
