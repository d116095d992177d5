//go:build unix

package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

const rules = `version: 1
contracts:
  - id: refund-after-check
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
  - id: mail-budget
    guarantee: G(Cnt(send_email) <= 2)
  - id: large-payment
    guarantee: G(Call(pay) -> Num(pay, amount) <= 500)
    on_violation: escalate
  - id: no-keys
    assume: G(!OutHas(read_file, "PRIVATE KEY"))
    guarantee: G(Cnt(read_file) <= 100)
`

const capture = "../../../internal/traces/spans/testdata/captures/vercel-v6.otlp.jsonl"

func event(session, fields string) string {
	name, _ := json.Marshal(session)
	return fmt.Sprintf(`{"session":%s,"id":%q,%s}`, name, rand.Text(), fields)
}

func call(tool, args string) string {
	return fmt.Sprintf(`"kind":"call","tool":%q,"args":%s`, tool, args)
}

func sessionPath(session string) string {
	return "/v1/sessions/" + strings.ReplaceAll(url.PathEscape(session), ".", "%2E")
}

func (a api) expect(t *testing.T, action schemas.Action, session, fields string) schemas.Decision {
	t.Helper()
	decision := fetch[schemas.Decision](t, a, "POST", "/v1/events", event(session, fields))
	if decision.Action != action || decision.Session != session {
		t.Fatalf("%.200s: got %+v, want %s", fields, decision, action)
	}
	return decision
}

func (a api) verdict(t *testing.T, session string) schemas.Verdict {
	t.Helper()
	return fetch[schemas.Verdict](t, a, "GET", sessionPath(session), "")
}

func (a api) awaitCalls(t *testing.T, session string, calls int64) (verdict schemas.Verdict) {
	t.Helper()
	eventually(t, fmt.Sprintf("%s has %d calls", session, calls), func() bool {
		status, reply := a.do("GET", sessionPath(session), "")
		return status == http.StatusOK && json.Unmarshal([]byte(reply), &verdict) == nil && verdict.Calls >= calls
	})
	return verdict
}

func (a api) postCapture(t *testing.T) {
	t.Helper()
	text, err := os.ReadFile(capture)
	must(t, err)
	for line := range strings.Lines(string(text)) {
		fetch[any](t, a, "POST", "/v1/traces", line)
	}
}

func TestUpSurvivesKill9(t *testing.T) {
	t.Parallel()
	folder, address := t.TempDir(), freeAddress()
	library := writeFile(t, filepath.Join(folder, "library.yaml"), rules)
	up := newProcess(t, "proviso", "up", "--library", library, "--data", folder+"/data", "--listen", address).start()
	a := api{url: "http://" + address}
	a.awaitReady(t)
	a.expect(t, schemas.Block, "s", call("issue_refund", `{}`))
	a.expect(t, schemas.Pass, "s", call("check_policy", `{}`))
	a.expect(t, schemas.Pass, "s", `"kind":"return","tool":"check_policy","result":true`)
	a.expect(t, schemas.Pass, "s", call("send_email", `{}`))
	approval := a.expect(t, schemas.Escalate, "s", call("pay", `{"amount":900}`)).Approval
	a.postCapture(t)
	lastMail := event("s", call("send_email", `{}`))
	_, answer := a.do("POST", "/v1/events", lastMail)

	up.stop(syscall.SIGKILL)
	writeFile(t, library, rules+"  - {id: never-delete, guarantee: G(!Call(delete))}\n")
	up.start()
	a.awaitReady(t)
	if _, again := a.do("POST", "/v1/events", lastMail); again != answer || !strings.Contains(answer, `"pass"`) {
		t.Errorf("first %s, then %s", answer, again)
	}
	a.expect(t, schemas.Block, "s", call("send_email", `{}`))
	a.expect(t, schemas.Block, "s", call("delete", `{}`))
	a.expect(t, schemas.Pass, "s", call("issue_refund", `{}`))
	fetch[any](t, a, "POST", "/v1/approvals/"+approval+"/approve", "")
	a.expect(t, schemas.Pass, "s", call("pay", `{"amount":900}`))
	if v := a.verdict(t, "s"); v.Calls != 5 {
		t.Errorf("after the restart: %+v", v)
	}
	if good, bad := a.awaitCalls(t, "s-good", 2), a.awaitCalls(t, "s-bad", 1); good.Agent != schemas.Active || bad.Agent != schemas.Fail {
		t.Errorf("good %+v, bad %+v", good, bad)
	}

	second := newProcess(t, "proviso", "up", "--library", library, "--data", folder+"/data", "--listen", "127.0.0.1:0").start()
	if status := second.stop(0); status != 2 || !strings.Contains(second.output(), "its own --data") {
		t.Errorf("a second up on the same data exited with %d: %s", status, second.output())
	}
	if status := up.stop(syscall.SIGTERM); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestUpRefusesALibraryWithAMistake(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	library := writeFile(t, filepath.Join(folder, "refund.yaml"), strings.Replace(rules, "G(Call(issue", "G(Cal(issue", 1))
	_, err := proviso(t, "up", "--library", library, "--data", folder+"/data", "--listen", "127.0.0.1:0")
	if err == nil || !strings.Contains(err.Error(), "refund.yaml:4:18") || !strings.Contains(err.Error(), `"Call"`) {
		t.Errorf("got %v", err)
	}
	if _, err := proviso(t, "up", "--data", folder+"/data", "--listen", "127.0.0.1:0"); err == nil || !strings.Contains(err.Error(), "--library") {
		t.Errorf("with no library: %v", err)
	}
}
