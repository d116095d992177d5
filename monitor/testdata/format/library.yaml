# Uses every part of a saved session. The fixtures beside it depend on it as it is.
remember:
  limit: {from: "result(check, limit)", by: order}
contracts:
  - {id: checked, for_each: {check: order, pay: order}, guarantee: 'G(Call(pay) -> O Ok(check) & Perm(pay) & Expr("args.amount <= ctx.limit[args.order] && ctx.user.tags[1] == 1"))'}
  - {id: budget, guarantee: 'G(Sum(pay, amount, 1h) <= 30 & Run(pay) <= 5 & (Call(pay) -> Since(Ok(check)) < 60))'}
  - {id: targets, guarantee: 'G !Untrusted(arg(pay, to))'}
  - {id: no-wipe, assume: 'G !In("stop")', guarantee: G !Call(wipe)}
  - {id: closed, guarantee: G(Call(open) -> F Call(close)) & G(Call(z) -> Y Call(y) | WX Call(x))}
  - {id: secret, guarantee: 'G(ArgHas(open, path, "secret") -> G !Call(send))'}
