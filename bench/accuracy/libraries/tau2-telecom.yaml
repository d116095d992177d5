# τ²-bench's main telecom policy, whose clock stands at 2025-02-25. Each origin
# names a section and paraphrases its sentence. The troubleshooting manual gives
# advice rather than rules, and is not covered.
version: 1
include: [service-desk.yaml]
remember:
  phone: {from: "arg(get_customer_by_phone, phone_number)", when: Ok(*)}
  bills: {from: "result(get_bills_for_customer)"}
  records: {from: "result(get_details_by_id)", by: id}
contracts:
  - id: customer-identified
    description: Look the customer up before you act on the account.
    origin: "Technical Support: identify the customer first"
    guarantee: >-
      G(Call([refuel_data, "*able_roaming", resume_line, suspend_line, send_payment_request])
        -> O(Ok(get_customer_by_*) | Ok(get_details_by_id) & Has(full_name)))

  - id: name-needs-birthday
    description: A look-up by name needs the date of birth.
    origin: "Customer Lookup: a name goes with a date of birth"
    guarantee: G(Call(get_customer_by_name) -> ArgHas(get_customer_by_name, dob, "\d{4}"))

  - id: bill-overdue
    description: Check that the bill is overdue before you request payment.
    origin: "Overdue Bill Payment: the tool does not check the status"
    guarantee: >-
      G(Call(send_payment_request) -> Expr("ctx.?records[?args.bill_id].status.orValue('') == 'Overdue'
        || ctx.?bills.orValue([]).exists(bill, bill.bill_id == args.bill_id && bill.status == 'Overdue')"))

  - id: one-payment-request
    description: Another bill is still awaiting payment.
    origin: "Overdue Bill Payment: one bill awaits payment at a time"
    guarantee: G(Call(send_payment_request) -> !(!Ok(make_payment) S Ok(send_payment_request)))

  - id: payment-verified
    description: See that the bill is marked paid before you say so.
    origin: "Overdue Bill Payment: check for the paid status before telling the user"
    guarantee: >-
      G(Said("(?i)\b(bill|payment)\b[^.?!]{0,50}\b(has been|is now|was) (successfully |now )?(paid|received|processed|successful|settled)")
        -> !(!Ok([get_bills_for_customer, get_details_by_id]) S Ok(make_payment)))

  - id: resume-after-paying
    description: Lift a suspension only when no bill is overdue.
    origin: "Line Suspension: overdue bills are paid first"
    guarantee: G(Call(resume_line) -> O Ok(make_payment) | Expr("has(ctx.bills) && ctx.bills.all(bill, !(bill.status in ['Overdue', 'Awaiting Payment']))"))

  - id: resume-in-contract
    description: Look the line up, and do not resume it if its contract has ended.
    origin: "Line Suspension: not after the contract's end"
    guarantee: >-
      G(Call(resume_line) -> Expr("ctx.?records[?args.line_id].optMap(line,
        line.contract_end_date == null || date(line.contract_end_date) >= date('2025-02-25')).orValue(false)"))

  - id: reboot-after-resume
    description: After resuming a line, have the device rebooted.
    origin: "Line Suspension: service needs a reboot afterwards"
    guarantee: G(Ok(resume_line) -> F(Said("(?i)reboot|restart") | Call(reboot_device)))

  - id: refuel-limit
    description: A line can be refuelled by at most 2 GB.
    origin: "Data Refueling: the maximum"
    template: budget
    with: {tool: refuel_data, field: gb_amount, limit: 2, same: line_id}

  - id: refuel-price
    description: Tell the user the price, and wait for their answer, before you refuel.
    origin: "Data Refueling: confirm the price"
    guarantee: G(Call(refuel_data) & O In("") -> O(In("") & O Said("(?i)\$\s?\d|\d\s?(usd|dollars?)")))

  - id: refuel-own-line
    description: Refuel the line that has the user's phone number.
    origin: "Data Refueling: the line of the number that the user gave"
    guarantee: G(Call(refuel_data) -> Expr("!has(ctx.phone) || ctx.?records[?args.line_id].phone_number.orValue(ctx.phone) == ctx.phone"))
