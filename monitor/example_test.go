package monitor_test

import (
	"fmt"
	"log"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

func Example() {
	library, err := monitor.Parse("refunds.yaml", []byte(`
contracts:
  - id: refund-after-check
    description: A refund needs a policy check on the same order.
    for_each: {check_policy: order_id, issue_refund: order_id}
    guarantee: G(Call(issue_refund) -> O Ok(check_policy))
`))
	if err != nil {
		log.Fatal(err)
	}
	session := library.NewSession("s1")
	order := map[string]any{"order_id": "A1"}
	refund := &schemas.Event{Kind: schemas.Call, Tool: "issue_refund", Args: order}

	fmt.Println(session.Gate(refund).Message)

	session.Gate(&schemas.Event{Kind: schemas.Call, Tool: "check_policy", Args: order})
	session.Gate(&schemas.Event{Kind: schemas.Return, Tool: "check_policy", Result: "eligible"})
	fmt.Println(session.Gate(refund).Action)
	// Output:
	// Blocked by contract refund-after-check: A refund needs a policy check on the same order. To go ahead, call check_policy first, with the same order_id.
	// pass
}

func ExampleParse_mistake() {
	_, err := monitor.Parse("refunds.yaml", []byte(`contracts:
  - id: no-deletes
    guarantee: G(!Cal(delete_order))
`))
	fmt.Println(err)
	// Output: refunds.yaml:3:19: unknown predicate "Cal"; did you mean "Call"?
}

func ExampleSession_Observe() {
	library, err := monitor.Parse("transfers.yaml", []byte(`contracts: [{id: two-transfers, guarantee: G(Cnt(transfer) <= 2)}]`))
	if err != nil {
		log.Fatal(err)
	}
	session := library.NewSession("s1")
	for _, id := range []string{"e1", "e2", "e3", "e4"} {
		session.Observe(&schemas.Event{Kind: schemas.Call, ID: id, Tool: "transfer"})
	}
	verdict := session.Verdict()
	fmt.Println(verdict.Agent)
	for _, violation := range verdict.Contracts[0].Violations {
		fmt.Println(violation.Event, violation.Message)
	}
	// Output:
	// fail
	// e3 At all times the number of calls of transfer is at most 2.
	// e4 At all times the number of calls of transfer is at most 2.
}

func ExampleSession_Owed() {
	library, err := monitor.Parse("tickets.yaml", []byte(`
contracts:
  - id: close-tickets
    description: Every ticket that is opened gets closed.
    template: followed_by
    with: {tool: open_ticket, by: close_ticket, same: ticket}
`))
	if err != nil {
		log.Fatal(err)
	}
	session := library.NewSession("s1")
	session.Gate(&schemas.Event{Kind: schemas.Call, Tool: "open_ticket", Args: map[string]any{"ticket": 7}})
	fmt.Println(session.Owed()[0].Prompt)

	session.Gate(&schemas.Event{Kind: schemas.End})
	fmt.Println(session.Verdict().Agent)
	// Output:
	// Contract close-tickets: Every ticket that is opened gets closed. Before you finish, call close_ticket for ticket "7".
	// fail
}

func ExampleLibrary_Restore() {
	library, err := monitor.Parse("mail.yaml", []byte(`contracts: [{id: one-mail, guarantee: G(Cnt(send_email) <= 1)}]`))
	if err != nil {
		log.Fatal(err)
	}
	send := &schemas.Event{Kind: schemas.Call, Tool: "send_email"}
	session := library.NewSession("s1")
	fmt.Println(session.Gate(send).Action)

	saved, err := session.AppendBinary(nil)
	if err != nil {
		log.Fatal(err)
	}
	session, err = library.Restore(saved)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(session.Gate(send).Action)
	// Output:
	// pass
	// block
}
