package spans

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/bench/internal/evaltest"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

func start(t testing.TB, library *monitor.Library, window time.Duration) *pipeline.Pipeline {
	p, err := pipeline.Start(t.Context(), pipeline.Config{
		Source: library, Data: t.TempDir(), Listen: "127.0.0.1:0", Flags: []string{"--reorder-window", window.String()},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func post(server, media string, body []byte) error {
	response, err := http.Post(server+"/v1/traces", media, bytes.NewReader(body))
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if answer, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
		return fmt.Errorf("status %d: %s", response.StatusCode, answer)
	}
	return nil
}

// await polls a session's verdict until it satisfies done.
func await(t testing.TB, server, session string, done func(schemas.Verdict) bool) {
	t.Helper()
	var verdict schemas.Verdict
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		response, err := http.Get(server + "/v1/sessions/" + url.PathEscape(session))
		if err != nil {
			t.Fatal(err)
		}
		verdict = schemas.Verdict{}
		_, _ = json.NewDecoder(response.Body).Decode(&verdict), response.Body.Close()
		if done(verdict) {
			return
		}
	}
	t.Fatalf("session %s stays at %+v", session, verdict)
}

// probes has a contract for each thing that spans must get right.
const probes = `version: 1
contracts:
  - id: order
    for_each: {check_policy: order_id, issue_refund: order_id}
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
  - {id: amount, guarantee: 'G(Call(issue_refund) -> Num(issue_refund, amount) <= 30)'}
  - {id: result, guarantee: 'G(!OutHas(check_policy, "true"))'}
  - {id: error, guarantee: 'G(!Failed(check_policy))'}
  - {id: input, guarantee: 'G(!In("A1"))'}
  - {id: depth, guarantee: 'G(Call(check_policy) -> Depth < 1)'}
`

var (
	traceIDs = regexp.MustCompile(`"traceId":"....`)
	// The last is the session of the Claude Code capture.
	sessions = regexp.MustCompile(`"(s-good|s-bad|s-parallel|s-delegate|9d70d2b4-[^"]*)"`)
)

func TestCapturesGiveTheSameVerdictsLiveAsInEval(t *testing.T) {
	library := parse(t, probes)
	server := start(t, library, 2*time.Second).URL
	files, _ := filepath.Glob("../../internal/traces/spans/testdata/captures/*.jsonl")
	var want []schemas.Verdict
	for i, file := range files {
		data, _ := os.ReadFile(file)
		for j, delivery := range []string{"in order", "reversed", "twice"} {
			// Each copy gets traces and sessions of its own, so that one pipeline takes them all.
			own := traceIDs.ReplaceAllString(string(data), fmt.Sprintf(`"traceId":"%02x%02x`, i, j))
			own = sessions.ReplaceAllString(own, fmt.Sprintf(`"$1 %s %s"`, filepath.Base(file), delivery))
			want = append(want, evaltest.OpenVerdicts(t, library, strings.NewReader(own))...)
			requests := slices.Collect(strings.Lines(own))
			switch delivery {
			case "reversed":
				slices.Reverse(requests)
			case "twice":
				requests = slices.Repeat(requests, 2)
			}
			for _, request := range requests {
				if err := post(server, "application/json", []byte(request)); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	if len(want) != 3*(13*3+12) {
		t.Fatalf("%d sessions in %d captures", len(want), len(files))
	}
	for _, offline := range want {
		await(t, server, offline.Session, func(live schemas.Verdict) bool {
			live.Held = false // Only the gate holds a session.
			return reflect.DeepEqual(live, offline)
		})
	}
}
