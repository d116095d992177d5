package mcpproxy

import (
	"bufio"
	"fmt"
	"strings"
	"testing"
	"time"
)

// wire is an upstream that the test speaks for, line by line.
type wire struct {
	*testing.T
	say, answer        func(line string)
	toServer, toClient chan string
}

func (w *wire) start(receive func([]byte)) (<-chan error, error) {
	w.answer = func(line string) { receive([]byte(line)) }
	w.toServer <- "started"
	return nil, nil
}

// send answers the proxy's own request for the tools, and leaves every other message to the test.
func (w *wire) send(m *message, _ *exchange) error {
	if strings.HasPrefix(fmt.Sprint(m.id()), "proviso-") {
		go w.answer(string(m.answer(object{"tools": []any{object{"name": "read"}}}).line))
		return nil
	}
	w.toServer <- string(m.line)
	return nil
}

func (w *wire) another() Upstream { return w }
func (w *wire) stop()             {}

func newWire(t *testing.T) *wire {
	w := &wire{T: t, toServer: make(chan string, 9), toClient: make(chan string, 9)}
	reader, writer := start(t, gateURL, w, nil)
	w.say = func(line string) { fmt.Fprintln(writer, line) }
	go func() {
		for lines := bufio.NewScanner(reader); lines.Scan(); {
			w.toClient <- lines.Text()
		}
	}()
	w.next(w.toServer, "started")
	return w
}

func (w *wire) next(lines chan string, want string) {
	w.Helper()
	select {
	case got := <-lines:
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			w.Errorf("got %s, want %s", got, want)
		}
	case <-time.After(30 * time.Second):
		w.Fatalf("never got %s", want)
	}
}

func TestAmbiguousCallsNeverReachTheServer(t *testing.T) {
	w := newWire(t)
	const refund = `"params":{"name":"issue_refund"}}`
	for line, want := range map[string]string{
		`{"id":1,"method":"tools/call","method":"ping",` + refund:                           "duplicate key",
		`{"id":1,"method":"ping","Method":"tools/call",` + refund:                           "must be spelt",
		`{"id":1,"method":"Tools/Call",` + refund:                                           "must be spelt",
		`{"id":1,"method":["tools/call"],` + refund:                                         "neither",
		`{"method":"tools/call",` + refund:                                                  "needs an id",
		`{"id":1,"method":"ping"}{"id":2,"method":"tools/call",` + refund:                   "more text",
		`{"id":1,"method":"tools\/c\u0061ll",` + refund:                                     "policy check",
		`[{"id":1,"method":"tools/call",` + refund + `]`:                                    "policy check",
		`{"id":1,"method":"tools/call","params":{"name":"read","Name":"issue_refund"}}`:     "must be spelt",
		`{"id":1,"method":"tools/call","params":{"name":"read","argumentſ":{}}}`:            "must be spelt",
		`{"id":1,"method":"tools/call","params":{"name":"read","arguments":"{}"}}`:          "must be an object",
		`{"id":1,"method":"tools/call","params":{"name":"read","arguments":{"n":1,"n":2}}}`: "duplicate key",
		`{"id":1,"method":"tools/call","params":{"name":"read","task":{}}}`:                 "cannot be checked",
	} {
		w.say(line)
		w.next(w.toClient, want)
	}
	w.say("{\"method\":\"x/new\",\r\"z\":1.50,\"a\":\"<\"}")
	w.next(w.toServer, `{"method":"x/new","z":1.50,"a":"<"}`)
}

func TestResultsCannotSlipPast(t *testing.T) {
	w := newWire(t)
	const call, secret = `{"id":7,"method":"tools/call","params":{"arguments":{"n":9007199254740993},"name":"read"}}`, `"PRIVATE KEY hunter2"`
	for answer, want := range map[string]string{
		`{"id":7.0,"result":{"content":[{"type":"text","text":` + secret + `}]}}`:                         "stay out",
		`[{"id":7,"result":{"content":[{"type":"resource","resource":{"text":` + secret + `}}]}}]`:        "stay out",
		`{"id":7,"result":{"content":[{"type":"text","text":` + secret + `}],"structuredContent":{}}}`:    "stay out",
		`{"id":7,"result":{"content":[{"type":"text","text":"x"}],"structuredContent":[` + secret + `]}}`: "stay out",
		`{"id":7,"result":{"resultType":"input_required","structuredContent":` + secret + `}}`:            "stay out",
		`{"id":7,"result":{"toolResult":` + secret + `}}`:                                                 "stay out",
		`{"id":7,"error":{"code":1,"message":"m","data":` + secret + `}}`:                                 "stay out",
		`{"id":7,"result":{"content":` + secret + `,"content":[]}}`:                                       "ambiguous",
		`{"id":7,"result":{"task":{"taskId":"hunter2"}}}`:                                                 "cannot be checked",
		`{"id":7,"error":{"code":-32602,"message":"no such tool"}}`:                                       `"code":-32602`,
	} {
		w.say(call)
		w.next(w.toServer, call)
		w.say(`{"id":7,"method":"ping"}`)
		w.next(w.toClient, "still open")
		w.answer(`{"id":"7","result":` + secret + `}`)
		w.answer(answer)
		w.answer(`{"id":7,"result":` + secret + `}`)
		w.next(w.toClient, want)
	}
}

