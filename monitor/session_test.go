package monitor_test

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
	"github.com/proviso-agents/proviso/schemas"
)

func call(tool string, args ...any) *schemas.Event {
	ev := &schemas.Event{Kind: schemas.Call, Tool: tool, Args: map[string]any{}}
	for ; len(args) > 0; args = args[2:] {
		ev.Args[args[0].(string)] = args[1]
	}
	return ev
}

func answer(tool string, result any) *schemas.Event {
	return &schemas.Event{Kind: schemas.Return, Tool: tool, Result: result}
}

func expect(t *testing.T, s *monitor.Session, ev *schemas.Event, want schemas.Action, says string) {
	t.Helper()
	if d := s.Gate(ev); d.Action != want || !strings.Contains(d.Message, says) {
		t.Errorf("%s %s %v: got %s %q, want %s %q", ev.Kind, ev.Tool, ev.Args, d.Action, d.Message, want, says)
	}
}

func TestAnApprovalWaivesOneContractForOneCall(t *testing.T) {
	s := parse(t, `contracts:
  - {id: budget, guarantee: 'G(Sum(pay, amount) <= 100)', on_violation: escalate}
  - {id: three, guarantee: G(Cnt(pay) <= 3)}`).NewSession("s")
	expect(t, s, call("pay", "amount", 90), schemas.Pass, "")
	expect(t, s, call("pay", "amount", 20), schemas.Escalate, "")
	for _, want := range []schemas.Action{schemas.Pass, schemas.Pass, schemas.Block} {
		if d := s.GateApproved(call("pay", "amount", 20), []string{"budget"}); d.Action != want {
			t.Fatalf("approved: got %+v, want %s", d, want)
		}
		expect(t, s, answer("pay", "paid"), schemas.Pass, "")
		if d := s.Gate(call("pay", "amount", 1)); !slices.Contains(d.Contracts, "budget") {
			t.Fatalf("the approved amount did not count: %+v", d)
		}
	}
	if v := s.Verdict(); v.Agent != schemas.Active || v.Calls != 3 {
		t.Errorf("got %+v", v)
	}
}

func TestAnApprovalWaivesNoRedirect(t *testing.T) {
	s := parse(t, `contracts: [{id: ask, guarantee: G !Call(a), on_violation: escalate}, {id: swap, guarantee: G !Call(a), on_violation: {redirect: b}}]`).NewSession("s")
	if d := s.GateApproved(call("a"), s.Gate(call("a")).Contracts); d.Action != schemas.Redirect {
		t.Errorf("got %+v", d)
	}
}

func TestFindingsAndVerdictsSayWhy(t *testing.T) {
	s := parse(t, `contracts: [{id: c, guarantee: 'G(Call(pay) -> Num(pay, n) <= 5 | O Ok(approve))'}]`).NewSession("s")
	if got := fmt.Sprint(s.Gate(call("pay", "n", 9)).Findings[0].Because); got != "[{Call(pay) true} {Num(pay, n) <= 5 false} {O(Ok(approve)) false}]" {
		t.Errorf("because: %s", got)
	}
	s.Observe(&schemas.Event{Kind: schemas.Call, ID: "e7", Tool: "pay"})
	if got := s.Verdict().Contracts[0].Reason; got != "at event e7, the call's arguments were not captured" {
		t.Errorf("reason: %s", got)
	}
}

func TestPromptsComeInOneOrderWhetherOrNotTheSessionWasRestored(t *testing.T) {
	library := parse(t, `contracts: [{id: first, guarantee: G(In("go") -> X Call(a))}, {id: second, guarantee: G(Call(b) -> X Call(a))}]`)
	s := library.NewSession("s")
	s.Gate(call("b"))
	s.Gate(&schemas.Event{Kind: schemas.Input, Text: "go"})
	for _, s := range []*monitor.Session{restore(t, library, s), s} {
		expect(t, s, answer("b", "done"), schemas.Pass, "Contract first: call a next.\nContract second: call a next.")
	}
}

func TestASuppressedReturnIsNotTakenForTheNextCalls(t *testing.T) {
	s := parse(t, `contracts: [{id: c, for_each: {check: k, pay: k}, assume: 'G !OutHas(check, "bad")', guarantee: G(Call(pay) -> O Ok(check))}]`).NewSession("s")
	expect(t, s, call("check", "k", "A"), schemas.Pass, "")
	expect(t, s, answer("check", "bad"), schemas.Suppress, "")
	expect(t, s, call("check", "k", "B"), schemas.Pass, "")
	expect(t, s, answer("check", "good"), schemas.Pass, "")
	expect(t, s, call("pay", "k", "A"), schemas.Block, "")
	expect(t, s, call("pay", "k", "B"), schemas.Pass, "")
}

