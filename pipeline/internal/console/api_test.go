package console_test

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/activity"
	"github.com/proviso-agents/proviso/pipeline/internal/console/consoletest"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/schemas"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.NewTextHandler(io.Discard, nil)))
	os.Exit(m.Run())
}

func read[T any](r *consoletest.Rig, who, path string) (value T) {
	r.Helper()
	status, body := r.Get(who, path)
	if status != http.StatusOK {
		r.Fatalf("%s: %d %s", path, status, body)
	}
	consoletest.Must(0, json.Unmarshal([]byte(body), &value))
	return value
}

func awaitFeed(r *consoletest.Rig, who, query string, lines int) (feed string) {
	r.Helper()
	r.Eventually(func() bool {
		_, feed = r.Get(who, "/v1/feed?since=1h&"+query)
		return strings.Count(feed, "\n") >= lines
	}, func() string { return feed })
	return feed
}

func TestTenantsSeeOnlyTheirOwn(t *testing.T) {
	t.Parallel()
	r := consoletest.Start(t, access.Principal{Name: "acme", Role: access.Operator, Tenant: "acme"},
		access.Principal{Name: "default", Role: access.Viewer}, access.Principal{Name: "root", Role: access.Operator})
	for _, tenant := range []string{"rival", "acme", ""} {
		r.Gate(tenant, consoletest.Call("shared", "agent-"+tenant, "drop-"+tenant))
	}
	r.Gate("rival", consoletest.Call("rival-only", "agent-rival", "pay"))
	for who, other := range map[string]string{"acme": "rival", "default": "acme"} {
		awaitFeed(r, who, "action=block", 1)
		for _, path := range []string{"/v1/feed?since=1h&action=all", "/v1/activity?action=all", "/v1/timeline?session=shared"} {
			r.Eventually(func() bool { _, body := r.Get(who, path); return strings.Contains(body, `"drop-`) }, func() string { return path })
			if _, body := r.Get(who, path); strings.Contains(body, "rival") || strings.Contains(body, other) || strings.Count(body, `"tool":"drop-`) != 1 {
				t.Errorf("%s shows %s: %s", path, who, body)
			}
		}
		if got := read[activity.Overview](r, who, "/v1/activity").Contracts; len(got) != 1 || got[0].Findings != 1 {
			t.Errorf("%s counts %v", who, got)
		}
		for path, want := range map[string]int{"/v1/timeline?session=rival-only": http.StatusNotFound, "/metrics": http.StatusForbidden} {
			if status, _ := r.Get(who, path); status != want {
				t.Errorf("%s gives %s a %d", path, who, status)
			}
		}
	}
	r.Eventually(func() bool {
		sinks := read[ingest.Status](r, "root", "/v1/status").Sinks
		return len(sinks) > 0 && sinks[0].Delivered > 0
	}, func() string { return "the sink did not report" })
	for who, want := range map[string]int64{"acme": 0, "default": 0, "root": 4} {
		status := read[ingest.Status](r, who, "/v1/status")
		if got := status.Partitions[0].Sessions + status.Partitions[1].Sessions; got != want || (status.Sinks[0].Delivered > 0) != (want > 0) {
			t.Errorf("%s sees %+v", who, status)
		}
	}
}

func TestTimelineComesInPagesAndMasked(t *testing.T) {
	t.Parallel()
	r := consoletest.Start(t)
	const session, calls = "a <long> one", 1200
	for i := range calls {
		event := consoletest.Call(session, "bot", "read")
		event.Args = map[string]any{"n": i, "password": "hunter2"}
		r.Gate("", event)
	}
	r.Gate("", consoletest.Call(session+" too", "bot", "read"))
	awaitFeed(r, "", "action=pass", calls+1)
	var steps []activity.Step
	for page := (activity.Timeline{More: true}); page.More; steps = append(steps, page.Steps...) {
		page = read[activity.Timeline](r, "", fmt.Sprint("/v1/timeline?session=a+%3Clong%3E+one&after=", page.Next))
	}
	for i, step := range steps {
		if step.Content != fmt.Sprintf(`{"n":%d,"password":"[masked]"}`, i) {
			t.Fatalf("step %d is %+v", i, step)
		}
	}
	if len(steps) != calls {
		t.Errorf("%d steps", len(steps))
	}
	for _, path := range []string{"/v1/timeline", "/v1/timeline?session=s&after=x", "/v1/activity?range=2h", "/v1/activity?action=blok", "/v1/feed?since=-1s"} {
		if status, body := r.Get("", path); status != http.StatusBadRequest || !strings.Contains(body, `"field"`) {
			t.Errorf("%s: %d %s", path, status, body)
		}
	}
}

func TestMetricsHoldWhatTheAlertsAsk(t *testing.T) {
	r := consoletest.Start(t)
	post := func(path, body string) {
		consoletest.Must(http.Post(r.URL+path, "application/json", strings.NewReader(body))).Body.Close()
	}
	r.Get("", "/readyz")
	post("/v1/events", `{"session":"private-session","agent":"private-agent","kind":"call","tool":"drop-private"}`)
	post("/v1/traces", `{"resourceSpans":[{"scopeSpans":[{"spans":[{"name":"no ids"}]}]}]}`)
	post("/v1/traces", `not OTLP`)
	r.Gate("", consoletest.Call("private-session", "", "edit"))
	r.Gate("", schemas.Event{Session: "private-session", Kind: schemas.End})
	want := []string{`proviso_refusals_total{action="block",contract="no-drop"}`, `proviso_violations_total{contract="report"}`, `proviso_decisions_total{action="pass"}`}
	want = append(want, regexp.MustCompile(`proviso_\w+`).FindAllString(string(consoletest.Must(os.ReadFile("../../../deploy/alerts.yaml"))), -1)...)
	want = slices.DeleteFunc(want, func(series string) bool { return series == "proviso_partition_standbys" }) // Only a fleet has it.
	var scrape string
	r.Eventually(func() bool {
		_, scrape = r.Get("", "/metrics")
		want = slices.DeleteFunc(want, func(series string) bool { return strings.Contains(scrape, "\n"+series) })
		return len(want) == 0
	}, func() string { return fmt.Sprint("no series ", want) })
	if strings.Contains(scrape, "private") {
		t.Errorf("an agent's text is in a label:\n%s", scrape)
	}
}
