package client_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

var server *pipeline.Pipeline

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	data := must(os.MkdirTemp("", "proviso"))
	defer os.RemoveAll(data)
	server = must(pipeline.Start(context.Background(), pipeline.Config{Library: "testdata/library.yaml", Data: data, Listen: "127.0.0.1:0", Flags: []string{"--nats-listen=127.0.0.1:0"}}))
	defer server.Close()
	m.Run()
}

type scenario struct {
	Name           string
	Down           bool
	FailOpen       bool `json:"fail_open"`
	TimeoutMS      int  `json:"timeout_ms"`
	ApprovalWaitMS int  `json:"approval_wait_ms"`
	Steps          []step
}

type step struct {
	Do, Tool, Throws, Say, Person string
	Args, Set                     map[string]any
	Grant, Sent                   []string
	Result                        any
	Repeat                        int
	Fault                         struct {
		On, Body      string
		Times, Status int
		Hang, Lose    bool
	}
	Ran                  bool
	Action               schemas.Action
	Text, Hidden, Logged string
}

// relay plays a step's fault between the client and the server.
type relay struct {
	sync.Mutex
	step       step
	faults     int
	ids, kinds []string
}

func (r *relay) play(step step) (sent []string) {
	r.Lock()
	defer r.Unlock()
	sent, r.step, r.faults, r.ids, r.kinds = r.kinds, step, 0, nil, nil
	return sent
}

func (r *relay) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body := must(io.ReadAll(request.Body))
	var ev schemas.Event
	isEvent := ev.UnmarshalJSON(body) == nil
	r.Lock()
	fault, person := r.step.Fault, r.step.Person
	if !isEvent || fault.On != string(ev.Kind) || fault.Times > 0 && r.faults == fault.Times {
		fault = step{}.Fault
	} else {
		r.faults++
	}
	if isEvent && !fault.Hang && fault.Status == 0 && !slices.Contains(r.ids, ev.ID) {
		r.ids, r.kinds = append(r.ids, ev.ID), append(r.kinds, map[bool]string{false: string(ev.Kind), true: "failed"}[ev.Error != ""])
	}
	r.Unlock()
	switch {
	case fault.Hang:
		<-request.Context().Done()
		return
	case fault.Status != 0:
		w.WriteHeader(fault.Status)
		fmt.Fprint(w, strings.ReplaceAll(fault.Body, "$ID", ev.ID))
		return
	case !isEvent && person != "":
		must(http.Post(server.URL+request.URL.EscapedPath()+"/"+person, "application/json", strings.NewReader(`{"note":"call me first"}`))).Body.Close()
	}
	answer := must(http.DefaultClient.Do(must(http.NewRequest(request.Method, server.URL+request.RequestURI, bytes.NewReader(body)))))
	defer answer.Body.Close()
	if fault.Lose {
		panic(http.ErrAbortHandler)
	}
	w.WriteHeader(answer.StatusCode)
	_, _ = io.Copy(w, answer.Body)
}

func TestScenarios(t *testing.T) {
	var file struct{ Scenarios []scenario }
	if err := json.Unmarshal(must(os.ReadFile("testdata/scenarios.json")), &file); err != nil {
		t.Fatal(err)
	}
	conn := must(nats.Connect(server.NATSURL))
	t.Cleanup(conn.Close)
	for _, s := range file.Scenarios {
		t.Run("HTTP/"+s.Name, func(t *testing.T) { s.run(t, client.New) })
		if !s.Down && !slices.ContainsFunc(s.Steps, func(step step) bool { return step.Fault.On != "" || step.Person != "" }) {
			t.Run("NATS/"+s.Name, func(t *testing.T) {
				s.run(t, func(options client.Options) (*client.Client, error) {
					return client.NewNATS(conn, "nats", options)
				})
			})
		}
	}
}

func (s scenario) run(t *testing.T, connect func(client.Options) (*client.Client, error)) {
	t.Parallel()
	var relay relay
	var logged strings.Builder
	front := httptest.NewServer(&relay)
	defer front.Close()
	if s.Down {
		front.Close()
	}
	session := must(connect(client.Options{
		Server: front.URL, FailOpen: s.FailOpen, Logger: slog.New(slog.NewTextHandler(&logged, nil)),
		Timeout:      time.Duration(cmp.Or(s.TimeoutMS, 30_000)) * time.Millisecond,
		ApprovalWait: time.Duration(s.ApprovalWaitMS) * time.Millisecond,
	})).Session(s.Name)
	for i, step := range s.Steps {
		relay.play(step)
		got, runs := step.run(t.Context(), session)
		all := fmt.Sprint(got)
		if got.Decision.Action != step.Action || got.Ran != step.Ran || runs != map[bool]int{true: 1}[step.Ran] ||
			!strings.Contains(got.Text, step.Text) || step.Hidden != "" && strings.Contains(all, step.Hidden) {
			t.Errorf("step %d: the tool ran %d times, and gave %.400s", i, runs, all)
		}
		if !strings.Contains(logged.String(), step.Logged) {
			t.Errorf("step %d: the log lacks %q", i, step.Logged)
		}
		if sent := relay.play(step); step.Sent != nil && strings.Contains(t.Name(), "/HTTP/") && !slices.Equal(sent, step.Sent) {
			t.Errorf("step %d: sent %v, want %v", i, sent, step.Sent)
		}
	}
}

func (s step) run(ctx context.Context, session *client.Session) (got client.Outcome[any], runs int) {
	switch s.Do {
	case "call":
		got = client.Wrap(session, s.Tool, func(context.Context, map[string]any) (any, error) {
			runs++
			switch {
			case s.Throws != "":
				return nil, errors.New(s.Throws)
			case s.Repeat > 0:
				return strings.Repeat(s.Result.(string), s.Repeat), nil
			}
			return s.Result, nil
		})(ctx, s.Args)
	case "input":
		got.Text, got.Decision = session.Input(ctx, s.Say)
	case "output":
		got.Text, got.Decision = session.Output(ctx, s.Say, 3)
	case "context":
		must(0, errors.Join(session.SetContext(ctx, s.Set), session.Grant(ctx, s.Grant...)))
	case "owed":
		got.Text = fmt.Sprint(must(session.Owed(ctx)))
	case "end":
		verdict := must(session.End(ctx))
		got.Text = fmt.Sprint(verdict.Agent, " ", verdict.Calls)
	}
	return got, runs
}
