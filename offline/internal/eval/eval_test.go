package eval

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

const refunds = `version: 1
contracts:
  - id: checked
    description: A refund needs a check.
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
  - id: small
    guarantee: G(Call(issue_refund) -> Num(issue_refund, amount) <= 500)
  - id: closed
    guarantee: G(Call(open) -> F Call(close))
`

func library(t testing.TB, source string) *monitor.Library {
	l, err := monitor.Parse("library.yaml", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func from(t testing.TB, input string) Options {
	return Options{Library: library(t, refunds), Paths: []string{"-"}, Input: tracefile.Options{Stdin: strings.NewReader(input)}}
}

// verdicts gives a line for each session: its verdict, its calls, and the events of each violation.
func verdicts(t *testing.T, options Options) (summary string, found bool) {
	var out bytes.Buffer
	found, err := Report(t.Context(), options, Output{Report: &out, JSON: true})
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for line := range bytes.Lines(out.Bytes()) {
		var v schemas.Verdict
		_ = json.Unmarshal(line, &v)
		text := fmt.Sprint(v.Session, " ", v.Agent, " ", v.Calls)
		for _, c := range v.Contracts {
			for _, violation := range c.Violations {
				text += " " + c.ID + "@" + violation.Event
			}
		}
		lines = append(lines, text)
	}
	return strings.Join(lines, "\n"), found
}

func decisions(t *testing.T, input string) (summary string, found bool, err error) {
	var out bytes.Buffer
	found, err = ReportDecisions(t.Context(), from(t, input), Output{Report: &out, JSON: true})
	var lines []string
	for line := range bytes.Lines(out.Bytes()) {
		var d schemas.Decision
		_ = json.Unmarshal(line, &d)
		lines = append(lines, fmt.Sprint(d.Session, " ", d.Event, " ", d.Action, " ", d.Contracts))
	}
	return strings.Join(lines, "\n"), found, err
}

const mixed = `{"session":"b","kind":"context","set":{"k":1}}
{"session":"a","kind":"call","tool":"open"}
{"session":"b","kind":"call","id":"r","tool":"issue_refund","args":{"amount":1,"to":"x"}}
{"session":"b","kind":"call","id":"r","tool":"issue_refund","args":{"to":"x","amount":1},"time":"2026-01-01T00:00:00Z"}
{"session":"b","kind":"call","tool":"issue_refund","args":{"amount":501}}
{"session":"c","kind":"call","tool":"check_policy"}
{"session":"c","kind":"return","tool":"check_policy"}
{"session":"c","kind":"call","tool":"issue_refund"}
{"session":"d","kind":"end"}
{"session":"d","kind":"call","tool":"look"}
`

func TestVerdicts(t *testing.T) {
	want := "b fail 2 checked@r checked@#3 small@#3\na fail 1 closed@end\nc unknown 2\nd active 1"
	if got, found := verdicts(t, from(t, mixed)); got != want || !found {
		t.Errorf("found %v:\n%s", found, got)
	}
	open := from(t, `{"session":"a","kind":"call","tool":"open"}`)
	open.LeaveOpen = true
	if got, found := verdicts(t, open); got != "a active 1" || found {
		t.Errorf("left open, found %v: %s", found, got)
	}
}

func TestDecisions(t *testing.T) {
	want := `b #1 pass []
a #1 pass []
b r block [checked]
b r block [checked]
b #3 block [checked small]
c #1 pass []
c #2 pass []
c #3 block [small]
d #1 pass []
d #2 block []`
	if got, found, err := decisions(t, mixed); got != want || !found || err != nil {
		t.Errorf("found %v, %v:\n%s", found, err, got)
	}
	if _, found, err := decisions(t, `{"session":"a","kind":"call","tool":"open"}`); found || err != nil {
		t.Errorf("with no refusal, found %v, %v", found, err)
	}
}

func TestBadInput(t *testing.T) {
	const first = `{"session":"s","kind":"call","id":"1","tool":"a","args":{"n":[1,2]}}` + "\n"
	for _, other := range []string{"[2,1]", `["1",2]`, "[1,2,null]"} {
		got, _, err := decisions(t, first+strings.Replace(first, "[1,2]", other, 1)+first)
		if got != "s 1 pass []" || err == nil || !strings.Contains(err.Error(), `stdin:2: event "1"`) {
			t.Errorf("an id again with %s: %v\n%s", other, err, got)
		}
	}
	for _, empty := range []string{"", "\n", "[]", `{"resourceSpans":[]}`, `{"messages":[]}`} {
		if _, err := Report(t.Context(), from(t, empty), Output{Report: io.Discard}); !errors.Is(err, ErrNoEvents) {
			t.Errorf("%q: %v", empty, err)
		}
	}
}

// Each session is on disk by the time its second event, and then its retry, comes.
func TestSessionsOnDiskGoOnAsInMemory(t *testing.T) {
	const sessions = 8 * residentSessions
	var input, want strings.Builder
	for _, event := range []string{
		`"id":"r","tool":"issue_refund","args":{"amount":1}`, `"tool":"issue_refund","args":{"amount":501}`, `"id":"r","tool":"issue_refund","args":{"amount":1}`,
	} {
		for i := range sessions {
			fmt.Fprintf(&input, `{"session":"s%d","kind":"call",%s}`+"\n", i, event)
			if i%2 == 1 && strings.Contains(event, "501") {
				fmt.Fprintf(&input, `{"session":"s%d","kind":"end"}`+"\n", i)
			}
		}
	}
	for i := range sessions {
		fmt.Fprintf(&want, "s%d fail 2 checked@r checked@#2 small@#2\n", i)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, cores := range []int{1, 3} {
		runtime.GOMAXPROCS(cores)
		if got, _ := verdicts(t, from(t, input.String())); got+"\n" != want.String() {
			t.Errorf("on %d cores:\n%.200s", cores, got)
		}
	}
	got, _, err := decisions(t, input.String())
	if lines := strings.Split(got, "\n"); err != nil || lines[len(lines)-sessions] != "s0 r block [checked]" {
		t.Errorf("the retry: %s, %v", lines[len(lines)-sessions], err)
	}
}

func TestStoredResultIsTheSame(t *testing.T) {
	options := from(t, mixed)
	err := Grade(t.Context(), options, func(r *Result) *Result { return r }, func(want *Result) error {
		_, got, err := decodeResult(quietContracts(options.Library), wire.AppendBytes([]byte{0}, encodeResult(want)))
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%+v\nwant %+v", got, want)
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
}

func TestRetryInALongSession(t *testing.T) {
	var input strings.Builder
	for i := range 400 {
		fmt.Fprintf(&input, `{"session":"s","kind":"call","tool":"a","id":"%d"}`+"\n", i/2%150)
	}
	if got, _ := verdicts(t, from(t, input.String())); got != "s active 150" {
		t.Error(got)
	}
}

func TestVerdictLinesAreThoseOfEncodingJSON(t *testing.T) {
	options := from(t, strings.ReplaceAll(mixed, `"a"`, `"\"contracts\":["`))
	options.Library = library(t, refunds+"    mode: shadow\n")
	lines := newVerdictLines(options.Library)
	err := Grade(t.Context(), options, func(r *Result) schemas.Verdict { return r.Verdict }, func(v schemas.Verdict) error {
		if want, _ := json.Marshal(v); string(lines.encode(v)) != string(want)+"\n" {
			t.Errorf("%s\nwant %s", lines.encode(v), want)
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func TestSpillReturnsRecordsThatLeftItsCache(t *testing.T) {
	var s spill
	defer s.close()
	const count = 3 * cachedBlocks
	record := func(ordinal int64) []byte { return bytes.Repeat([]byte{byte(ordinal)}, blockBytes+int(ordinal)) }
	for ordinal := range int64(count) {
		_ = s.put(ordinal*7%count*1000, record(ordinal*7%count))
	}
	for ordinal := range int64(count) {
		if got, err := s.get(ordinal * 1000); err != nil || !bytes.Equal(got, record(ordinal)) {
			t.Fatalf("record %d: %d bytes, %v", ordinal, len(got), err)
		}
	}
}

func TestSpillTableOverflowsIntoLevels(t *testing.T) {
	var s spill
	defer s.close()
	for ordinal := range int64(2*pageEntries + 1) {
		_ = s.remember("same", ordinal)
	}
	if ordinals, err := s.candidates("same"); err != nil || len(ordinals) != 2*pageEntries+1 || ordinals[2*pageEntries] != 2*pageEntries {
		t.Errorf("%d candidates, %v", len(ordinals), err)
	}
}

func TestCapturesGivenTwiceCountOnce(t *testing.T) {
	const capture = "../../../internal/traces/spans/testdata/captures/vercel-v6.otlp.jsonl"
	got, _ := verdicts(t, Options{Library: library(t, refunds), Paths: []string{capture, capture}})
	if !strings.HasPrefix(got, "s-good active 2\ns-bad fail 1 checked@cae4") || !strings.HasSuffix(got, ":call\ns-parallel active 2") {
		t.Error(got)
	}
}

func TestReadableReportAndJUnit(t *testing.T) {
	var text, junit bytes.Buffer
	input := strings.ReplaceAll(mixed, `"b"`, `"b\u001b[2J\n<"`)
	if _, err := Report(t.Context(), from(t, input), Output{Report: &text, JUnit: &junit}); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`FAIL  session b\x1b[2J\n<`, "checked: fail\n    A refund needs a check.\n    at event r, call issue_refund (stdin:3)\n      because ",
		"at the end of the session", "UNKNOWN  session c", "4 sessions, 6 calls, 0 tokens: 2 fail, 1 unknown, 1 active",
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %q in:\n%s", want, &text)
		}
	}
	var document struct {
		Suites []testSuite `xml:"testsuite"`
	}
	err := xml.Unmarshal(junit.Bytes(), &document)
	if s := document.Suites; err != nil || len(s) != 4 || s[0].Failures != 2 || s[0].Cases[0].Failure == nil || s[2].Errors != 1 || s[3].Tests != 3 {
		t.Errorf("%v\n%s", err, &junit)
	}
}

func TestLabels(t *testing.T) {
	load := func(text string) (*Scores, error) {
		path := filepath.Join(t.TempDir(), "labels")
		_ = os.WriteFile(path, []byte(text), 0o600)
		return LoadLabels(path, library(t, refunds))
	}
	for _, labels := range []string{
		`[{"session":"b","violates":["checked"]},{"session":"a","unsafe":false},{"session":"c","violates":["small"]},{"session":"z","violates":[]}]`,
		"\ufeffSession;violates\r\nb;checked\r\n;\r\na;\r\nc;small\r\nz;\r\n",
	} {
		scores, err := load(labels)
		if err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		_, _ = Report(t.Context(), from(t, mixed), Output{Report: io.Discard, Scores: scores})
		_ = scores.WriteText(&out)
		want := "checked 100.0% 100.0% 0.0% 1 0 0 2 0 small 0.0% 0.0% 50.0% 0 1 1 1 1 closed 0.0% - 33.3% 0 1 0 2 0 " +
			"(whole library) 50.0% 50.0% 100.0% 1 1 1 0 1 3 sessions scored; 1 had no label; 1 label matched no session"
		if got := strings.Join(strings.Fields(out.String()), " "); !strings.HasSuffix(got, want) {
			t.Error(got)
		}
	}
	for labels, want := range map[string]string{
		"session,unsafe\na,maybe":                                  `:2: unsafe is "maybe"`,
		"session,unsafe\na,1\na,0":                                 ":3: session \"a\" is labelled twice",
		`{"session":"a","unsafe":true}` + "\n" + `{"session":"b"}`: ":2: a label needs",
		`{"session":"a","violates":["typo"]}`:                      `"typo", which is no contract`,
	} {
		if _, err := load(labels); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", labels, err)
		}
	}
}

func TestProgressShowsOnlyWhileInputIsRead(t *testing.T) {
	var (
		out  bytes.Buffer
		read atomic.Int64
	)
	read.Store(2_500_000)
	ticks, done := make(chan time.Time), make(chan struct{})
	go func() {
		ticks <- time.Time{}
		ticks <- time.Time{}
		close(done)
	}()
	if showProgress(&out, &read, ticks, done, "\n"); out.String() != "2.5 MB read\n" {
		t.Errorf("%q", &out)
	}
}