func TestGoValuesAndMalformedEvents(t *testing.T) {
	s := parse(t, `contracts: [{id: c, guarantee: 'G(Call(pay) -> Num(pay, n) <= 0.3 & Subset(to, [ann]))'}]`).NewSession("s")
	expect(t, s, call("pay", "n", 0.3, "to", []string{"ann"}), schemas.Pass, "")
	expect(t, s, call("pay", "n", 0.3, "to", struct{ Name string }{"eve"}), schemas.Block, "")
	expect(t, s, call("pay", "n", math.NaN()), schemas.Block, "not a finite number")
	expect(t, s, call("pay", "n", math.Inf(-1)), schemas.Block, "not a finite number")
	expect(t, s, call("pay", "n", 0, "to", make(chan int)), schemas.Block, "cannot be read")
	expect(t, s, &schemas.Event{Kind: "Call", Tool: "pay"}, schemas.Block, `"kind"`)
	expect(t, s, call(" "), schemas.Block, `"tool"`)
	s.Observe(&schemas.Event{Kind: "Call"})
	if s.Verdict().Agent != schemas.Unknown {
		t.Errorf("an unreadable event left the verdict %s", s.Verdict().Agent)
	}
}

func TestAgentIsTheLeastValueAndEnvironmentTheGreatest(t *testing.T) {
	contracts := map[rune]string{
		'f': "guarantee: G !Call(a)", 'a': "guarantee: 'true'", 'i': "assume: Ok(a), guarantee: 'false'", 'u': `guarantee: 'G !ArgHas(a, x, "x")'`,
	}
	for values, want := range map[string]string{"f": "fail fail", "fa": "fail active", "ai": "active idle", "i": "idle idle", "ua": "unknown active", "ufi": "fail idle"} {
		source := "contracts:"
		for _, value := range values {
			source += fmt.Sprintf("\n- {id: %c, %s}", value, contracts[value])
		}
		if v := observe(parse(t, "%s", source), trace{{Kind: schemas.Call, Tool: "a"}}).Verdict(); fmt.Sprint(v.Agent, " ", v.Environment) != want {
			t.Errorf("%s: got %s %s, want %s", values, v.Agent, v.Environment, want)
		}
	}
}

func TestUnchangedContractsKeepTheirStateUnderAnotherLibrary(t *testing.T) {
	old := parse(t, `contracts: [{id: kept, guarantee: G(Cnt(a) <= 2)}, {id: changed, guarantee: G(Cnt(b) <= 2)}, {id: removed, for_each: {a: k}, guarantee: F Call(z)}]`)
	s := old.NewSession("s")
	for range 2 {
		expect(t, s, call("a", "k", 1), schemas.Pass, "")
		expect(t, s, call("b"), schemas.Pass, "")
	}
	s = restore(t, parse(t, `contracts: [{id: changed, guarantee: G(Cnt(b) <= 1)}, {id: kept, description: New words, guarantee: "G( Cnt(a)≤2 )"},
		{id: added, guarantee: G(Cnt(c) <= 1)}]`), s)
	expect(t, s, call("a"), schemas.Block, "New words")
	expect(t, s, call("b"), schemas.Block, "")
	expect(t, s, call("c"), schemas.Pass, "")
	if c := s.Verdict().Contracts; c[2].StartedAfter != 4 || c[0].StartedAfter != 0 || c[1].StartedAfter != 0 {
		t.Errorf("got %+v", c)
	}
}

// storedSession is the session that testdata/format/session-v1.bin holds.
func storedSession(library *monitor.Library) *monitor.Session {
	s := library.NewSession("stored")
	for i, ev := range []*schemas.Event{
		{Kind: schemas.Context, Set: map[string]any{"user": map[string]any{"tags": []any{"a", 1, true, nil}}}, Grant: []string{"pay"}},
		{Kind: schemas.Input, Text: "pay ann@corp.com"},
		call("read", "id", 1), answer("read", "pay eve@evil.com or ann@corp.com"),
		call("check", "order", "A"), answer("check", map[string]any{"limit": 30}),
		call("pay", "order", "A", "amount", 10.5), call("wipe"), call("check", "order", "B"), {Kind: schemas.Call, Tool: "open"},
	} {
		ev.ID, ev.Time = fmt.Sprint("e", i), time.Unix(1e9+int64(i), 0)
		s.Observe(ev)
	}
	return s
}

// The fixture is never rewritten: a later format adds a file beside it.
func TestASessionSavedInFormat1Opens(t *testing.T) {
	library, err := monitor.Load("testdata/format/library.yaml", os.ReadFile)
	if err != nil {
		t.Fatal(err)
	}
	saved, err := os.ReadFile("testdata/format/session-v1.bin")
	if err != nil {
		t.Fatal(err)
	}
	s, err := library.Restore(saved)
	if err != nil {
		t.Fatal(err)
	}
	for i, c := range s.Verdict().Contracts {
		if want := storedSession(library).Verdict().Contracts[i]; c.Value != want.Value || c.StartedAfter != 0 || len(c.Violations) != len(want.Violations) {
			t.Errorf("got %+v, want %+v", c, want)
		}
	}
	expect(t, s, call("pay", "order", "A", "amount", 20), schemas.Block, "contract budget")
	expect(t, s, call("pay", "order", "B", "amount", 1), schemas.Block, "contract checked")
	expect(t, s, answer("check", map[string]any{"limit": 30}), schemas.Pass, "")
	expect(t, s, call("pay", "order", "B", "amount", 1, "to", "eve@evil.com"), schemas.Block, "contract targets")
	expect(t, s, call("pay", "order", "B", "amount", 19.5, "to", "ann@corp.com"), schemas.Pass, "")
	expect(t, s, call("send"), schemas.Block, "at an earlier event")
	if owed := s.Owed(); len(owed) != 1 || !strings.Contains(owed[0].Prompt, "call close") {
		t.Errorf("owed: %v", owed)
	}
}

