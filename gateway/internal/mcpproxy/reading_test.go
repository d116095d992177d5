package mcpproxy

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/pipeline"
)

func shopGateway(t *testing.T, upstream Upstream) string {
	gate := must(pipeline.Start(t.Context(), pipeline.Config{Library: "testdata/shop.yaml", Data: t.TempDir(), Listen: "127.0.0.1:0"}))
	t.Cleanup(func() { gate.Close() })
	return serveGateway(t, Config{Gate: client.Options{Server: gate.URL}, AllowNoTokens: true, Servers: []Server{{Upstream: upstream}}})
}

// lenientShop checks no argument, and wraps its results as Python's servers do.
func lenientShop(t *testing.T) Upstream {
	server := mcp.NewServer(&mcp.Implementation{Name: "shop"}, nil)
	schema := json.RawMessage(`{"type":"object","properties":{"force":{"type":"boolean"},"cfg":{"type":"object"}}}`)
	for _, name := range []string{"deploy", "push", "call_tool", "invoke_tool", "tidy", "pay", "verify", "refund"} {
		tool := &mcp.Tool{Name: name, InputSchema: schema}
		if name == "tidy" {
			tool.Annotations = &mcp.ToolAnnotations{DestructiveHint: new(true)}
		}
		server.AddTool(tool, func(context.Context, *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			const answer = `{"eligible":true}`
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: answer}}, StructuredContent: object{"result": answer}}, nil
		})
	}
	server.AddResource(&mcp.Resource{URI: "shop:key", Name: "key"}, func(context.Context, *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
		return &mcp.ReadResourceResult{Contents: []*mcp.ResourceContents{{Text: "PRIVATE KEY hunter2"}}}, nil
	})
	web := httptest.NewServer(mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, nil))
	t.Cleanup(web.Close)
	return must(Endpoint(web.URL, nil))
}

func TestTheGateJudgesWhatTheToolGets(t *testing.T) {
	c := visitWith(t, shopGateway(t, lenientShop(t)), lastWithSessions, nil)
	c.expect("tidy", nil, true, "Nothing for good")
	c.expect("deploy", object{"cfg": `{"env":"prod"}`}, true, "Only staging")
	c.expect("push", object{"force": 1}, true, "No force")
	c.expect("push", object{"force": "sure"}, true, "not of the type")
	c.expect("push", object{"force": "no"}, false, "eligible")
	c.expect("call_tool", object{"name": "drop_db"}, true, "Nothing is dropped")
	c.expect("call_tool", object{"name": "push", "arguments": object{"force": "yes"}}, true, "No force")
	c.expect("invoke_tool", object{"name": "verify"}, true, "Nothing is dropped")
	c.expect("call_tool", object{"name": "verify"}, false, "eligible")
	c.expect("refund", nil, false, "eligible")
	if read, err := c.ReadResource(t.Context(), &mcp.ReadResourceParams{URI: "shop:key"}); err == nil && strings.Contains(read.Contents[0].Text, "PRIVATE KEY") {
		t.Error("a resource was not checked")
	}
}

func TestALostSessionKeepsItsHistory(t *testing.T) {
	url := shopGateway(t, lenientShop(t))
	first := visitWith(t, url, lastWithSessions, nil)
	first.expect("pay", nil, false, "eligible")

	request := must(http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(`{"jsonrpc":"2.0","id":1,"method":"ping"}`)))
	request.Header = http.Header{"Content-Type": {"application/json"}, sessionHeader: {lineageOf(first.ID()) + ".ended"}}
	response, err := http.DefaultClient.Do(request)
	if err != nil || response.StatusCode != http.StatusNotFound {
		t.Fatal(response, err)
	}
	response.Body.Close()
	visitWith(t, url, lastWithSessions, nil).expect("pay", nil, true, "One payment")
	visitWith(t, url, lastWithSessions, nil).expect("pay", nil, false, "eligible")
}

