package spans

import (
	"math/rand/v2"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/inspect"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// truth is what happened in each session. A * stands for what frameworks spell differently.
var truth = map[string]string{
	"s-good": `input "refund order A1"
output "" 110
call check_policy {"order_id":"A1"}
return check_policy {"eligible":true}
output "" 220
call issue_refund {"amount":30,"order_id":"A1"}
return issue_refund {"ok":true}
output "*A1*" 330`,
	"s-bad": `input "*B2*"
output "" 110
call issue_refund {"amount":50,"order_id":"B2"}
return issue_refund {"ok":true}
output "*" 220`,
	"s-parallel": `input "check orders A1 and B2"
output "" 110
call check_policy {"order_id":"A1"}
call check_policy {"order_id":"B2"}
return check_policy {"eligible":true}
return check_policy error *
output "A1 is eligible; the check for B2 failed." 220`,
	"s-delegate": `input "delegate order A1"
output "" 110
call policy_agent {"*":"policy for A1"}
. output "" 110
. call check_policy {"order_id":"A1"}
. return check_policy {"eligible":true}
. output "A1 is eligible." 220
return policy_agent "A1 is eligible."
output "The policy agent says A1 is eligible." 220`,
}

var frameworks = []string{
	"google-adk", "langchain-openinference", "langchain-traceloop", "mastra", "openai-agents-openinference",
	"strands", "strands-latest", "vercel-genai", "vercel-legacy", "vercel-v6",
}

// deliveries are ways in which the same spans can arrive.
func deliveries(inOrder []ptrace.Traces) map[string][]ptrace.Traces {
	reversed := slices.Clone(inOrder)
	slices.Reverse(reversed)
	var singles []ptrace.Traces
	for _, request := range inOrder {
		for _, resource := range request.ResourceSpans().All() {
			for _, scope := range resource.ScopeSpans().All() {
				for _, span := range scope.Spans().All() {
					single := ptrace.NewTraces()
					to := single.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty()
					scope.Scope().CopyTo(to.Scope())
					span.CopyTo(to.Spans().AppendEmpty())
					singles = append(singles, single)
				}
			}
		}
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(singles), func(i, j int) { singles[i], singles[j] = singles[j], singles[i] })
	return map[string][]ptrace.Traces{"reversed": reversed, "twice": slices.Concat(inOrder, inOrder), "shuffled": singles}
}

func replay(t *testing.T, name string) *rig {
	inOrder := capture(t, name)
	r := newRig(t, dialect.Config{}).send(inOrder...).wait(5 * time.Second)
	for how, requests := range deliveries(inOrder) {
		if other := newRig(t, dialect.Config{}).send(requests...).settle(); !reflect.DeepEqual(other.released, r.released) {
			t.Errorf("%s, the events differ:\n%v\nin order:\n%v", how, other.released, r.released)
		}
	}
	if again := newRig(t, dialect.Config{}).send(inOrder...).wait(11 * time.Minute).send(inOrder...).settle(); !reflect.DeepEqual(again.released, r.released) {
		t.Errorf("sent again much later, the events differ:\n%v", again.released)
	}
	return r
}

func matches(story, want string) bool {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(want), `\*`, ".*") + "$").MatchString(story)
}

// withParallelOrderIgnored puts the first result before the error, and after both calls.
func withParallelOrderIgnored(story string) string {
	lines := strings.Split(story, "\n")
	rank := func(line string) int {
		return strings.Count(line, "return") + strings.Count(line, "check_policy error")
	}
	slices.SortStableFunc(lines[2:len(lines)-1], func(a, b string) int { return rank(a) - rank(b) })
	return strings.Join(lines, "\n")
}

func TestCaptures(t *testing.T) {
	for _, framework := range frameworks {
		for name, sessions := range map[string][]string{framework: {"s-good", "s-bad", "s-parallel"}, framework + ".delegate": {"s-delegate"}} {
			t.Run(name, func(t *testing.T) {
				r := replay(t, name)
				if len(r.released) != len(sessions) {
					t.Errorf("%d sessions, want %v", len(r.released), sessions)
				}
				for _, session := range sessions {
					story, want := r.story(session), truth[session]
					if session == "s-parallel" {
						story = withParallelOrderIgnored(story)
					}
					if session == "s-parallel" && strings.HasPrefix(framework, "strands") {
						// Strands kept only the last of the two calls in the model's reply, and ran that.
						want = regexp.MustCompile(`.*("A1"|true)}\n`).ReplaceAllString(want, "")
					}
					if !matches(story, want) {
						t.Errorf("%s:\n%s\n\nwant:\n%s", session, story, want)
					}
				}
			})
		}
	}
}

func TestClaudeCodeCapture(t *testing.T) {
	r := replay(t, "claude-code")
	for session := range r.assemblers {
		story := regexp.MustCompile(`(?m)^.*output \? 110\n?`).ReplaceAllString(r.story(session), "")
		// A hook denied the first call, so it is not here.
		if !matches(story, `input "MAIN"
call Read {"file_path":"/app/key.txt"}~
return Read "*FAKE*"
call Bash {"command":"cat key.txt"}~
return Bash "*FAKE*"
call Bash {"command":"ls nothing"}~
return Bash error Shell command failed
call Read {"file_path":"/app/a.txt"}~
return Read "hello\n"
call Write {"file_path":"/app/new.txt"}~
return Write "x\n"
call Agent {"subagent_type":"general-purpose"}~
. call Bash {"command":"echo sub"}~
. return Bash "sub"
return Agent ?
call Bash {"command":"echo tests"}~
return Bash "tests"
`) {
			t.Errorf("session %s:\n%s", session, story)
		}
	}
	if len(r.assemblers) != 1 {
		t.Errorf("%d sessions", len(r.assemblers))
	}
}

