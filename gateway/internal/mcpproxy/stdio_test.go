package mcpproxy

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

var (
	gateURL string
	quiet   = slog.New(slog.DiscardHandler)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "serve" {
		_ = newServer().Run(context.Background(), &mcp.StdioTransport{})
		return
	}
	data := must(os.MkdirTemp("", "proviso"))
	defer os.RemoveAll(data)
	running := must(pipeline.Start(context.Background(), pipeline.Config{Library: "testdata/library.yaml", Data: data, Listen: "127.0.0.1:0"}))
	defer running.Close()
	gateURL = running.URL
	m.Run()
}

// newServer has tools that say their "say" argument, and a resource that lists what ran.
func newServer() *mcp.Server {
	var mu sync.Mutex
	ran := "ran:"
	server := mcp.NewServer(&mcp.Implementation{Name: "shop"}, nil)
	schema := json.RawMessage(`{"type":"object","properties":{"say":{"type":"string","x-mcp-header":"Say"}}}`)
	for _, name := range []string{"check_policy", "issue_refund", "read", "fail", "edit", "run_tests", "send_mail", "wipe"} {
		tool := &mcp.Tool{Name: name, InputSchema: schema}
		mcp.AddTool(server, tool, func(_ context.Context, call *mcp.CallToolRequest, args struct {
			Say string `json:"say"`
		}) (*mcp.CallToolResult, any, error) {
			if name == "send_mail" && call.Params.InputResponses == nil {
				question := &mcp.ElicitParams{Message: "Sure?", RequestedSchema: json.RawMessage(`{"type":"object"}`)}
				return &mcp.CallToolResult{InputRequests: mcp.InputRequestMap{"sure": question}, RequestState: "asked"}, nil, nil
			}
			if args.Say == "hang up" {
				call.Extra.CloseSSEStream(mcp.CloseSSEStreamArgs{RetryAfter: 10 * time.Millisecond})
			}
			if args.Say == "shrink" {
				server.RemoveTools("fail")
			}
			mu.Lock()
			defer mu.Unlock()
			ran += " " + name
			if name == "fail" {
				return nil, nil, errors.New(args.Say)
			}
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: args.Say}}}, nil, nil
		})
	}
	server.AddResource(&mcp.Resource{URI: "shop:ran", Name: "ran"}, func(context.Context, *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
		mu.Lock()
		defer mu.Unlock()
		return &mcp.ReadResourceResult{Contents: []*mcp.ResourceContents{{Text: ran}}}, nil
	})
	return server
}

func sessionAt(options client.Options) *gating.Session {
	return must(must(gating.NewGate(options)).Caller("", "", 0)).SessionBy(schemas.ByMCP, "")
}

// start runs a proxy, and returns the client's ends of it.
func start(t *testing.T, gate string, upstream Upstream, pins *Pins) (io.ReadCloser, io.WriteCloser) {
	in, toProxy := io.Pipe()
	fromProxy, out := io.Pipe()
	session := sessionAt(client.Options{Server: gate, Timeout: 30 * time.Second, Logger: quiet})
	done := make(chan error)
	go func() { done <- Run(t.Context(), session, upstream, pins, in, out, quiet) }()
	t.Cleanup(func() {
		toProxy.Close()
		fromProxy.Close()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return fromProxy, toProxy
}

type sdkClient struct {
	*testing.T
	*mcp.ClientSession
	changed chan struct{}
}

func connect(t *testing.T, gate string, upstream Upstream) sdkClient {
	return connectPinned(t, gate, upstream, nil)
}

func connectPinned(t *testing.T, gate string, upstream Upstream, pins *Pins) sdkClient {
	reader, writer := start(t, gate, upstream, pins)
	agree := func(context.Context, *mcp.ElicitRequest) (*mcp.ElicitResult, error) {
		return &mcp.ElicitResult{Action: "accept"}, nil
	}
	changed := make(chan struct{}, 9)
	sdk := mcp.NewClient(&mcp.Implementation{Name: "agent"}, &mcp.ClientOptions{
		ElicitationHandler:     agree,
		ToolListChangedHandler: func(context.Context, *mcp.ToolListChangedRequest) { changed <- struct{}{} },
	})
	return sdkClient{t, must(sdk.Connect(t.Context(), &mcp.IOTransport{Reader: reader, Writer: writer}, nil)), changed}
}

func (c sdkClient) expect(tool string, args object, isError bool, want string) {
	c.Helper()
	result := must(c.CallTool(c.Context(), &mcp.CallToolParams{Name: tool, Arguments: args}))
	if got := string(gating.Encode(result)); result.IsError != isError || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
		c.Errorf("%s: got %.300s, want %q", tool, got, want)
	}
}

func (c sdkClient) ran() string {
	return must(c.ReadResource(c.Context(), &mcp.ReadResourceParams{URI: "shop:ran"})).Contents[0].Text
}

func endpointFor(t *testing.T, options *mcp.StreamableHTTPOptions) Upstream {
	server := newServer()
	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, options)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Key") != "k" || r.Header.Get("Authorization") != "" || strings.Contains(gating.Text(r.Header), "Proviso") {
			t.Errorf("the upstream got the headers %v", r.Header)
		}
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(web.Close)
	return must(Endpoint(web.URL, []string{"X-Key: k"}))
}

