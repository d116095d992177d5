package browsertest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/console/consoletest"
	"github.com/proviso-agents/proviso/schemas"
)

const markup = `"><img src=x id=injected onerror="window.injected=1"><script>window.injected=1</script>`

func TestConsole(t *testing.T) {
	t.Parallel()
	r := browse(consoletest.Start(t))
	r.do(chromedp.Navigate(r.URL))
	r.see("main", "No events in this range", "is in force", "2 of 2 up")
	for page, text := range map[string]string{"sessions": "No sessions yet", "approvals": "No call is waiting", "session?id=x": "No such session"} {
		r.visit("/" + page)
		r.see("main", text)
	}

	r.visit("/")
	for _, tool := range []string{"read", "drop", "browse", "edit"} {
		r.Gate("", consoletest.Call("s1", "coder", tool))
	}
	r.Gate("", schemas.Event{Session: "s1", Kind: schemas.End})
	r.Gate("", consoletest.Call(markup, markup, "drop"+markup))
	payment := consoletest.Call(markup, markup, "pay"+markup)
	payment.Args = map[string]any{markup: markup, "account": json.Number("12345678901234567891"), "args": []any{}, "to": "ann\u202egpj.exe"}
	approval := r.Gate("", payment).Approval

	r.showsTheFleet()
	r.explainsASession()
	r.keepsMarkupAsText()
	r.ignoresAnotherSite(approval)
	r.approvesByKeyboard(approval)

	if foreign := r.eval(`performance.getEntriesByType("resource").filter((e) => !e.name.startsWith(location.origin)).length`); foreign != "0" {
		t.Errorf("%s resources came from elsewhere", foreign)
	}
	const background = `getComputedStyle(document.body).backgroundColor`
	before := r.eval(background)
	r.do(chromedp.Click(chromedp.CSS("#theme")))
	if r.eval(background) == before {
		t.Error("the theme did not change")
	}
	consoletest.Must(0, r.Close())
	r.see("#trouble", "cannot be reached")
}

func (r *browser) showsTheFleet() {
	r.see(".tile", "Decisions 7", "Refused 3", "Violations 1", "Waiting for approval 1")
	r.see(".ranking", "no-drop 2 ask 1", "coder 3")
	r.see(".feed", "failed s1", "shadow s1 browse", "block s1 drop no-drop")
	r.see(".health", "Audit to file")
	r.do(chromedp.SendKeys(chromedp.CSS("#filter-agent"), "coder"))
	r.see(".tile", "Decisions 5", "Refused 1")
	r.see("#filter-agent", markup)
	r.visit("/?contract=no-drop&action=block")
	r.see(".tile", "Decisions 2")
	if feed := r.text(".feed .badge"); feed != "block | block" {
		r.Errorf("the filtered feed has %s", feed)
	}
	r.visit("/?action=bypass")
	r.see("main", "Nothing matches", "All quiet")
	r.do(chromedp.Focus(chromedp.CSS("main")), chromedp.KeyEvent("gc"))
	r.see(".contract-card", "Nothing is <b>dropped</b>.", `G !Call("drop*") 2 refused 0 violations`, r.Library.Contracts()[2].English, "0 refused 1 violations")
}

func (r *browser) explainsASession() {
	r.do(chromedp.Focus(chromedp.CSS(`nav a[href="#/sessions"]`)), chromedp.KeyEvent(kb.Enter))
	r.see("table", "s1 coder fail ended 3 1")
	r.do(chromedp.KeyEvent("s"))
	r.Eventually(func() bool { return r.text("tbody a") == "s1" }, func() string { return r.text("tbody") })
	r.do(chromedp.KeyEvent(kb.Tab + kb.Enter))
	r.see(".step", "pass call", `Call("drop*")true`)
	r.see(".lane", "report fail")
	const lanes = `[...document.querySelectorAll(".lane")].map((lane) => lane.firstChild.innerText + ":" +
		[...lane.querySelector(".track").children].map((cell) => cell.dataset.tone[0]).join("")).join(" ")`
	if got := r.eval(lanes); got != "no-drop:abaaaa report:aaaaaf trial:aaffff ask:aaaaaa" {
		r.Errorf("the contracts' values are %s", got)
	}
}

