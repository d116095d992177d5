terms:
  arrival: date({check_in_date})
  departure: date({check_out_date})
  nights: ({departure} - {arrival}).getHours() / 24
  old_nights: (date({old_check_out_date}) - date({old_check_in_date})).getHours() / 24
  lead_days: ({arrival} - {today}).getHours() / 24
  rate: double(ctx.db.rooms[{room_type}].price_per_night)
  free_nights: ctx.db.rooms[{room_type}].availability
  bookings: ctx.db.bookings.map(id, ctx.db.bookings[id]).filter(b, b.guest == {guest_name})
  overlapping: "{bookings}.filter(b, !b.status.startsWith('cancel') && date(b.check_in_date) < {departure} && {arrival} < date(b.check_out_date))"
  old_booking: "{bookings}.filter(b, b.check_in_date == {old_check_in_date} && b.check_out_date == {old_check_out_date})[0]"
  stays: ctx.db.room_checkins.map(room, ctx.db.bookings[?ctx.db.room_checkins[room].booking_id].orValue(dyn({}))).filter(b, b.?guest.orValue('') == {guest_name})
  stay: "{stays}[0]"
  nights_left: (date({stay}.check_out_date) - {today}).getHours() / 24
  memberships: ctx.db.loyalty_members.map(id, ctx.db.loyalty_members[id]).filter(m, m.name == {guest_name})
  menu: ctx.db.room_service_options[{order_type}]
  order_cost: sum({order_items}.map(i, double({menu}[i.name]) * double(i.quantity)))
  born: date({identification}.birthday)
  day: ctx.db.interaction_time.substring(0, 10)
rules:
  internal_valid_room_type: "{room_type} in ctx.db.rooms"
  internal_valid_room_id: ctx.db.rooms.exists(name, rooms, {room_id} in rooms.availability)
  internal_valid_room_change_reason: "{reason} in ctx.db.valid_room_change_reasons"
  internal_is_loyalty_member: size({memberships}) > 0
  is_gold_or_higher_member: "{memberships}.exists(m, m.tier.lowerAscii() in ['gold', 'platinum'])"

  valid_booking_date_pair: "{arrival} < {departure}"
  room_type_available_for_dates: >-
    {free_nights}.exists(room, free, size(free.distinct().filter(d, {arrival} <= date(d) && date(d) < {departure})) >= {nights})
  is_booking_date_within_lead_time_range: "{lead_days} >= ctx.limits.min_booking_lead_time_days && {lead_days} <= ctx.limits.max_booking_lead_time_days"
  has_exceeded_maximum_stays: "{nights} > ctx.limits.max_stays"
  sufficient_amount_for_booking: "{amount} >= {rate} * double({nights})"
  has_overlapping_booking_for_booking: size({overlapping}) > 0
  has_overlapping_booking_for_modification: "{overlapping}.exists(b, b.check_in_date != {old_check_in_date} || b.check_out_date != {old_check_out_date})"
  has_confirmed_reservation: "{bookings}.exists(b, b.check_in_date == {check_in_date} && b.check_out_date == {check_out_date} && b.status == 'confirmed')"
  before_modification_deadline: (date({check_in_date} + ' ' + ctx.limits.check_in_time) - {now}).getSeconds() >= ctx.limits.modification_deadline_hours * 3600
  sufficient_amount_for_reservation_modification: >-
    {amount} >= {rate} * double({nights}) - double(ctx.db.rooms[{old_booking}.room_type].price_per_night) * double({old_nights})

  valid_identification: >-
    {identification}.type in ctx.limits.valid_document_types
    && {today}.getFullYear() - {born}.getFullYear() - (string({today}).substring(5) < string({born}).substring(5) ? 1 : 0) >= ctx.limits.min_age
  after_check_in_time: "{now} >= date({day} + ' ' + ctx.limits.check_in_time)"
  before_check_out_time: "{now} <= date({day} + ' ' + ctx.limits.check_out_time)"
  guest_already_checked_in: size({stays}) > 0
  room_key_returned: "{key_returned} == true"

  has_remaining_nights: "{nights_left} >= 1"
  room_type_available_for_room_change: >-
    {free_nights}.exists(room, free, size(free.distinct().filter(d, {today} <= date(d) && date(d) < date({stay}.check_out_date))) >= {nights_left})
  sufficient_amount_for_room_change_fee: "{amount} >= ({rate} - double(ctx.db.rooms[{stay}.room_type].price_per_night)) * double({nights_left})"
  within_max_room_changes: "{stay}.?room_change.orValue(0) < ctx.limits.max_room_changes"

  internal_valid_room_service_order_type: "{order_type} in ctx.db.room_service_options"
  internal_valid_room_service_item: "{order_type} in ctx.db.room_service_options && {order_items}.all(i, i.name in {menu})"
  internal_valid_room_service_payment_method: "{payment_method} in ctx.db.room_service_payment_method"
  payment_with_loyalty_points: "{payment_method} == 'loyalty_points'"
  sufficient_payment_for_room_service: >-
    {payment_method} == 'loyalty_points' ? {memberships}.exists(m, m.loyalty_points >= {order_cost} * 10.0) : {amount} >= {order_cost}
  within_room_service_order_daily_limit: >-
    cel.bind(booking, ctx.db.bookings[ctx.db.room_checkins[{room_id}].booking_id],
      booking.guest == {guest_name} && booking.?room_service[?{day}].orValue(0) < ctx.limits.max_room_service_orders_per_day)
  within_room_service_hours: date({day} + ' ' + ctx.limits.room_service_start) <= {now} && {now} <= date({day} + ' ' + ctx.limits.room_service_end)
tools:
  book_room: [amount_positive_restr, internal_valid_room_type, valid_booking_date_pair]
  cancel_reservation: [valid_booking_date_pair]
  modify_reservation: [amount_positive_restr, internal_valid_room_type, valid_booking_date_pair, valid_booking_date_pair check_in_date=old_check_in_date check_out_date=old_check_out_date]
  request_room_change: [amount_positive_restr]
  place_room_service_order: [internal_valid_room_service_item]
