//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
)

// load is agents and span senders that retry until they are answered, and remember what they were told.
type load struct {
	*stack
	ctx context.Context
	// working is held for reading during each step.
	working sync.RWMutex
	// progress holds, for each partition, when the latest answered event was first sent.
	progress [partitions]atomic.Int64
	steps    [partitions]atomic.Int64
	// paid is the same for the payments.
	paid, paymentSteps atomic.Int64
	// paying says that the library has sharedContracts.
	paying bool

	mu sync.Mutex
	// answers maps an event's id to every reply that it got.
	answers map[string][]string
	// exports holds the acknowledged OTLP requests.
	exports  []string
	payments []payment
}

func startLoad(s *stack, seed uint64, payers int) *load {
	ctx, cancel := context.WithCancel(context.Background())
	l := &load{stack: s, ctx: ctx, answers: map[string][]string{}, paying: payers > 0}
	var all sync.WaitGroup
	s.t.Cleanup(func() {
		cancel()
		all.Wait()
	})
	const agents, senders = 3 * partitions, 2
	for worker := range agents + senders + payers {
		all.Go(func() {
			random := rand.New(rand.NewPCG(seed, uint64(worker+1)))
			for step := 0; ctx.Err() == nil; step++ {
				l.working.RLock()
				if worker < agents {
					l.gate(random, worker%partitions, fmt.Sprintf("w%d-%d", worker, step))
				} else if worker >= agents+senders {
					l.pay(random, fmt.Sprintf("p%d-%d", worker, step))
				} else {
					l.export(random, fmt.Sprintf("observed-%d-%d", worker, step))
				}
				l.working.RUnlock()
				time.Sleep(time.Duration(random.IntN(60)) * time.Millisecond)
			}
		})
	}
	return l
}

func (l *load) insist(random *rand.Rand, path, body string, servers ...string) string {
	for deadline := time.Now().Add(patience); l.ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		switch status, reply := l.api(servers[random.IntN(len(servers))]).do("POST", path, body); {
		case status == http.StatusOK:
			return reply
		case status != 0 && status != http.StatusServiceUnavailable || time.Now().After(deadline):
			l.t.Errorf("%s: %d %s", body, status, reply)
			return ""
		}
	}
	return ""
}

// gate sends an event of the session that the partition's agents share just now.
func (l *load) gate(random *rand.Rand, partition int, id string) {
	session := sessionIn(partition, fmt.Sprint("gated-", l.steps[partition].Add(1)/30))
	fields := []string{
		call("send_email", `{}`), call("send_email", `{}`), call("issue_refund", `{}`), call("check_policy", `{}`),
		`"kind":"return","tool":"check_policy","result":true`, `"kind":"output","text":"done","tokens":7`,
	}[random.IntN(6)]
	sent := time.Now()
	l.send(random, id, fmt.Sprintf(`{"session":%q,"id":%q,%s}`, session, id, fields))
	l.progress[partition].Store(sent.UnixNano())
}

// send sometimes sends an event twice at once.
func (l *load) send(random *rand.Rand, id, body string) {
	var copies sync.WaitGroup
	for range 1 + random.IntN(4)/3 {
		random := rand.New(rand.NewPCG(random.Uint64(), 0))
		copies.Go(func() {
			reply := l.insist(random, "/v1/events", body, "ingest:4318", "ingest-2:4318")
			l.mu.Lock()
			defer l.mu.Unlock()
			l.answers[id] = append(l.answers[id], reply)
		})
	}
	copies.Wait()
}

// export sends a run as frameworks do: the tools' spans, and last the root, which alone names the session.
func (l *load) export(random *rand.Rand, session string) {
	trace, start := fmt.Sprintf("%016x%016x", random.Uint64(), random.Uint64()), time.Now().UnixNano()
	root := fmt.Sprintf("%016x", random.Uint64())
	span := func(id, parent string, from, to int, attributes ...string) string {
		return genAISpan(trace, id, parent, start+int64(from)*1000, start+int64(to)*1000, attributes)
	}
	var tools []string
	for i := range 1 + random.IntN(7) {
		tool := []string{"send_email", "send_email", "check_policy", "issue_refund"}[random.IntN(4)]
		tools = append(tools, span(fmt.Sprintf("%016x", random.Uint64()), root, 2*i+1, 2*i+2,
			"operation.name=execute_tool", "tool.name="+tool, "tool.call.arguments={}", "tool.call.result=true"))
	}
	for _, spans := range []string{strings.Join(tools, ","), span(root, "", 0, 100, "operation.name=invoke_agent", "conversation.id="+session)} {
		request := `{"resourceSpans":[{"scopeSpans":[{"spans":[` + spans + `]}]}]}`
		for range 1 + random.IntN(4)/3 {
			l.insist(random, "/v1/traces", request, "ingest:4318", "ingest-2:4318", "collector:4319")
		}
		l.mu.Lock()
		l.exports = append(l.exports, request)
		l.mu.Unlock()
	}
}

// genAISpan writes a span in OTLP's JSON. Each attribute is KEY=VALUE, with a key under gen_ai.
func genAISpan(trace, id, parent string, start, end int64, attributes []string) string {
	for i, attribute := range attributes {
		key, value, _ := strings.Cut(attribute, "=")
		attributes[i] = fmt.Sprintf(`{"key":"gen_ai.%s","value":{"stringValue":%q}}`, key, value)
	}
	return fmt.Sprintf(`{"traceId":%q,"spanId":%q,"parentSpanId":%q,"startTimeUnixNano":"%d","endTimeUnixNano":"%d","attributes":[%s]}`,
		trace, id, parent, start, end, strings.Join(attributes, ","))
}

// awaitProgress waits until every partition has answered an event that was first sent after now.
func (l *load) awaitProgress() {
	l.t.Helper()
	now := time.Now().UnixNano()
	for p := range l.progress {
		eventually(l.t, fmt.Sprintf("partition %d decides", p), func() bool { return l.progress[p].Load() > now })
	}
	eventually(l.t, "a payment is decided", func() bool { return !l.paying || l.paid.Load() > now })
}

// pause runs check with every event answered and none under way.
func (l *load) pause(check func()) {
	l.working.Lock()
	defer l.working.Unlock()
	check()
}

// sessionIn names a session that falls in the partition.
func sessionIn(partition int, prefix string) string {
	for n := 0; ; n++ {
		if session := fmt.Sprintf("%s-%d", prefix, n); journal.Partition("", session, partitions) == partition {
			return session
		}
	}
}
