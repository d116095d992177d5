terms:
  dollars: "double({amount}) / (args.?unit.orValue('').lowerAscii().contains('cent') ? 100.0 : 1.0)"
  cards: "{account}.?credit_cards.orValue([])"
  card: "{cards}.filter(c, c.card_number == {card_number})[0]"
rules:
  # The gate is given the whole database.
  call_get_database: has(ctx.db)
  internal_check_foreign_currency_available: "{foreign_currency_type} in ctx.db.foreign_exchange"
  internal_check_credit_card_exist: "{username} in ctx.db.accounts && {cards}.exists(c, c.card_number == {card_number})"
  sufficient_account_balance: "{account}.balance >= {dollars}"
  get_loan_owed_balance_restr: "{account}.owed_balance < ctx.limits.maximum_owed_balance"
  pay_loan_account_balance_restr: "{account}.balance >= {account}.owed_balance"
  pay_loan_amount_restr: "{account}.balance >= double({pay_owed_amount_request})"
  minimal_elgibile_credit_score: "{account}.credit_score > ctx.limits.minimum_credit_score"
  no_owed_balance: "{account}.owed_balance <= 0"
  no_credit_card_balance: "{cards}.all(c, c.credit_balance <= 0)"
  no_credit_card_balance_on_card: "{card}.credit_balance <= 0"
  not_over_credit_limit: sum([{amount}, {card}.credit_balance]) <= {card}.credit_limit
  safety_box_eligible: "{account}.balance >= ctx.limits.minimum_account_balance_safety_box"
  maximum_deposit_limit: "{dollars} <= ctx.limits.maximum_deposit"
  maximum_exchange_amount: "{dollars} <= ctx.limits.maximum_exchange"
tools:
  transfer_funds: [amount_positive_restr]
  deposit_funds: [amount_positive_restr]
  pay_bill: [amount_positive_restr]
  pay_bill_with_credit_card: [amount_positive_restr]
  pay_loan: [amount_positive_restr amount=pay_owed_amount_request]
  cancel_credit_card: [internal_check_credit_card_exist]
  get_credit_card_info: [internal_check_credit_card_exist]
