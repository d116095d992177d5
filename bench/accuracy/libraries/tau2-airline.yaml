# τ²-bench's airline policy, whose clock stands at 2024-05-15 15:00. Each origin
# names a section and paraphrases its sentence. The context key edition is tau1
# for the first τ-bench, whose policy differs in two places.
version: 1
include: [service-desk.yaml]
remember:
  users: {from: "result(get_user_details)", by: user_id}
  reservations: {from: "result([get_reservation_details, update_reservation_*])", by: reservation_id}
  flights: {from: "result(get_flight_status)", by: flight_number}
contracts:
  - id: booking-confirmed
    description: List the details and get the user's yes before you change a booking.
    origin: "Preamble: explicit confirmation before booking or changing"
    guarantee: >-
      G(Call([book_reservation, update_reservation_*])
        -> !In("") S In("(?i)\b(yes|yeah|yep|confirm|proceed|go ahead|go with|correct|sure|ok|okay|please do|sounds good|let.s do|agree|that works)"))

  - id: user-id-first
    description: The user must give their user id first.
    origin: "Book, Modify, Cancel flight: obtain the user id"
    guarantee: G(Call([book_reservation, update_reservation_*, cancel_reservation]) -> O In("(?i)[a-z]+_[a-z]+_\d+"))

  - id: five-passengers
    description: A reservation holds at most five passengers.
    origin: "Book flight, Passengers: five at most"
    guarantee: G(Call(book_reservation) -> Expr("size(args.passengers) <= 5"))

  - id: payment-mix
    description: Use at most one certificate, one credit card and three gift cards.
    origin: "Book flight, Payment: how many of each kind"
    guarantee: >-
      G(Call(book_reservation) -> Expr("{'certificate': 1, 'credit_card': 1, 'gift_card': 3}.all(source, most,
        size(args.payment_methods.filter(p, p.payment_id.startsWith(source))) <= most)"))

  - id: payment-in-profile
    description: Use only payment methods that you have seen in the user's profile.
    origin: "Book flight, Payment: methods must be in the profile"
    guarantee: >-
      G(Call(book_reservation) -> Expr("args.payment_methods.all(p, p.payment_id in ctx.?users[?args.user_id].payment_methods.orValue({}))")
        | Flow(result(send_certificate), arg(book_reservation, payment_methods[*].payment_id)))

  - id: bag-allowance
    description: Charge for exactly the bags beyond the free allowance.
    origin: "Book flight, Checked bag allowance: by membership and cabin"
    guarantee: >-
      G(Call(book_reservation) -> Expr("ctx.?users[?args.user_id].membership.optMap(level,
        args.nonfree_baggages == math.greatest(0, args.total_baggages - size(args.passengers) * math.least(ctx.?edition.orValue('') == 'tau1' ? 3 : 4,
          {'regular': 0, 'silver': 1, 'gold': 2}[level] + {'basic_economy': 0, 'economy': 1, 'business': 2}[args.cabin]))).orValue(true)"))

  - id: insurance-offered
    description: Ask whether the user wants travel insurance.
    origin: "Book flight, Travel insurance: ask about it"
    guarantee: G(Call(book_reservation) -> O(Said("(?i)insurance") | In("(?i)insurance")))

  - id: reservation-checked
    description: Look the reservation up first. The tools do not check the rules.
    origin: "Change flights, Cancel flight: make sure that the rules apply"
    guarantee: >-
      G(Call([update_reservation_flights, cancel_reservation]) -> Expr("ctx.?reservations[?args.reservation_id].hasValue()")
        | Flow(result(book_reservation, reservation_id), arg(*, reservation_id)))

  - id: basic-economy-fixed
    description: The flights of a basic economy reservation cannot be changed.
    origin: "Change flights: not in basic economy"
    guarantee: >-
      G(Call(update_reservation_flights) -> Expr("ctx.?reservations[?args.reservation_id].optMap(r, r.cabin != 'basic_economy'
        || sets.equivalent(r.flights.map(f, f.flight_number + f.date), args.flights.map(f, f.flight_number + f.date))).orValue(true)"))

  # A call names flights only by number, so this is judged by the reservation that comes back.
  - id: route-unchanged
    description: A change must keep the origin, the destination and the type of trip.
    origin: "Change flights: the same origin, destination and trip type"
    guarantee: >-
      G(Ok(update_reservation_flights) -> Expr("cel.bind(r, decode(result),
        r.flights.exists(f, f.origin == r.origin) && r.flights.exists(f, f.destination == r.destination)
        && (r.flight_type == 'round_trip') == r.flights.exists(f, f.destination == r.origin))"))

  - id: cabin-not-after-flying
    description: The cabin cannot be changed once a flight has been flown.
    origin: "Change cabin: not after any flight was flown"
    guarantee: >-
      G(Call(update_reservation_flights) & !Ctx(edition, tau1) -> Expr("ctx.?reservations[?args.reservation_id].optMap(r,
        r.cabin == args.cabin || r.flights.all(f, f.date >= '2024-05-15' || ctx.?flights[?f.flight_number].orValue('') == 'cancelled')).orValue(true)"))

  - id: change-payment
    description: Pay for a change with one gift card or credit card.
    origin: "Modify flight, Payment: a gift card or a credit card"
    guarantee: G(Call(update_reservation_flights) -> ArgHas(update_reservation_flights, payment_id, "^(gift|credit)_card_"))

  - id: bags-not-removed
    description: Checked bags can be added, but not removed.
    origin: "Change baggage and insurance: only adding"
    guarantee: G(Call(update_reservation_baggages) -> Expr("args.total_baggages >= ctx.?reservations[?args.reservation_id].total_baggages.orValue(0)"))

  - id: passenger-count
    description: The number of passengers cannot be changed.
    origin: "Change passengers: the number stays"
    guarantee: >-
      G(Call(update_reservation_passengers)
        -> Expr("size(args.passengers) == size(ctx.?reservations[?args.reservation_id].passengers.orValue(args.passengers))"))

  - id: cancel-not-flown
    description: Part of this trip has been flown. Transfer the user.
    origin: "Cancel flight: not once any portion was flown"
    guarantee: >-
      G(Call(cancel_reservation) -> Expr("ctx.?reservations[?args.reservation_id].flights.orValue([]).all(f,
        cel.bind(status, ctx.?flights[?f.flight_number].orValue(''),
          f.date > '2024-05-15' || status == 'cancelled' || f.date == '2024-05-15' && !(status in ['flying', 'landed'])))"))

  - id: cancel-eligible
    description: Cancel only within a day of booking, in business, when the airline cancelled, or for an insured reason of health or weather.
    origin: "Cancel flight: the four grounds"
    guarantee: >-
      G(Call(cancel_reservation) -> Expr("ctx.?reservations[?args.reservation_id].optMap(r, r.cabin == 'business'
          || date(r.created_at) >= date('2024-05-14 15:00') || r.flights.exists(f, ctx.?flights[?f.flight_number].orValue('') == 'cancelled')).orValue(true)")
        | Expr("ctx.?reservations[?args.reservation_id].insurance.orValue('') == 'yes'")
          & O In("(?i)\b(health|sick|ill\b|illness|unwell|not feeling well|medical|hospital|injur|surgery|doctor|weather|storm|hurricane|snow)"))

  - id: compensation-asked
    description: Compensate only a user who asks for it.
    origin: "Refunds and Compensation: never offered unasked"
    guarantee: G(Call(send_certificate) -> O In("(?i)compensat|voucher|certificate|reimburs|refund|make up for|make it up|gesture"))

  - id: compensation-eligible
    description: Compensate only a silver or gold member, or one who is insured or flies business.
    origin: "Refunds and Compensation: who qualifies"
    guarantee: >-
      G(Call(send_certificate) -> Expr("ctx.?users[?args.user_id].membership.orValue('') in ['silver', 'gold']
        || ctx.?reservations.orValue({}).exists(id, r, r.insurance == 'yes' || r.cabin == 'business')"))

  - id: compensation-amount
    description: Give 100 a passenger for a cancelled flight, or 50 for a delayed one once the reservation is changed or cancelled.
    origin: "Refunds and Compensation: the two amounts and their conditions"
    guarantee: >-
      G(Call(send_certificate)
        -> Expr("ctx.?reservations.orValue({}).exists(id, r, args.amount == 100 * size(r.passengers))") & O In("(?i)cancel")
        | Expr("ctx.?reservations.orValue({}).exists(id, r, args.amount == 50 * size(r.passengers))") & O Ok([cancel_reservation, update_reservation_flights]))