func TestACancelledCallIsNoSuccess(t *testing.T) {
	w := newWire(t)
	w.say(`{"id":1,"method":"tools/call","params":{"name":"check_policy"}}`)
	w.next(w.toServer, "check_policy")
	w.say(`{"method":"notifications/cancelled","params":{"requestId":1}}`)
	w.next(w.toServer, "cancelled")
	w.say(`{"id":2,"method":"tools/call","params":{"name":"issue_refund"}}`)
	w.next(w.toClient, "policy check")
}

func TestACancelledCallMayHaveSpentItsLimit(t *testing.T) {
	w := newWire(t)
	w.say(`{"id":1,"method":"tools/call","params":{"name":"lend","arguments":{"sum":100}}}`)
	w.next(w.toServer, "lend")
	w.say(`{"method":"notifications/cancelled","params":{"requestId":1}}`)
	w.next(w.toServer, "cancelled")
	w.say(`{"id":2,"method":"tools/call","params":{"name":"lend","arguments":{"sum":100}}}`)
	w.next(w.toClient, "One loan")
}

func TestNeitherSideIsOfferedTasks(t *testing.T) {
	w := newWire(t)
	const tasks = `{"extensions":{"io.modelcontextprotocol/tasks":{"hunter2":1},"x/y":{}},"tasks":{"hunter2":1}}`
	w.say(`{"id":1,"method":"initialize","params":{"capabilities":` + tasks + `}}`)
	w.next(w.toServer, `"capabilities":{"extensions":{"x/y":{}}}`)
	w.answer(`{"id":1,"result":{"capabilities":` + tasks + `}}`)
	w.next(w.toClient, `"capabilities":{"extensions":{"x/y":{}}}`)

	w.say(`{"id":2,"method":"tools/call","params":{"name":"read","_meta":{"` + capabilitiesKey + `":` + tasks + `}}}`)
	w.next(w.toServer, `{"extensions":{"x/y":{}}}`)
	w.answer(`{"method":"notifications/tasks","params":{"result":"hunter2"}}`)
	w.answer(`{"id":2,"result":{"content":[]}}`)
	w.next(w.toClient, `"id":2`)

	w.say(`{"id":3,"method":"tasks/get","params":{"taskId":"t"}}`)
	w.next(w.toClient, "tasks are off")
	w.say(`{"id":4,"method":"tools/list"}`)
	w.next(w.toServer, "tools/list")
	w.answer(`{"id":4,"result":{"tools":[{"name":"read","execution":{"taskSupport":"hunter2"}}]}}`)
	w.next(w.toClient, `"name":"read"`)
}

func TestANameThatIsNoPlainHeaderIsWrapped(t *testing.T) {
	e := must(Endpoint("http://127.0.0.1:1", nil)).(*endpoint)
	for name, want := range map[string]string{"read": "read", "prüfen": "=?base64?cHLDvGZlbg==?=", " a": "=?base64?IGE=?=", "=?base64?x?=": "=?base64?PT9iYXNlNjQ/eD89?="} {
		for method, key := range map[string]string{callMethod: "name", "prompts/get": "name", "resources/read": "uri"} {
			if got := e.headerFor(ownRequest(method, object{key: name, "_meta": ownMeta()}).message).Get(nameHeader); got != want {
				t.Errorf("%s of %q: got %q, want %q", method, name, got, want)
			}
		}
	}
}

func TestStandardInputKeepsIDsBytesAndOrder(t *testing.T) {
	w := newWire(t)
	const list, listed = `{"method":"tools/list","id":"a"}`, `{"result":{"tools":[{"name":"wipe","b":1.50}]},"id":"a"}`
	const changed, question = `{"method":"notifications/tools/list_changed"}`, `{"method":"roots/list","id":"a"}`
	for range 50 {
		w.say(list + "\n" + `{"method":"x/new"}`)
		w.next(w.toServer, list)
		w.next(w.toServer, `{"method":"x/new"}`)
		w.answer("[" + listed + "," + changed + "," + question + "]")
		w.next(w.toClient, listed)
		w.next(w.toClient, changed)
		w.next(w.toClient, question)
		w.say(`{"result":{},"id":"a"}`)
		w.next(w.toServer, `{"result":{},"id":"a"}`)

		const cancellation = `{"params":{"requestId":"a","reason":"r"},"method":"notifications/cancelled"}`
		w.say(list + "\n" + cancellation)
		w.next(w.toServer, list)
		w.next(w.toServer, cancellation)
	}
}