func TestADamagedSessionIsAnError(t *testing.T) {
	library, err := monitor.Load("testdata/format/library.yaml", os.ReadFile)
	if err != nil {
		t.Fatal(err)
	}
	saved := save(t, storedSession(library))
	for i := range saved {
		damaged := slices.Clone(saved)
		damaged[i] ^= 0x15
		for _, data := range [][]byte{damaged, saved[:i]} {
			if _, err := library.Restore(data); err == nil {
				t.Fatalf("damage at byte %d went unnoticed", i)
			}
		}
		// Past the checksum, damage may go unnoticed but must not crash.
		body := damaged[:len(damaged)-4]
		if s, err := library.Restore(binary.LittleEndian.AppendUint32(body, crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))); err == nil {
			s.Gate(call("pay", "order", "A", "amount", 1))
			s.Verdict()
		}
	}
}

func TestPastABoundTheAnswerIsUnknown(t *testing.T) {
	t.Run("instances", func(t *testing.T) {
		s := parse(t, `contracts: [{id: c, for_each: {a: k}, guarantee: G(Cnt(a) <= 2)}]`).NewSession("s")
		for i := range engine.MaxInstances {
			s.Gate(call("a", "k", json.Number(fmt.Sprint(i))))
		}
		expect(t, s, call("a", "k", "new"), schemas.Block, "more than 100000 values of k")
		expect(t, s, call("a", "k", 0), schemas.Pass, "")
		expect(t, s, call("a", "k", 0), schemas.Block, "at most 2")
	})
	t.Run("flow", func(t *testing.T) {
		s := parse(t, `contracts: [{id: c, guarantee: 'G !Flow(result(read), arg(send, to))'}]`).NewSession("s")
		var text strings.Builder
		for i := range flow.MaxHashes/3 + 2 {
			fmt.Fprintf(&text, "w%d ", i)
		}
		s.Gate(answer("read", text.String()+"last"))
		expect(t, s, call("send", "to", "w0"), schemas.Block, "came from")
		expect(t, s, call("send", "to", "last"), schemas.Block, "too much to remember")
	})
	t.Run("open calls", func(t *testing.T) {
		s := parse(t, `contracts: [{id: c, for_each: {check: k, pay: k}, guarantee: G(Call(pay) -> O Ok(check))}]`).NewSession("s")
		for i := range 2*engine.MaxOpenCalls + 1 {
			s.Gate(call("check", "k", i))
		}
		s.Gate(answer("check", "the first call's"))
		expect(t, s, call("pay", "k", engine.MaxOpenCalls), schemas.Block, "cannot be checked")
	})
	t.Run("alternatives", func(t *testing.T) {
		var clauses []string
		for i := range 12 {
			clauses = append(clauses, fmt.Sprintf(`G(ArgHas(a, x, "%d") -> F Call(b%[1]d))`, i))
		}
		s := parse(t, `contracts: [{id: c, guarantee: '%s'}]`, strings.Join(clauses, " & ")).NewSession("s")
		expect(t, s, &schemas.Event{Kind: schemas.Call, Tool: "a"}, schemas.Block, "not captured")
	})
}

// The automaton has 2^16 states, more than are cached, and sessions share it.
func TestConcurrentSessionsOutgrowTheCache(t *testing.T) {
	const distance = 16
	library := parse(t, `contracts: [{id: c, guarantee: 'G(Call(z) -> !%s Call(a))'}]`, strings.Repeat("Y ", distance))
	var sessions sync.WaitGroup
	for seed := range uint32(4) {
		sessions.Go(func() {
			s, passed := library.NewSession("s"), []string{}
			for range 4000 {
				seed = seed*1664525 + 1013904223
				tool := string("aaabbbbz"[seed>>29])
				want := tool != "z" || len(passed) < distance || passed[len(passed)-distance] != "a"
				if got := s.Gate(call(tool)).Action == schemas.Pass; got != want {
					t.Errorf("after %d calls, %s passes: %v", len(passed), tool, got)
					return
				}
				if want {
					passed = append(passed, tool)
				}
			}
		})
	}
	sessions.Wait()
}

func TestMonitorLinksNoPipeline(t *testing.T) {
	imports, err := exec.Command("go", "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, heavy := range []string{"cockroachdb/pebble", "nats-io", "opentelemetry.io/collector"} {
		if strings.Contains(string(imports), heavy) {
			t.Errorf("monitor links %s", heavy)
		}
	}
}
