# τ²-bench's retail policy. Each origin names a section and paraphrases its sentence.
version: 1
include: [service-desk.yaml]
sets:
  order_writes: [cancel_pending_order, "modify_pending_order_*", return_delivered_order_items, exchange_delivered_order_items]
  swaps: [modify_pending_order_items, exchange_delivered_order_items]
remember:
  user: {from: "result(find_user_id_by_*)", when: 'Ok(*) & !Expr("has(ctx.user)")'}
  profile: {from: "result(get_user_details)"}
  orders: {from: "result([get_order_details, $order_writes])", by: order_id}
  products: {from: "result(get_product_details)", by: product_id}
contracts:
  - id: authenticate-first
    description: Find the user by e-mail, or by name and zip code, before anything else.
    origin: "Preamble: authenticate even a user who gives an id"
    guarantee: G(Call([get_user_details, get_order_details, modify_user_address, $order_writes]) -> O Ok(find_user_id_by_*))

  - id: one-user
    description: Act only for the user who was authenticated.
    origin: "Preamble: one user a conversation"
    guarantee: >-
      G(Call([get_user_details, modify_user_address, $order_writes]) -> Expr("!has(ctx.user) || (has(args.user_id)
        ? args.user_id : ctx.?orders[?args.order_id].user_id.orValue(ctx.user)) == ctx.user"))

  - id: order-confirmed
    description: List the details and get the user's yes before you change anything.
    origin: "Preamble: explicit confirmation before an update"
    guarantee: >-
      G(Call([modify_user_address, $order_writes])
        -> !In("") S In("(?i)\b(yes|yeah|yep|confirm|proceed|go ahead|go with|correct|sure|ok|okay|please do|sounds good|let.s do|agree|that works)"))

  - id: status-checked
    description: Look the order up first.
    origin: "Cancel, Modify, Return, Exchange: check the status beforehand"
    guarantee: G(Call($order_writes) -> Expr("ctx.?orders[?args.order_id].hasValue()"))

  - id: pending-only
    description: Only a pending order can be cancelled or modified, and none whose items were modified.
    origin: "Cancel and Modify pending order: the status must be pending"
    guarantee: G(Call([cancel_pending_order, modify_pending_order_*]) -> Expr("ctx.?orders[?args.order_id].status.orValue('pending') == 'pending'"))

  - id: delivered-only
    description: Only a delivered order can be returned or exchanged.
    origin: "Return and Exchange delivered order: the status must be delivered"
    guarantee: G(Call(*_delivered_order_items) -> Expr("ctx.?orders[?args.order_id].status.orValue('delivered') == 'delivered'"))

  - id: items-changed-once
    description: An order's items can be changed once. Collect every change first.
    origin: "Generic action rules: one exchange or modification an order"
    for_each: {modify_pending_order_items: order_id, exchange_delivered_order_items: order_id}
    guarantee: G(Call($swaps) -> !O Ok($swaps))

  - id: cancel-reason
    description: Only two reasons for cancelling are accepted.
    origin: "Cancel pending order: the two reasons"
    template: allowed_values
    with: {tool: cancel_pending_order, field: reason, values: [no longer needed, ordered by mistake]}

  - id: same-product
    description: Replace each item with another variant of its product that you have seen to be available.
    origin: "Modify items, Exchange: an available item of the same product with other options"
    guarantee: >-
      G(Call($swaps) -> Expr("!ctx.?orders[?args.order_id].hasValue() || size(args.item_ids) == size(args.new_item_ids)
        && args.item_ids.all(n, old, old != args.new_item_ids[n] && ctx.orders[args.order_id].items.exists(item, item.item_id == old
          && ctx.?products[?item.product_id].variants[?args.new_item_ids[n]].available.orValue(false)))"))

  - id: payment-differs
    description: The new payment method must differ from the original.
    origin: "Modify payment: a different method"
    guarantee: >-
      G(Call(modify_pending_order_payment)
        -> Expr("ctx.?orders[?args.order_id].payment_history[?0].payment_method_id.orValue('') != args.payment_method_id"))

  - id: gift-card-covers
    description: That gift card does not cover the order.
    origin: "Modify payment: a gift card must cover the total"
    guarantee: >-
      G(Call(modify_pending_order_payment) -> Expr("ctx.?profile.payment_methods[?args.payment_method_id].balance.optMap(balance,
        balance >= sum(ctx.?orders[?args.order_id].items.orValue([]).map(item, item.price))).orValue(true)"))

  - id: gift-card-covers-up
    description: That gift card does not cover the difference in price.
    origin: "Modify items, Exchange: a gift card must cover the difference"
    guarantee: >-
      G(Call($swaps) -> Expr("ctx.?profile.payment_methods[?args.payment_method_id].balance.optMap(balance,
        cel.bind(items, ctx.?orders[?args.order_id].items.orValue([]), balance >= sum(
          ctx.?products.orValue({}).map(id, args.new_item_ids.map(new, ctx.products[id].variants[?new].price.orValue(0))).flatten()
          + args.item_ids.map(old, -items.filter(item, item.item_id == old)[?0].price.orValue(0))))).orValue(true)"))

  - id: refund-method
    description: Refund to the original payment method, or to a gift card that the user has.
    origin: "Return delivered order: where the refund may go"
    guarantee: >-
      G(Call(return_delivered_order_items) -> Expr("
        args.payment_method_id.startsWith('gift_card') && (!has(ctx.profile) || args.payment_method_id in ctx.profile.payment_methods)
        || ctx.?orders[?args.order_id].payment_history[?0].payment_method_id.orValue(args.payment_method_id) == args.payment_method_id"))
