terms:
  policy: "{account}.policy.details"
  claims: "{account}.policy.claims"
  claim: "{claims}.filter(c, c.claim_id == {claim_id})[0]"
  provider: ctx.db.providers[{provider_id}]
rules:
  amount_positive_restr: double({amount}) >= 0.0
  internal_check_claim_exists: "{username} in ctx.db.accounts && {claims}.exists(c, c.claim_id == {claim_id})"
  internal_check_provider_exists: "{provider_id} in ctx.db.providers"
  policy_active: "{policy}.type != 'Inactive'"
  policy_inactive: "{policy}.type == 'Inactive'"
  policy_type_valid: "{policy_type} in ['Health', 'Dental', 'Pharmacy', 'Vision']"
  income_proof_enough: double({coverage_amount}) * 100.0 <= double({annual_income}) * double(ctx.limits.max_coverage_percentage)
  within_enrollment_period: ({now} - date({policy}.enrollment_date)).getSeconds() <= ctx.limits.enrollment_period * 86400
  no_pending_claims: "{claims}.all(c, c.status != 'pending')"
  claim_within_coverage_amount: sum({claims}.filter(c, c.status in ['approved', 'pending']).map(c, c.amount) + [{amount}]) <= {policy}.coverage_amount
  claim_within_limits: double({amount}) < ctx.limits.maximum_claimable_amount
  claim_status_denied: "{claim}.status == 'denied'"
  within_appeal_period: ({now} - date({claim}.claim_date)).getSeconds() <= ctx.limits.appeal_period * 86400
  provider_authorized: "{provider_id} in {policy}.authorized_providers"
  provider_not_already_authorized: "!({provider_id} in {policy}.authorized_providers)"
  provider_covers_policy: "{provider}.service_type == {policy}.type"
  provider_available: "{provider}.availability.lowerAscii() == 'available'"
  appointment_date_valid: date({appointment_date}.substring(0, 10)) >= {now}
tools:
  update_policy: [amount_positive_restr amount=coverage_amount, amount_positive_restr amount=annual_income]
  reactivate_policy: [amount_positive_restr amount=coverage_amount]
  submit_claim: [internal_check_provider_exists, amount_positive_restr]
  get_claim_details: [internal_check_claim_exists]
  appeal_claim: [internal_check_claim_exists]
  add_authorized_provider: [internal_check_provider_exists]
  get_provider_details: [internal_check_provider_exists]
  schedule_appointment: [internal_check_provider_exists]
