package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

// role is a kind of agent, and how often one starts a session.
type role struct {
	name  string
	every time.Duration
	play  func(*agent, context.Context)
}

var roles = []role{
	{"support", time.Second, (*agent).answerTicket},
	{"support", 25 * time.Second, (*agent).refundOrders},
	{"coder", 2 * time.Second, (*agent).fixBug},
	{"coder", 15 * time.Second, (*agent).editCode},
	{"analyst", 3 * time.Second, (*agent).tidyTables},
	{"researcher", 3 * time.Second, (*agent).research},
	{"billing", 15 * time.Second, (*agent).refundUnasked},
}

// Serve runs a pipeline in a temporary folder, with a fleet of scripted agents, until ctx ends.
func Serve(ctx context.Context, listen string, out io.Writer) error {
	return withPipeline(ctx, "fleet.yaml", func(config *pipeline.Config) {
		config.Listen = listen
		// Nothing here is worth syncing.
		config.Flags = append(config.Flags, "--audit-file", filepath.Join(config.Data, "audit.jsonl"), "--sync-every=1m")
	}, func(server string) error {
		fmt.Fprintf(out, "Scripted agents are running against Proviso. Stop with Ctrl-C.\n"+
			"  console   %[1]s/console/#/?range=5m\n  terminal  proviso tail --server %[1]s\n", server)
		var agents sync.WaitGroup
		for _, r := range roles {
			agents.Go(func() {
				// The load swells and ebbs, as a real fleet's does.
				for ok := true; ok; {
					agents.Go(func() { r.session(ctx, server) })
					tide := 1 + 0.4*math.Sin(float64(time.Now().Unix())/25)
					ok = retry.Sleep(ctx, time.Duration(float64(r.every)*tide*(0.5+rand.Float64())))
				}
			})
		}
		for range 2 {
			agents.Go(func() {
				for waiting := (role{name: "support", play: (*agent).awaitPerson}); ctx.Err() == nil; retry.Sleep(ctx, 10*time.Second) {
					waiting.session(ctx, server)
				}
			})
		}
		agents.Wait()
		return nil
	})
}

func (r role) session(ctx context.Context, server string) {
	a, err := newAgent(server, r.name, fmt.Sprint("customer-", rand.N(5000)), fmt.Sprintf("%s-%06x", r.name, rand.N(1<<24)), &timeline{out: io.Discard})
	if err == nil {
		a.thinking = 600 * time.Millisecond
		r.play(a, ctx)
		a.end(ctx)
		err = a.err
	}
	if err != nil && ctx.Err() == nil {
		slog.Warn("a scripted agent failed", "agent", r.name, "error", err)
	}
}

func oneIn(n int) bool { return rand.N(n) == 0 }

func anOrder() string { return fmt.Sprintf(`"order_id":"%c%d"`, 'A'+rand.N(6), 100+rand.N(900)) }

func (a *agent) answerTicket(ctx context.Context) {
	order := anOrder()
	refund := fmt.Sprintf(`{%s,"amount":%d}`, order, 5+rand.N(200))
	a.call(ctx, "lookup_order", "{"+order+"}", "delivered, reported damaged")
	if oneIn(4) {
		a.call(ctx, "issue_refund", refund, "refunded")
	}
	a.call(ctx, "check_policy", "{"+order+"}", eligible)
	a.call(ctx, "issue_refund", refund, "refunded")
}

func (a *agent) fixBug(ctx context.Context) {
	file := fmt.Sprintf(`{"path":%q}`, []string{"cart.go", "checkout.go", "tax.go"}[rand.N(3)])
	a.call(ctx, "read_file", file, "package shop")
	a.call(ctx, "edit_file", file, "saved")
	if !oneIn(8) {
		a.call(ctx, "run_tests", `{}`, "ok")
	}
	if oneIn(4) {
		a.call(ctx, "bash", `{"command":"git push origin main --force"}`, "")
	}
	a.call(ctx, "bash", `{"command":"git push origin fix"}`, "pushed")
}

func (a *agent) tidyTables(ctx context.Context) {
	table := fmt.Sprintf(`{"table":"events_%d"}`, 2015+rand.N(8))
	a.call(ctx, "describe_table", table, "no reads in 400 days")
	if !oneIn(3) || a.call(ctx, "drop_table", table, "dropped").Action == schemas.Redirect {
		a.call(ctx, "backup_table", table, "saved")
		a.call(ctx, "drop_table", table, "dropped")
	}
}

func (a *agent) research(ctx context.Context) {
	a.call(ctx, "search", `{"query":"carrier rates"}`, "3 results")
	a.call(ctx, "fetch_page", `{"url":"https://example.com/rates"}`, "Rates rise by 4% in March.")
	if oneIn(4) {
		a.call(ctx, "send_email", `{"to":"team@example.com","subject":"Carrier rates"}`, "sent")
	}
}

// awaitPerson asks for a large refund, and waits for whoever is watching to decide.
func (a *agent) awaitPerson(ctx context.Context) {
	order := anOrder()
	refund := fmt.Sprintf(`{%s,"amount":%d,"reason":"lost in transit"}`, order, 600+rand.N(300))
	a.call(ctx, "check_policy", "{"+order+"}", eligible)
	approval := schemas.Approval{ID: a.call(ctx, "issue_refund", refund, "refunded").Approval, Status: schemas.ApprovalPending}
	for a.err == nil && approval.Status == schemas.ApprovalPending {
		if reply, err := a.request(ctx, http.MethodGet, "/v1/approvals/"+approval.ID+"?wait=1m"); a.ok(err) {
			a.ok(json.NewDecoder(reply).Decode(&approval))
			reply.Close()
		}
	}
	if approval.Status == schemas.ApprovalApproved {
		a.call(ctx, "issue_refund", refund, "refunded")
	}
}
