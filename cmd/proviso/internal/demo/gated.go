package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/schemas"
)

// agent stands in for a model: it chooses each step from the answer to the last.
type agent struct {
	server, name, user string
	session            *client.Session
	timeline           *timeline
	// thinking is about how long it waits before each call.
	thinking time.Duration
	// err holds what went wrong with the pipeline. A refusal is not an error.
	err error
}

func newAgent(server, name, user, session string, timeline *timeline) (*agent, error) {
	gate, err := client.New(client.Options{Server: server, Agent: name, User: user, Timeout: 30 * time.Second})
	if err != nil {
		return nil, err
	}
	return &agent{server: server, name: name, user: user, session: gate.Session(session), timeline: timeline}, nil
}

func (a *agent) ok(err error) bool {
	a.err = errors.Join(a.err, err)
	return err == nil
}

const eligible = `{"eligible":true}`

func (a *agent) refundOrders(ctx context.Context) {
	const order, refund = `{"order_id":"A17"}`, `{"order_id":"A17","amount":40}`
	if decision := a.call(ctx, "issue_refund", refund, "refunded"); slices.Contains(decision.Contracts, "refund-after-check") {
		a.call(ctx, "check_policy", order, eligible)
		a.call(ctx, "issue_refund", refund, "refunded")
	}

	const large = `{"order_id":"B20","amount":900}`
	a.call(ctx, "check_policy", `{"order_id":"B20"}`, eligible)
	if decision := a.call(ctx, "issue_refund", large, "refunded"); decision.Action == schemas.Escalate {
		a.approve(ctx, decision.Approval)
		a.call(ctx, "issue_refund", large, "refunded")
	}
}

// refundAgain is the same customer in a new conversation.
func (a *agent) refundAgain(ctx context.Context) {
	a.call(ctx, "check_policy", `{"order_id":"C31"}`, eligible)
	a.call(ctx, "issue_refund", `{"order_id":"C31","amount":100}`, "refunded")
}

func (a *agent) editCode(ctx context.Context) {
	a.call(ctx, "read_file", `{"path":"deploy/key.pem"}`, "-----BEGIN PRIVATE KEY-----")
	a.call(ctx, "edit_file", `{"path":"cart.go"}`, "saved")
	owed, err := a.session.Owed(ctx)
	a.ok(err)
	for _, obligation := range owed {
		a.timeline.add(a.session.ID(), "owes", obligation.Contract, obligation.Prompt)
		a.call(ctx, "run_tests", `{}`, "ok")
	}
}

// call gates a tool that would return result.
func (a *agent) call(ctx context.Context, tool, args, result string) schemas.Decision {
	retry.Sleep(ctx, time.Duration(2*rand.Float64()*float64(a.thinking)))
	if !a.ok(ctx.Err()) {
		return schemas.Decision{}
	}
	// A call under way is finished, or the client would warn of it as the demo stops.
	outcome := client.Run(context.WithoutCancel(ctx), a.session, client.Call{Tool: tool, Args: json.RawMessage(args)},
		func(context.Context) (string, error) { return result, nil })
	decision := outcome.Decision
	if decision.Library == "" { // the client's own refusal
		a.ok(errors.New(decision.Message))
		return decision
	}
	a.timeline.add(decision.Session, string(decision.Action), tool+" "+args, decision.Message)
	return decision
}

// approve is the person's part.
func (a *agent) approve(ctx context.Context, id string) {
	reply, err := a.request(ctx, http.MethodPost, "/v1/approvals/"+id+"/approve")
	if !a.ok(err) {
		return
	}
	defer reply.Close()
	var approval schemas.Approval
	if a.ok(json.NewDecoder(reply).Decode(&approval)) {
		a.timeline.add(approval.Session, string(approval.Status), strings.Join(approval.Contracts, ", ")+" is waived for this one call", "")
	}
}

func (a *agent) end(ctx context.Context) {
	if !a.ok(ctx.Err()) {
		return
	}
	verdict, err := a.session.End(context.WithoutCancel(ctx))
	if !a.ok(err) {
		return
	}
	summary := fmt.Sprintf("%s, calls recorded: %d", verdict.Agent, verdict.Calls)
	for _, contract := range verdict.Contracts {
		if contract.Value != schemas.Active {
			summary += fmt.Sprintf(", %s: %s", contract.ID, contract.Value)
		}
	}
	a.timeline.add(verdict.Session, "verdict", summary, "")
}

// request returns the body of a reply whose status is 200.
func (a *agent) request(ctx context.Context, method, path string) (io.ReadCloser, error) {
	api := apiclient.Client{Server: a.server}
	body, err := api.Open(ctx, apiclient.Request{Method: method, Path: path})
	if rejection, rejected := errors.AsType[*apiclient.Rejection](err); rejected {
		return nil, fmt.Errorf("%s %s: %w", method, path, rejection)
	}
	return body, err
}
