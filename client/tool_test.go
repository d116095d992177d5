package client_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/proviso-agents/proviso/client"
)

func ExampleWrap() {
	gate, err := client.New(client.Options{Server: server.URL, Timeout: time.Minute})
	if err != nil {
		panic(err)
	}
	type order struct {
		ID int `json:"order_id"`
	}
	ctx, session := context.Background(), gate.Session("ticket-4711")
	check := client.Wrap(session, "check_policy", func(context.Context, order) (string, error) { return "eligible", nil })
	refund := client.Wrap(session, "issue_refund", func(context.Context, order) (string, error) { return "refunded", nil })

	fmt.Println(refund(ctx, order{7}).Decision.Action)
	fmt.Println(check(ctx, order{7}).Text)
	fmt.Println(refund(ctx, order{7}).Text)
	// Output:
	// block
	// eligible
	// refunded
}

func succeed(context.Context) (string, error) { return "done", nil }

func TestSpanCarriesTheDecision(t *testing.T) {
	recorder := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder),
		sdktrace.WithSyncer(must(otlptracehttp.New(t.Context(), otlptracehttp.WithEndpointURL(server.URL+"/v1/traces")))))
	session := must(client.New(client.Options{Server: server.URL, Timeout: time.Minute, TracerProvider: provider})).Session("")
	for i, action := range []string{"pass", "block"} {
		id := fmt.Sprint("c", i)
		outcome := client.Run(t.Context(), session, client.Call{Tool: "send_mail", ID: id}, succeed)
		got := map[string]string{}
		for _, attribute := range recorder.Ended()[i].Attributes() {
			got[string(attribute.Key)] = attribute.Value.AsString()
		}
		for key, want := range map[string]string{
			"gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": "send_mail", "gen_ai.tool.call.id": id,
			"gen_ai.conversation.id": session.ID(), "proviso.action": action,
		} {
			if got[key] != want {
				t.Errorf("%s: %s is %q, want %q", action, key, got[key], want)
			}
		}
		if got["proviso.event_id"] == "" || outcome.Refused() && got["proviso.event_id"] != outcome.Decision.Event {
			t.Errorf("%s: proviso.event_id is %q", action, got["proviso.event_id"])
		}
	}
	// The server has both spans now: one repeats a gated call, and the other did not run.
	if verdict := must(session.End(t.Context())); verdict.Calls != 1 || verdict.Agent != "active" || verdict.Held {
		t.Errorf("with its spans the session is %+v", verdict)
	}
}

func TestCallsThatEndBadlyAreReportedAsFailed(t *testing.T) {
	var relay relay
	ctx, cancel := context.WithCancel(t.Context())
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		relay.ServeHTTP(w, r)
		cancel()
	}))
	defer front.Close()
	options := client.Options{Server: front.URL, Timeout: time.Minute, FailOpen: true, Logger: slog.New(slog.DiscardHandler)}
	session, call := must(client.New(options)).Session(""), client.Call{Tool: "t"}
	reported := func(what string) {
		if sent := relay.play(step{}); !slices.Equal(sent, []string{"call", "failed"}) {
			t.Errorf("%s: sent %v", what, sent)
		}
	}

	if client.Run(ctx, session, call, succeed).Ran {
		t.Error("a cancelled call ran")
	}
	reported("cancelled")

	if client.Run(t.Context(), session, call, func(context.Context) (chan int, error) { return nil, nil }).Err == nil {
		t.Error("a result that cannot be checked was handed on")
	}
	reported("unreadable result")

	defer func() { reported(recover().(string)) }()
	client.Run(t.Context(), session, call, func(context.Context) (int, error) { panic("panic") })
}

func TestBadArgumentsNeverRun(t *testing.T) {
	options := client.Options{Server: server.URL, FailOpen: true, Logger: slog.New(slog.DiscardHandler)}
	session := must(client.New(options)).Session("")
	for i, args := range []any{"text", []int{1}, json.RawMessage(`{"n":1,"n":2}`), map[string]string{"a": strings.Repeat("x", 16<<20)}} {
		if outcome := client.Run(t.Context(), session, client.Call{Tool: "t", Args: args}, succeed); outcome.Ran || !outcome.Refused() {
			t.Errorf("case %d: %+v", i, outcome)
		}
	}
}

func TestLinksNoServer(t *testing.T) {
	packages := must(exec.Command("go", "list", "-deps", ".").Output())
	if heavy := regexp.MustCompile(`.*(pebble|nats-server|/collector/).*`).Find(packages); heavy != nil {
		t.Errorf("the client links %s", heavy)
	}
}
