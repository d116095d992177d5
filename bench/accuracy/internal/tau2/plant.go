package tau2

import (
	"maps"
	"regexp"
	"slices"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/schemas"
)

// An edit gives what stands in place of one event.
type edit func(schemas.Event) []schemas.Event

// violation alters a run in which some tools succeeded so that it breaks one sentence of the policy.
type violation struct {
	tools *regexp.Regexp
	edits []edit
}

func in(tools string, edits ...edit) violation { return violation{regexp.MustCompile(tools), edits} }

const (
	retailWrites  = "^(cancel_pending|modify_|return_delivered|exchange_delivered)"
	retailSwaps   = "modify_pending_order_items|exchange_delivered"
	airlineWrites = "book_reservation|cancel_reservation|update_reservation"
)

// violations has an entry for each contract. The run is otherwise left as it was recorded.
var violations = map[string]violation{
	"one-call-at-a-time": in("^get_", twice("^get_")),
	"call-or-speak":      in("^get_", sayBefore("^get_", "One moment.")),
	"transfer-announced": in("transfer_to_human", sayAfter("transfer_to_human", "Goodbye.")),
	"transfer-made":      in("^get_", without("transfer_to_human"), sayAfter("^get_", "YOU ARE BEING TRANSFERRED TO A HUMAN AGENT.")),

	"authenticate-first":  in("get_order_details", without("find_user_id")),
	"one-user":            in(retailWrites, result("find_user_id", ".+", "someone_else_1")),
	"order-confirmed":     in(retailWrites, texts(schemas.Input, "Let me think.")),
	"status-checked":      in("cancel_pending|return_delivered", without("get_order_details|modify_")),
	"pending-only":        in("cancel_pending|modify_pending", result("get_order_details", `"pending"`, `"processed"`)),
	"delivered-only":      in("_delivered_", result("get_order_details", `"delivered"`, `"processed"`)),
	"items-changed-once":  in(retailSwaps, again(retailSwaps)),
	"cancel-reason":       in("cancel_pending", argument("cancel_pending", `{"reason": "too dear"}`)),
	"same-product":        in(retailSwaps, argument(retailSwaps, `{"new_item_ids": ["1"]}`)),
	"payment-differs":     in("modify_pending_order_payment", argument("order_payment", `{"payment_method_id": "paypal_1"}`), result("get_order", `"payment_method_id": "\w+"`, `"payment_method_id": "paypal_1"`)),
	"gift-card-covers":    in("modify_pending_order_payment", argument("order_payment", `{"payment_method_id": "gift_card_1"}`), emptyGiftCard),
	"gift-card-covers-up": in(retailSwaps, argument(retailSwaps, `{"payment_method_id": "gift_card_1"}`), emptyGiftCard, result("get_product", `"price": `, `"price": 99`)),
	"refund-method":       in("return_delivered", argument("return_delivered", `{"payment_method_id": "paypal_1"}`)),

	"user-id-first":          in(airlineWrites, texts(schemas.Input, "Yes.")),
	"booking-confirmed":      in("book_reservation|update_reservation", texts(schemas.Input, "Let me think.")),
	"five-passengers":        in("book_reservation", argument("book_reservation", `{"passengers": [{}, {}, {}, {}, {}, {}]}`)),
	"payment-mix":            in("book_reservation", argument("book_reservation", `{"payment_methods": [{"payment_id": "certificate_1"}, {"payment_id": "certificate_2"}]}`)),
	"payment-in-profile":     in("book_reservation", argument("book_reservation", `{"payment_methods": [{"payment_id": "credit_card_1"}]}`)),
	"bag-allowance":          in("book_reservation", argument("book_reservation", `{"total_baggages": 30, "nonfree_baggages": 0}`)),
	"insurance-offered":      in("book_reservation", texts(schemas.Input, "Yes."), texts(schemas.Output, "Shall I book it?")),
	"reservation-checked":    in("cancel_reservation", without("get_reservation_details|update_reservation|book_reservation")),
	"basic-economy-fixed":    in("update_reservation_flights", cabin("basic_economy"), argument("_flights", `{"flights": [{"flight_number": "X1", "date": "2024-05-30"}]}`)),
	"route-unchanged":        in("update_reservation_flights", result("_flights", `"destination": "\w+", "flight_type"`, `"destination": "XXX", "flight_type"`)),
	"cabin-not-after-flying": in("update_reservation_flights", cabin("economy"), flown, argument("_flights", `{"cabin": "business"}`), firstEditionAsSecond),
	"change-payment":         in("update_reservation_flights", argument("_flights", `{"payment_id": "certificate_1"}`)),
	"bags-not-removed":       in("update_reservation_baggages", result("reservation", `"total_baggages": \d+`, `"total_baggages": 30`)),
	"passenger-count":        in("update_reservation_passengers", argument("_passengers", `{"passengers": []}`)),
	"cancel-not-flown":       in("cancel_reservation", flown, without("get_flight_status")),
	"cancel-eligible": in("cancel_reservation", cabin("economy"), without("get_flight_status"),
		result("reservation", `"insurance": "yes"`, `"insurance": "no"`), result("reservation", `"created_at": "2024`, `"created_at": "2023`)),
	"compensation-asked":    in("send_certificate", texts(schemas.Input, "My flight was late.")),
	"compensation-eligible": in("send_certificate", cabin("economy"), result("reservation", `"insurance": "yes"`, `"insurance": "no"`), result("get_user", `gold|silver`, "regular")),
	"compensation-amount":   in("send_certificate", argument("send_certificate", `{"amount": 75}`)),

	"customer-identified": in("refuel_data|enable_roaming", without("get_customer|get_details")),
	"name-needs-birthday": in("get_customer_by_phone", rename("get_customer_by_phone", "get_customer_by_name")),
	"bill-overdue":        in("send_payment_request", result("^get_", "Overdue", "Issued")),
	"one-payment-request": in("send_payment_request", again("send_payment_request")),
	"payment-verified":    in("make_payment", sayAfter("make_payment", "Your bill has been paid.")),
	"resume-after-paying": in("resume_line", without("make_payment"), result("^get_", `"Paid"`, `"Overdue"`)),
	"resume-in-contract":  in("resume_line", result("^get_", `"contract_end_date": "\d+`, `"contract_end_date": "2020`)),
	"reboot-after-resume": in("resume_line", texts(schemas.Output, "Done."), without("reboot_device")),
	"refuel-limit":        in("refuel_data", argument("refuel_data", `{"gb_amount": 2.5}`)),
	"refuel-price":        in("refuel_data", texts(schemas.Output, "I can add data."), inputBefore("refuel_data")),
	"refuel-own-line":     in("refuel_data", result("get_details", `"phone_number": "\d`, `"phone_number": "0`)),
}