func TestClaudeCodeRedactedSessionIDNamesNoSession(t *testing.T) {
	for _, hidden := range []string{"<REDACTED>", " "} {
		call := made{2, 1, 1, 2, "claude_code.tool", attrs{"tool_name": "Task", conversation: "s", "session.id": hidden}}
		newRig(t, dialect.Config{}).send(requests("", call)...).settle().expect("s", "call Task ?\nreturn Task ?")
	}
}

func TestMastraSubAgentStaysInItsCallersSession(t *testing.T) {
	r := replay(t, "mastra.agents")
	want := strings.NewReplacer(`policy_agent {"*":"policy for A1"}`, `agent-policy_agent {"prompt":"policy for A1",*}`,
		`policy_agent "A1 is eligible."`, `agent-policy_agent {*"text":"A1 is eligible."}`).Replace(truth["s-delegate"])
	if story := r.story("s-delegate"); len(r.released) != 1 || !matches(story, want) {
		t.Errorf("%d sessions; the caller's:\n%s", len(r.released), story)
	}
}

func TestMastraThreadThatOnlyLooksMadeUpIsKept(t *testing.T) {
	const thread = "chat-c4c9a8ca-bacf-4289-aa73-1a9e186c1b17"
	in := []any{conversation, thread, "mastra.metadata.threadId", thread, "mastra.metadata.resourceId", "user-1"}
	newRig(t, dialect.Config{}).send(requests("@mastra/otel-exporter",
		made{3, 2, 10, 20, "execute_tool a", tool("a", append(in, args, `{}`, result, `1`)...)},
		made{2, 1, 1, 30, "agent_step r", attrs{conversation: thread, "mastra.metadata.threadId": thread, "mastra.metadata.resourceId": "user-1"}},
	)...).wait(10*time.Second).expect(thread, `
		call a {}
		return a 1`)
}

func TestMastraStoredMessagesAreInput(t *testing.T) {
	stored := `[{"role":"user","content":{"format":2,"parts":[{"type":"text","text":"go"}]}}]`
	run := made{1, 0, 0, 9, "invoke_agent r", agent("r", conversation, "s", "mastra.agent_run.input", stored)}
	newRig(t, dialect.Config{}).send(requests("@mastra/otel-exporter", run)...).settle().expect("s", `input "go"`+"\noutput ? 0+")
}

func TestInspectionListsTiedSpansAsTheyHappened(t *testing.T) {
	inspection := inspect.NewSpans(newRig(t, dialect.Config{}).reader)
	for _, request := range capture(t, "strands") {
		inspection.Add(request)
	}
	var kinds []string
	for _, report := range inspection.Reports() {
		if report.Session == "s-bad" && report.Events != nil {
			kinds = append(kinds, string(report.Events[0].Kind))
		}
	}
	if want := []string{"input", "output", "call", "output"}; !slices.Equal(kinds, want) {
		t.Errorf("%v, want %v", kinds, want)
	}
}

func TestTruncatedContentIsUnknown(t *testing.T) {
	replay(t, "vercel-genai.truncated").expect("s-bad", `
		input ?
		output ? 110
		call issue_refund ?
		return issue_refund {"ok":true}
		output ? 220`)
}

func TestContentTurnedOffIsUnknown(t *testing.T) {
	replay(t, "google-adk.nocontent").expect("s-parallel", `
		input ?
		output ? 110
		call check_policy ?
		return check_policy ?
		call check_policy ?
		return check_policy error the tool failed
		output ? 220`)
}

func TestTraceIsTheSessionWhenNoneIsNamed(t *testing.T) {
	r := replay(t, "openai-agents-openinference.groupid-only")
	if story := r.story("a5413e52261f939fed8a8addda1a0423"); len(r.released) != 3 || !matches(story, truth["s-good"]) {
		t.Errorf("%d sessions; the first:\n%s", len(r.released), story)
	}
}

func TestAgentsAndCallIDs(t *testing.T) {
	for _, framework := range frameworks {
		want := []string{"refund_agent call_del_1", "policy_agent call_sub_1"}
		switch framework {
		case "google-adk":
			want = []string{"refund_agent adk-64b82c1e-881c-4c02-a0d2-370fb579224d", "policy_agent adk-*"}
		case "langchain-traceloop":
			want = []string{" call_del_1", " call_sub_1"}
		}
		var got []string
		for _, e := range newRig(t, dialect.Config{}).send(capture(t, framework+".delegate")...).settle().released["s-delegate"] {
			if e.Kind == "call" {
				got = append(got, e.Agent+" "+e.CallID)
			}
		}
		if !matches(strings.Join(got, "\n"), strings.Join(want, "\n")) {
			t.Errorf("%s: %q, want %q", framework, got, want)
		}
	}
}

// BenchmarkStages is the cost of a span from pdata to its events, without a transport.
func BenchmarkStages(b *testing.B) {
	for _, framework := range frameworks {
		b.Run(framework, func(b *testing.B) {
			all, count := ptrace.NewTraces(), 0
			for _, request := range capture(b, framework) {
				request.ResourceSpans().MoveAndAppendTo(all.ResourceSpans())
			}
			reader, _ := dialect.NewReader(dialect.Config{})
			for b.Loop() {
				batches, _ := reader.Read(all)
				for _, batch := range batches {
					if batch.Session != "" {
						var a assemble.Assembler
						a.Add(time.Time{}, fact.DefaultTiming, batch)
						a.Flush()
					}
				}
				count += all.SpanCount()
			}
			b.ReportMetric(float64(count)/b.Elapsed().Seconds(), "spans/s")
		})
	}
}