func TestWithTheSDK(t *testing.T) {
	for name, upstream := range map[string]Upstream{
		"stdio":          Command([]string{os.Args[0], "serve"}, os.Stderr),
		"HTTP":           endpointFor(t, nil),
		"HTTP JSON":      endpointFor(t, &mcp.StreamableHTTPOptions{JSONResponse: true}),
		"HTTP resumable": endpointFor(t, &mcp.StreamableHTTPOptions{EventStore: mcp.NewMemoryEventStore(nil)}),
		"HTTP stateless": endpointFor(t, &mcp.StreamableHTTPOptions{Stateless: true}),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := connect(t, gateURL, upstream)
			if tools := must(c.ListTools(t.Context(), nil)).Tools; len(tools) != 8 {
				t.Errorf("listed %d tools", len(tools))
			}
			c.expect("issue_refund", nil, true, "needs a policy check")
			c.expect("check_policy", object{"say": `{"eligible":true}`}, false, "eligible")
			c.expect("issue_refund", object{"say": "remboursé"}, false, "remboursé")
			c.expect("read", object{"say": "PRIVATE KEY hunter2"}, true, "stay out")
			c.expect("fail", object{"say": "PRIVATE KEY hunter2"}, true, "stay out")
			c.expect("fail", object{"say": "disk full"}, true, "disk full")
			c.expect("edit", object{"say": "saved"}, false, "run_tests")
			c.expect("run_tests", nil, false, "")
			c.expect("send_mail", object{"say": "sent"}, false, "sent")
			c.expect("send_mail", object{"say": "sent"}, true, "One mail")
			if got := c.ran(); got != "ran: check_policy issue_refund read fail fail edit run_tests send_mail" {
				t.Error(got)
			}
			if name == "HTTP resumable" {
				c.expect("read", object{"say": "hang up"}, false, "hang up")
			}
			c.expect("read", object{"say": "shrink"}, false, "shrink")
			select {
			case <-c.changed:
			case <-time.After(30 * time.Second):
				t.Error("the server's own notification was not relayed")
			}
		})
	}
}

func TestNothingRunsWithoutTheGate(t *testing.T) {
	t.Parallel()
	gone := httptest.NewServer(nil)
	gone.Close()
	upstream := endpointFor(t, nil)
	c := connect(t, gone.URL, upstream)
	c.expect("read", nil, true, "not run")
	if connect(t, gateURL, upstream).ran() != "ran:" {
		t.Error("the tool ran")
	}
}

func TestFilesystemServer(t *testing.T) {
	program := os.Getenv("PROVISO_FILESYSTEM_SERVER")
	if program == "" {
		t.Skip("set PROVISO_FILESYSTEM_SERVER to the program of @modelcontextprotocol/server-filesystem")
	}
	folder := t.TempDir()
	c := connect(t, gateURL, Command([]string{program, folder}, io.Discard))
	key, env, large := filepath.Join(folder, "id"), filepath.Join(folder, ".env"), filepath.Join(folder, "large")
	c.expect("write_file", object{"path": key, "content": "PRIVATE KEY hunter2"}, false, "wrote")
	c.expect("read_text_file", object{"path": key}, true, "stay out")
	c.expect("write_file", object{"path": large, "content": strings.Repeat("x", 4<<20)}, false, "wrote")
	c.expect("read_text_file", object{"path": large}, false, "xxxx")
	c.expect("write_file", object{"path": env, "content": "x"}, true, "not written")
	if _, err := os.Stat(env); err == nil {
		t.Error("the refused file was written")
	}
}

func TestAServerThatExitsFailsWhatIsOpen(t *testing.T) {
	in, toProxy := io.Pipe()
	defer toProxy.Close()
	go io.WriteString(toProxy, `{"id":1,"method":"ping"}`+"\n"+`{"id":2,"method":"tools/call","params":{"name":"read"}}`+"\n") //nolint:errcheck // The answers show that it was read.
	var out strings.Builder
	session := sessionAt(client.Options{Server: gateURL, Timeout: 30 * time.Second, Logger: quiet})
	err := Run(t.Context(), session, Command([]string{"sh", "-c", "read a; read b; exit 3"}, io.Discard), nil, in, &out, quiet)
	if err == nil || !strings.Contains(err.Error(), "exit status 3") || strings.Count(out.String(), "the connection to the MCP server ended") != 2 {
		t.Errorf("got %v, and the answers %s", err, &out)
	}
}