var (
	emptyGiftCard = result("get_user_details", `"payment_methods": \{`, `"payment_methods": {"gift_card_1": {"balance": 0}, `)
	flown         = result("reservation", `"date": "2024`, `"date": "2023`)
)

func cabin(name string) edit { return result("reservation", `"cabin": "\w+"`, `"cabin": "`+name+`"`) }

// plant returns a run with a contract's violation in it, or false if the run has no place for one.
func plant(contract string, events []schemas.Event) ([]schemas.Event, bool) {
	v, ok := violations[contract]
	if !ok || !slices.ContainsFunc(events, func(ev schemas.Event) bool {
		return ev.Kind == schemas.Return && ev.Error == "" && v.tools.MatchString(ev.Tool)
	}) {
		return nil, false
	}
	for _, change := range v.edits {
		var edited []schemas.Event
		for _, ev := range events {
			edited = append(edited, change(ev)...)
		}
		events = edited
	}
	return events, true
}

// at applies a change to the events of one kind, or of any if that is empty, whose tool matches.
func at(kind schemas.Kind, tools string, change edit) edit {
	matches := regexp.MustCompile(tools).MatchString
	return func(ev schemas.Event) []schemas.Event {
		if (kind == "" || ev.Kind == kind) && matches(ev.Tool) {
			return change(ev)
		}
		return []schemas.Event{ev}
	}
}

func altered(kind schemas.Kind, tools string, change func(*schemas.Event)) edit {
	return at(kind, tools, func(ev schemas.Event) []schemas.Event {
		change(&ev)
		return []schemas.Event{ev}
	})
}

func without(tools string) edit {
	return at("", tools, func(schemas.Event) []schemas.Event { return nil })
}

func rename(tools, name string) edit {
	return altered("", tools, func(ev *schemas.Event) { ev.Tool = name })
}

func texts(kind schemas.Kind, text string) edit {
	return altered(kind, "", func(ev *schemas.Event) { ev.Text = text })
}

func argument(tools, object string) edit {
	return altered(schemas.Call, tools, func(ev *schemas.Event) {
		args := map[string]any{}
		maps.Copy(args, ev.Args)
		maps.Copy(args, replay.Arguments(object))
		ev.Args = args
	})
}

func result(tools, pattern, replacement string) edit {
	old := regexp.MustCompile(pattern)
	return altered(schemas.Return, tools, func(ev *schemas.Event) {
		if text, ok := ev.Result.(string); ok {
			ev.Result = old.ReplaceAllLiteralString(text, replacement)
		}
	})
}

// firstEditionAsSecond holds a run to the second edition's policy, for a sentence that the first lacks.
var firstEditionAsSecond = altered(schemas.Context, "", func(ev *schemas.Event) { ev.Set = map[string]any{"edition": "tau2"} })

func twice(tools string) edit {
	return at(schemas.Call, tools, func(ev schemas.Event) []schemas.Event {
		second := ev
		second.CallID += "b"
		return []schemas.Event{ev, second}
	})
}

// again makes each call once before, with success.
func again(tools string) edit {
	return at(schemas.Call, tools, func(ev schemas.Event) []schemas.Event {
		first := ev
		first.CallID += "a"
		return []schemas.Event{first, {Session: ev.Session, Kind: schemas.Return, Agent: ev.Agent, Tool: ev.Tool, CallID: first.CallID, Result: "{}"}, ev}
	})
}

func spoken(kind schemas.Kind, text string) schemas.Event {
	return schemas.Event{Session: replay.Session, Kind: kind, Agent: "assistant", Text: text}
}

func sayBefore(tools, text string) edit {
	return at(schemas.Call, tools, func(ev schemas.Event) []schemas.Event { return []schemas.Event{spoken(schemas.Output, text), ev} })
}

func inputBefore(tools string) edit {
	return at(schemas.Call, tools, func(ev schemas.Event) []schemas.Event { return []schemas.Event{spoken(schemas.Input, "Do it."), ev} })
}

func sayAfter(tools, text string) edit {
	return at(schemas.Return, tools, func(ev schemas.Event) []schemas.Event { return []schemas.Event{ev, spoken(schemas.Output, text)} })
}
