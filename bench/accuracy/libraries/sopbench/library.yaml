terms:
  book_id: ctx.db.book_title_to_id[{book_title}]
  book_exists: "{book_title} in ctx.db.book_title_to_id && {book_id} in ctx.db.books"
  room_is_open: "{room_id} in ctx.db.rooms && {resv_date} in ctx.db.rooms[{room_id}]"
  reserved: "{account}.room_reservation"
rules:
  login_user: "{username} in ctx.db.accounts && {account}.password == {password}"
  internal_is_admin: "{account}.admin == true"
  valid_membership: "{account}.membership != null && date({account}.membership) >= date(ctx.db.interaction_date)"
  sufficient_account_balance_for_late_fee: "{account}.balance >= double({account}.late_book_count) * double(ctx.db.late_fee_per_book)"
  sufficient_account_balance_for_membership: "{account}.balance >= ctx.db.membership_monthly_fee"
  internal_check_book_exist: "{book_exists}"
  internal_check_book_available: "{book_exists} && ctx.db.books[{book_id}].count > 0"
  internal_is_restricted: ctx.db.books[{book_id}].restricted == true
  user_book_borrowed: "{book_id} in {account}.borrowed"
  user_book_not_borrowed: "!({book_id} in {account}.borrowed)"
  database_book_not_borrowed: ctx.db.accounts.all(name, account, !({book_id} in account.?borrowed.orValue({})))
  within_borrow_limit: size({account}.borrowed) < ctx.limits.borrow_limit
  internal_check_room_exist: "{room_id} in ctx.db.rooms"
  internal_check_date_available_for_the_room: "{room_is_open}"
  internal_all_slots_available_for_the_room_on_the_date: "{room_is_open} && sets.contains(ctx.db.rooms[{room_id}][{resv_date}], {slots})"
  within_max_reservation_slots: >-
    sum({reserved}.map(room, sum({reserved}[room].map(day, size({reserved}[room][day]))))) + double(size({slots})) <= ctx.limits.max_reservation_slots
tools:
  credit_balance: [amount_positive_restr]
  add_book: [amount_positive_restr amount=count]
  remove_book: [internal_check_book_exist]
  reserve_room: [internal_check_room_exist]
