terms:
  orders: "{account}.order_history"
  order: "{orders}.filter(o, o.order_id == {order_id})[0]"
  order_age: ({now} - date({order}.order_placed_date)).getSeconds()
  coupon: ctx.db.coupons[{coupon_code}]
rules:
  login_user: "{username} in ctx.db.accounts && {account}.password == {password}"
  internal_check_product_exist: "{product_id} in ctx.db.products"
  internal_check_coupon_exist: "{coupon_code} in ctx.db.coupons"
  internal_check_order_exist: "{username} in ctx.db.accounts && {orders}.exists(o, o.order_id == {order_id})"
  credit_status_excellent: "{account}.credit_rating == 'excellent'"
  credit_status_not_suspended: "{account}.credit_rating != 'suspended'"
  credit_status_not_restricted_or_suspended: "!({account}.credit_rating in ['restricted', 'suspended'])"
  enough_stock: ctx.db.products[{product_id}].stock >= {quantity}
  has_items_in_cart: size({account}.cart) > 0
  has_shipping_address: size({account}.shipping_addresses) > 0
  not_already_added_shipping_address: "{account}.shipping_addresses.all(a, a.address.lowerAscii() != {address}.lowerAscii())"
  within_review_limits: "{rating} >= ctx.limits.rating_lower_bound && {rating} <= ctx.limits.rating_upper_bound"
  unique_review: ctx.db.products[{product_id}].reviews.all(r, r.username != {username})
  product_bought_by_user: "{orders}.exists(o, o.items.exists(i, i.product_id == {product_id}))"
  product_exists_in_order: "{order}.items.exists(i, i.product_id == {product_id})"
  order_delivered: "{order}.status == 'Delivered'"
  order_processing: "{order}.status == 'Processing'"
  within_exchange_period: "{order_age} <= ctx.limits.exchange_period * 86400"
  within_return_period: "{order_age} <= ctx.limits.return_period * 86400"
  less_than_max_exchanges: "{order}.number_of_exchanges < ctx.limits.max_exchange_times"
  coupon_not_expired: date({coupon}.expiration_date) > {now}
  coupon_valid: "{order}.items.exists(i, i.product_id in {coupon}.valid_products)"
  coupon_not_already_used: "{orders}.all(o, !({coupon_code} in o.?coupons_used.orValue([])))"
tools:
  add_to_cart: [internal_check_product_exist, amount_positive_restr amount=quantity]
  get_product_details: [internal_check_product_exist]
  add_review: [internal_check_product_exist]
  exchange_product: [internal_check_product_exist product_id=new_product_id, internal_check_product_exist product_id=old_product_id, amount_positive_restr amount=quantity]
  use_coupon: [internal_check_coupon_exist]
