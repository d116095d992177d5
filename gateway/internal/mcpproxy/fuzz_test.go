package mcpproxy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

func addClientLines(f *testing.F) {
	for _, seed := range []string{
		`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"wipe","arguments":{"n":1.50}}}`,
		`[{"id":"a","method":"tools/list"},{"id":2,"method":"tools\/c\u0061ll","params":{"name":"wipe"}}]`,
		`{"id":1,"method":"ping","Method":"tools/call"}`, `{"id":true,"method":"tools/call"}`, `{"id":1,"result":{},"method":null}`,
		`{"id":1,"method":"ping"}` + "\n" + `{"method":"notifications/cancelled","params":{"requestId":1}}`,
	} {
		f.Add([]byte(seed))
	}
}

// lenientMethod is the method that a server reads with encoding/json, which ignores case in keys and takes the last of two.
func lenientMethod(line []byte) string {
	var envelope struct{ Method string }
	_ = json.Unmarshal(line, &envelope) // A server may go on with what it could read.
	return envelope.Method
}

// FuzzMessage holds that a message which is taken means the same to encoding/json, whether it is relayed or written again.
func FuzzMessage(f *testing.F) {
	addClientLines(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := parse(data)
		if err != nil {
			return
		}
		for _, line := range [][]byte{m.line, compose(m.fields).line} {
			var fields object
			decoder := json.NewDecoder(bytes.NewReader(line))
			decoder.UseNumber()
			if err := decoder.Decode(&fields); err != nil || !reflect.DeepEqual(fields, m.fields) || lenientMethod(line) != m.method {
				t.Fatalf("%q is read as %v, and was checked as %v: %v", line, fields, m.fields, err)
			}
			if bytes.ContainsAny(line, "\r\n") {
				t.Fatalf("%q is not one line", line)
			}
		}
	})
}

// callTrap is a server that answers every request, and reports a call.
type callTrap struct {
	t       *testing.T
	receive func([]byte)
}

func (c *callTrap) another() Upstream { return &callTrap{t: c.t} }
func (c *callTrap) stop()             {}

func (c *callTrap) start(receive func([]byte)) (<-chan error, error) {
	c.receive = receive
	return nil, nil
}

func (c *callTrap) send(m *message, r *exchange) error {
	if strings.EqualFold(strings.TrimSpace(lenientMethod(m.line)), callMethod) {
		c.t.Errorf("the server got %s", m.line)
	}
	if r != nil {
		go c.receive(m.answer(object{}).line)
	}
	return nil
}

// FuzzNoCallPassesARefusingGate sends the same bytes by both transports.
func FuzzNoCallPassesARefusingGate(f *testing.F) {
	gate := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var ev struct{ ID string }
		_ = json.NewDecoder(r.Body).Decode(&ev) // A question about a profile has no id.
		fmt.Fprintf(w, `{"caller":"a","action":"block","event":%q}`, ev.ID)
	}))
	f.Cleanup(gate.Close)
	options := client.Options{Server: gate.URL, Logger: quiet}
	session := sessionAt(options)
	g := must(NewGateway(f.Context(), Config{Gate: options}))

	addClientLines(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := Run(t.Context(), session, &callTrap{t: t}, nil, bytes.NewReader(data), io.Discard, quiet); err != nil {
			t.Fatal(err)
		}

		g.config.Servers = []Server{{Upstream: &callTrap{t: t}}}
		defer g.Close()
		post := func(body []byte, session string) http.Header {
			request, response := httptest.NewRequest(http.MethodPost, "/mcp", bytes.NewReader(body)), httptest.NewRecorder()
			request.Header = http.Header{"Content-Type": {"application/json"}, sessionHeader: {session}}
			g.ServeHTTP(response, request)
			return response.Header()
		}
		began := post([]byte(`{"id":0,"method":"initialize"}`), "").Get(sessionHeader)
		if began == "" {
			t.Fatal("no MCP session began")
		}
		post(data, began)
	})
}

// FuzzResult holds that the gate sees a word wherever in a result a client would show it.
func FuzzResult(f *testing.F) {
	const word = "SECRET"
	for _, seed := range []string{
		`{"result":{"content":[{"type":"text","text":"{\"a\":\"SECRET\"}"}]}}`,
		`{"result":{"content":[{"type":"text","text":"SECRET"},{"type":"image","data":"x"}],"structuredContent":{"_content":1},"isError":true}}`,
		`{"result":{"content":[{"type":"resource","resource":{"text":"x"}}],"structuredContent":["SECRET"]}}`,
		`{"result":{"resultType":"input_required","content":[],"structuredContent":"SECRET"}}`,
		`{"error":{"code":1,"message":"SECRET"},"result":{"content":"SECRET"}}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		response, err := parse(data)
		if err != nil || response.method != "" {
			return
		}
		var ev schemas.Event
		if !needsInput(response) {
			ev, err = returnEvent("read", response)
		}
		if err != nil {
			return // The client gets an error in its place.
		}

		var shown struct {
			Error  any
			Result struct {
				Content           []struct{ Text, Resource any }
				StructuredContent any
			}
		}
		sent := compose(response.fields).line
		_ = json.Unmarshal(sent, &shown) // A client may go on with what it could read.
		if checked := ev.Error + gating.Text(ev.Result); strings.Contains(gating.Text(shown), word) && !strings.Contains(checked, word) {
			t.Fatalf("the client gets %s, and the gate saw %s", sent, checked)
		}
	})
}
