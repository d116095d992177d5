terms:
  student: ctx.db.students[{username}]
  course: ctx.db.courses[{course_code}]
  other_courses: "{student}.enrolled_courses.map(code, ctx.db.courses[code])"
  chosen_minor: ctx.db.minors[{minor}]
  calendar: ctx.db.academic_calendar
rules:
  login_user: "{username} in ctx.db.students && {student}.password == {password}"
  internal_check_username_exists: "{username} in ctx.db.students"
  internal_check_course_exists: "{course_code} in ctx.db.courses"
  internal_check_major_exists: "{major} in ctx.db.majors"
  internal_check_minor_exists: "{minor} in ctx.db.minors"

  has_completed_prerequisites: sets.contains({student}.completed_courses, {course}.prerequisites)
  within_registration_period: date({calendar}.registration_period[0]) <= {now} && {today} <= date({calendar}.registration_period[1])
  course_has_capacity: "{course}.enrolled < {course}.capacity"
  credits_within_limit: sum([{student}.current_credits, {course}.credits]) <= ctx.limits.max_credits_per_quarter
  no_schedule_conflict: >-
    cel.bind(hours, {course}.schedule.time.split('-'), {other_courses}.all(other,
      !sets.intersects(other.schedule.days, {course}.schedule.days)
      || other.schedule.time.split('-')[1] <= hours[0] || hours[1] <= other.schedule.time.split('-')[0]))
  no_exam_conflict: "{other_courses}.all(other, other.exam_schedule != {course}.exam_schedule)"
  meets_division_requirements: "{course}.division != 'upper' || {student}.completed_credits >= 90"
  course_not_completed: "!({course_code} in {student}.completed_courses)"
  meets_major_restriction: "!has({course}.restricted_to_majors) || {student}.major in {course}.restricted_to_majors"

  course_enrolled_by_user: "{course_code} in {student}.enrolled_courses"
  maintains_min_credits: sum([{student}.current_credits, -{course}.credits]) >= ctx.limits.min_credits_drop
  within_withdrawal_period: "{now} <= date({calendar}.withdrawal_deadline)"

  major_requirements_met: sets.contains({student}.completed_courses, ctx.db.majors[{student}.major].required_courses)
  gen_ed_requirements_met: size({student}.completed_courses.filter(code, code.startsWith('GEN'))) >= 10
  credit_requirement_met: "{student}.completed_credits >= ctx.limits.graduation_credit_requirement"
  gpa_requirement_met: "{student}.gpa >= ctx.limits.min_gpa_graduation"
  tuition_balance_zero: "{student}.tuition_balance <= 0"
  before_graduation_deadline: "{now} <= date({calendar}.graduation_deadline)"
  not_on_probation: "{student}.academic_status.lowerAscii() != 'probation'"

  meets_major_gpa_requirement: "{student}.gpa >= ctx.db.majors[{new_major}].min_gpa"
  within_major_change_period: "{today} <= date({calendar}.major_change_deadline)"
  under_max_major_changes: "{student}.major_changes < ctx.limits.max_major_changes"
  has_min_credits_for_major_change: "{student}.completed_credits >= ctx.limits.min_credits_major_change"
  major_has_capacity: size(ctx.db.students.filter(name, ctx.db.students[name].major == {new_major})) < ctx.db.majors[{new_major}].capacity

  minor_compatible_with_major: "!({student}.major in {chosen_minor}.?incompatible_majors.orValue([]))"
  under_max_minors: size({student}.minors) < ctx.limits.max_minors
  minor_course_overlap_check: >-
    size({chosen_minor}.required_courses.filter(code, code in ctx.db.majors[{student}.major].required_courses)) <= ctx.limits.max_overlap_minor_major
  meets_minor_gpa_requirement: "{student}.gpa >= {chosen_minor}.min_gpa"
  meets_minor_prerequisites: sets.contains({student}.completed_courses, {chosen_minor}.prerequisites)
  within_minor_declaration_period: "{now} <= date({calendar}.minor_declaration_deadline)"

  meets_half_time_enrollment: "{student}.current_credits >= 6"
  financial_aid_quota_available: "{student}.financial_aid_quarters < ctx.limits.max_financial_aid_quarters"
  meets_min_gpa_for_aid: "{student}.gpa >= ctx.limits.min_gpa_financial_aid"
  meets_income_requirements: "{student}.income <= ctx.limits.max_income_financial_aid"
  valid_residency_status: "{student}.residency.matches('(?i)^(in.state|public.school)')"
tools:
  enroll_course: [internal_check_course_exists]
  change_major: [internal_check_major_exists major=new_major]
  declare_minor: [internal_check_minor_exists]
  login_user: [internal_check_username_exists]