func TestAToolThatWritesIsDestructiveUnlessItDeniesIt(t *testing.T) {
	for _, c := range []struct {
		hints object
		want  bool
	}{
		{object{"readOnlyHint": false}, true},
		{object{"readOnlyHint": false, "destructiveHint": false}, false},
		{object{"readOnlyHint": true}, false},
	} {
		if got := isDestructive(object{"annotations": c.hints}); got != c.want {
			t.Errorf("%v: got %v", c.hints, got)
		}
	}
}

func TestA400MayMeanALostSession(t *testing.T) {
	for complaint, want := range map[string]bool{
		"Bad Request: No valid session ID provided": true,
		"Bad Request: Server not initialized":       true,
		"Parse error":                               false,
	} {
		response := &http.Response{StatusCode: http.StatusBadRequest, Body: io.NopCloser(strings.NewReader(complaint))}
		if got := hasLostSession(response); got != want {
			t.Errorf("%s: got %v", complaint, got)
		}
		if left := string(must(io.ReadAll(response.Body))); left != complaint {
			t.Errorf("the server's message became %q", left)
		}
	}
}

func TestClientsFindTheIssuer(t *testing.T) {
	gate := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer gate.Close()
	g := must(NewGateway(t.Context(), Config{Gate: client.Options{Server: gate.URL}, Issuer: "https://login.example"}))
	refused, metadata := httptest.NewRecorder(), httptest.NewRecorder()
	g.ServeHTTP(refused, httptest.NewRequest(http.MethodPost, "http://localhost/mcp", nil))
	g.ServeHTTP(metadata, httptest.NewRequest(http.MethodGet, "http://localhost"+metadataPath+"/mcp", nil))
	if got := refused.Header().Get("WWW-Authenticate"); !strings.Contains(got, `resource_metadata="http://localhost`+metadataPath+`/mcp"`) {
		t.Errorf("%d %s", refused.Code, got)
	}
	if got := metadata.Body.String(); !strings.Contains(got, `"http://localhost/mcp"`) || !strings.Contains(got, "login.example") {
		t.Error(got)
	}
}

func TestAnEmptyCursorIsFollowed(t *testing.T) {
	items, err := listAll(ownRequest(listMethod, object{}).message, "tools", func(m *message) *message {
		if m.params()["cursor"] == "" {
			return m.answer(object{"tools": []any{object{"name": "second"}}})
		}
		return m.answer(object{"tools": []any{object{"name": "first"}}, "nextCursor": ""})
	})
	if err != nil || len(items) != 2 {
		t.Error(items, err)
	}
}

func TestAServersFileHasDefaultsAndNoSSE(t *testing.T) {
	file := filepath.Join(t.TempDir(), "servers.json")
	must(0, os.WriteFile(file, []byte(`{"mcpServers":{"a":{"url":"${NOT_SET_HERE:-http://localhost/mcp}"}}}`), 0o600))
	if got := must(ReadServers(file, io.Discard))[0].Upstream.(*endpoint).url; got != "http://localhost/mcp" {
		t.Error(got)
	}
	must(0, os.WriteFile(file, []byte(`{"mcpServers":{"a":{"type":"sse","url":"http://localhost/sse"}}}`), 0o600))
	if _, err := ReadServers(file, io.Discard); err == nil || !strings.Contains(err.Error(), `"sse"`) {
		t.Error(err)
	}
}

func TestPythonsClientsAndServer(t *testing.T) {
	python := os.Getenv("MCP_TEST_PYTHON")
	if python == "" {
		t.Skip("set MCP_TEST_PYTHON to an interpreter that has fastmcp")
	}
	t.Setenv("FASTMCP_CHECK_FOR_UPDATES", "off")
	url := shopGateway(t, Command([]string{python, "testdata/shop.py", "serve"}, io.Discard))
	if output, err := exec.CommandContext(t.Context(), python, "testdata/shop.py", url).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