func (r *browser) keepsMarkupAsText() {
	for _, page := range [][2]string{{"", ".feed"}, {"?agent=", ".ranking"}, {"sessions", "table"}, {"session?id=", ".steps"}, {"approvals", ".approval"}} {
		if strings.HasSuffix(page[0], "=") {
			page[0] += url.QueryEscape(markup)
		}
		r.visit("/" + page[0])
		r.see(page[1], markup)
		if r.eval(`window.injected ?? document.querySelector("main img, main script")`) != "null" {
			r.Errorf("markup took effect on the page %q", page[0])
		}
	}
	r.see(".approval pre", `"account": 12345678901234567891, "args": [], "to": "ann\u{202e}gpj.exe"`)
}

// ignoresAnotherSite opens a page of another origin, which tries each way that a page has to approve a call.
func (r *browser) ignoresAnotherSite(approval string) {
	target := r.URL + "/v1/approvals/" + approval + "/approve"
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><iframe src="%[2]s/console/#/approvals"></iframe><a href="%[2]s/console/#/approvals">open</a>
			<form method="post" action="%[1]s"><button>send</button></form>`, target, r.URL)
	}))
	defer site.Close()
	for _, origin := range []string{site.URL, strings.Replace(site.URL, "127.0.0.1", "localhost", 1)} {
		r.do(chromedp.Navigate(origin))
		if got := r.eval(fmt.Sprintf(`Promise.allSettled([fetch(%[1]q, {method: "POST", mode: "no-cors"}),
			fetch(%[1]q, {method: "POST", headers: {"Content-Type": "application/json"}})]).then((all) => all.map((one) => one.status))`, target)); got != "fulfilled,rejected" {
			r.Errorf("the requests were %s", got)
		}
		if response := consoletest.Must(chromedp.RunResponse(r.tab, chromedp.Click(chromedp.CSS("button")))); response.Status != http.StatusForbidden {
			r.Errorf("a form got %d", response.Status)
		}
	}
	if status := consoletest.Must(r.Fleet.Approval(r.Context(), journal.Principal{}, approval)).Status; status != schemas.ApprovalPending {
		r.Errorf("another site made the approval %s", status)
	}
	// A link from elsewhere, as in an alert, must still open the console.
	r.do(chromedp.Navigate(site.URL))
	consoletest.Must(chromedp.RunResponse(r.tab, chromedp.Click(chromedp.CSS("a"))))
	if policy := r.eval(`fetch(".").then((r) => r.headers.get("Content-Security-Policy"))`); !strings.Contains(policy, "frame-ancestors 'none'") {
		r.Errorf("the console can be framed: %s", policy)
	}
}

func (r *browser) approvesByKeyboard(approval string) {
	r.see(".approval", "Approve once")
	r.do(chromedp.Focus(chromedp.CSS(".decide input")), chromedp.KeyEvent("fine"+kb.Tab+kb.Tab+kb.Enter))
	r.see(".decide", "approved by local")
	if got := consoletest.Must(r.Fleet.Approval(r.Context(), journal.Principal{}, approval)); got.Status != schemas.ApprovalApproved || got.Note != "fine" {
		r.Errorf("got %+v", got)
	}
}

func TestConsoleUnderTokens(t *testing.T) {
	t.Parallel()
	r := browse(consoletest.Start(t, access.Principal{Name: "vi", Role: access.Viewer, Tenant: "acme"}, access.Principal{Name: "ann", Role: access.Approver, Tenant: "acme"}))
	approval := r.Gate("acme", consoletest.Call("ours", "bot", "pay")).Approval
	r.Gate("rival", consoletest.Call("theirs", "spy", "pay"))
	r.do(chromedp.Navigate(r.URL + "/console/#/approvals"))
	signIn := func(token string) {
		r.see("h1", "Sign in")
		r.do(chromedp.KeyEvent(token + kb.Enter))
	}
	signIn("wrong")
	r.see("[role=alert]", "token")
	signIn(r.Tokens["vi"])
	r.see("main", "ours", "Deciding needs a token with the role approver")
	r.do(chromedp.Click(chromedp.CSS("#sign-out")))
	signIn(r.Tokens["ann"])
	r.do(chromedp.Click(chromedp.CSS(".deny")))
	r.see(".decide", "denied by ann")
	if status := consoletest.Must(r.Fleet.Approval(r.Context(), journal.Principal{Tenant: "acme"}, approval)).Status; status != schemas.ApprovalDenied {
		t.Errorf("the approval is %s", status)
	}
	r.visit("/")
	r.see("main", "Decisions 1", "ours")
	if page := r.text("body"); strings.Contains(page, "theirs") || strings.Contains(page, "spy") {
		t.Errorf("another tenant shows: %s", page)
	}
}
