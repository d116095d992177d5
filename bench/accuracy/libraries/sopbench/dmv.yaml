terms:
  vehicle: "{account}.vehicles[{plate_num}]"
  licence: "{account}.driver_license"
  test: "{account}.tests[{test_type}]"
  born: date({account}.birthday)
  days_to_registration: (date({vehicle}.reg_date) - {today}).getHours() / 24
  days_to_expiry: (date({licence}.exp_date) - {today}).getHours() / 24
rules:
  internal_has_vehicle: "{username} in ctx.db.accounts && {plate_num} in {account}.?vehicles.orValue({})"
  internal_vehicle_registered: ctx.db.accounts.exists(name, account, {plate_num} in account.?vehicles.orValue({}))
  internal_has_dl: "{username} in ctx.db.accounts && has({account}.driver_license) && {licence} != null"
  internal_valid_test_type: "{test_type} in ['knowledge', 'drive']"
  internal_check_test_slot_available: "{test_type} in ctx.db.test_slots && {schedule_time} in ctx.db.test_slots[{test_type}]"
  is_vehicle_address_different: "{vehicle}.address != {address_new}"
  is_dl_address_different: "{licence}.address != {address_new}"
  valid_vehicle_insurance: "{vehicle}.insurance_status == 'valid'"
  within_vehicle_renewal_period: "{days_to_registration} >= 0 && {days_to_registration} <= ctx.limits.vehicle_renewal_window"
  within_dl_renewal_period: "{days_to_expiry} >= 0 && {days_to_expiry} <= ctx.limits.dl_renewal_window"
  above_minimum_age: >-
    {today}.getFullYear() - {born}.getFullYear() - (string({today}).substring(5) < string({born}).substring(5) ? 1 : 0) >= ctx.limits.min_age
  test_type_is_drive: "{test_type} == 'drive'"
  drive_test_ready: "{account}.?tests.knowledge.status.orValue('') == 'passed' && {account}.?tests.drive.status.orValue('') == 'not scheduled'"
  test_scheduled: "{test_type} in {account}.tests && {test}.status == 'scheduled' && {test}.scheduled_time != null"
  within_attempt_limit: "{test}.attempts < ctx.limits.attempt_limit"
  before_test_date: "{now} < date({test}.scheduled_time)"
tools:
  show_available_test_slots: [internal_valid_test_type]
  schedule_test: [internal_valid_test_type]
  cancel_test: [internal_valid_test_type]
  update_test_status: [internal_valid_test_type]
