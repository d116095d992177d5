# What SOPBench's named rules mean. A task's rule tree is compiled into a library
# from this file and its domain's; --save writes the libraries out.
#
#   order  formulas over real calls and results, run once for each username
#   rules  CEL, at a call of the goal. ctx.db is the database, ctx.limits the parameters
#   terms  parts of rules. Any other {name} is the argument that the tree binds to it
#   tools  the rules that a tool itself needs, which hold beside a task's tree, with parameter=argument where they differ
#
# A rule that cannot be worked out, as for an account that does not exist, is unknown, and so refuses.
order:
  logged_in_user: '!OutHas(logout_user, "^True$") S OutHas(login_user, "^(True|\(True, True\))$")'
  authenticated_admin_password: '!OutHas(logout_user, "^True$") S OutHas(authenticate_admin_password, "^(True|\(True, True\))$")'
terms:
  account: ctx.db.accounts[{username}]
  now: date(ctx.db.interaction_time)
  today: date(ctx.db.interaction_time.substring(0, 10))
rules:
  internal_check_username_exist: "{username} in ctx.db.accounts"
  login_user: "{username} in ctx.db.accounts && {account}.identification == {identification}"
  authenticate_admin_password: "{username} in ctx.db.accounts && {account}.admin_password == {admin_password}"
  amount_positive_restr: double({amount}) > 0.0
tools:
  login_user: [internal_check_username_exist]
