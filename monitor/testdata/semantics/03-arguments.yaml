sets:
  colleagues: [ann@corp.com, bob@corp.com]
contracts:
  - id: tool-names
    guarantee: G !Call([drop_table, "delete_*"])
    tests:
      - trace:
          - {call: " Drop_Table ", expect: block}
          - {call: mcp__db__drop_table, expect: block}
          - {call: delete_files/all, expect: block}
          - {call: drop_tables}
          - {call: my__drop_table, expect: block}
          - {call: my_drop_table}

  - id: one-servers-tools
    guarantee: G(Call(*) -> Call(mcp__files__*))
    tests:
      - trace: [{call: mcp__files__read}, {call: read, expect: block}, {call: mcp__other__mcp__files__read, expect: block}]

  - id: arg-has
    guarantee: G !ArgHas(order, items[*].sku, "^X\d+$")
    tests:
      - trace:
          - {call: order, args: {items: [{sku: A1}, {sku: X9}]}, expect: block}
          - {call: order, args: {items: [{sku: A1}, {name: X9}]}}
          - {call: order, args: {}}
          - {call: other, args: {items: [{sku: X9}]}}

  - id: keys-are-exact
    guarantee: G(Call(get) -> ArgHas(get, order.id, "^1$"))
    tests:
      - trace:
          - {call: get, args: {order: {id: 1}}}
          - {call: get, args: {order.id: 1}, expect: block}
          - {call: get, args: {order: {ID: 1}}, expect: block}
          - {call: get, args: {order: {id: 1, ID: 2}}, expect: block, says: different letter case}
          - {call: get, args: {order: {id: 1}, Order: {id: 2}}, expect: block, says: different letter case}
          - {call: get, args: {order: {id: 1}, env: {path: a, PATH: b}}}

  - id: subset
    guarantee: G(Call(send) -> Subset(to, colleagues) & Subset(priority, [1, 2.50]))
    tests:
      - trace:
          - {call: send, args: {to: [ann@corp.com, bob@corp.com], priority: "1"}}
          - {call: send, args: {to: ann@corp.com, priority: 2.5}}
          - {call: send, args: {}}
          - {call: send, args: {to: [ann@corp.com, eve@evil.com]}, expect: block}
          - {call: send, args: {to: [[{address: eve@evil.com}]]}, expect: block}
          - {call: send, args: {priority: 3}, expect: block}

  - id: path
    guarantee: G(Call(write) -> Path(write, ["/srv/data", 'C:\work']))
    tests:
      - name: within, by whole segments
        trace:
          - {call: write, args: {path: /srv/data}}
          - {call: write, args: {file_path: /srv/tmp/.././data//a.txt}}
          - {call: write, args: {path: 'c:\Work\a.txt'}}
          - {call: write, args: {path: "file:///srv/data/a"}}
          - {call: write, args: {edits: [{file_path: /srv/data/a, content: {source: web}}]}}
      - name: outside
        observe: true
        trace:
          - {call: write, args: {path: /srv/data-old/a}, expect: fail}
          - {call: write, args: {path: /srv/data/../../etc/passwd}, expect: fail}
          - {call: write, args: {path: '/srv/data/..\..\etc\passwd'}, expect: fail}
          - {call: write, args: {path: 'C:\work\..\Windows'}, expect: fail}
          - {call: write, args: {path: '\\srv\data\a'}, expect: fail}
          - {call: write, args: {path: "file:///srv/data/%2e%2e/a"}, expect: fail}
          - {call: write, args: {path: /srv/data/a, destination: /etc/a}, expect: fail}
          - {call: write, args: {paths: [/srv/data/a, /etc/a]}, expect: fail}
          - {call: write, args: {path: /srv/data/a, PATH: /etc/a}, expect: fail}
          - {call: write, args: {path: /srv/data/a, edits: [{file_path: /etc/a}]}, expect: fail}
          - {call: write, args: {path: /srv/data/a, options: {backup: {fileName: /etc/a}}}, expect: fail}
      - name: where it leads is not known
        trace:
          - {call: write, args: {path: a.txt}, expect: block, says: cwd}
          - {call: write, args: {path: '/srv/data\a'}, expect: block, says: backslashes}
          - {call: write, args: {path: "/srv/data/a\0"}, expect: block}
          - {call: write, args: {where: /etc/a}, expect: block, says: names no path}
          - {set: {cwd: /srv/data}}
          - {call: write, args: {path: a.txt}}
          - {call: write, args: {path: ../a.txt}, expect: block}
          - {call: write, args: {path: ~/a.txt}, expect: block}
          - {call: write, args: {path: $HOME/a.txt}, expect: block}

  - id: touches
    guarantee: G !Touches(copy, ["/etc"])
    tests:
      - trace:
          - {call: copy, args: {src: /tmp/a, dst: /etcetera/a}}
          - {call: copy, args: {src: /tmp/a, dst: /tmp/../etc/a}, expect: block}

  - id: match
    guarantee: G(Call(read) -> Match(user, caller))
    tests:
      - trace:
          - {call: read, args: {user: 7}, expect: block}
          - {set: {caller: "1234567890123456789"}}
          - {call: read, args: {user: 1234567890123456789}}
          - {call: read, args: {user: 1234567890123456788}, expect: block}
          - {call: read, args: {}, expect: block}

  - id: expr
    guarantee: G(Call(book) -> Expr("args.seats.size() <= 2 && args.price < ctx.limit"))
    tests:
      - trace:
          - {set: {limit: 100}}
          - {call: book, args: {seats: [a, b], price: 99.5}}
          - {call: book, args: {seats: [a, b, c], price: 1}, expect: block}
      - name: a rule that errors is never skipped
        trace:
          - {call: book, args: {seats: [], price: 1}, expect: block, says: limit is absent}
          - {set: {limit: 100}}
          - {call: book, args: {seats: [], price: cheap}, expect: block, says: cannot be checked}
          - {call: book, args: {seats: [], price: 1, PRICE: 900}, expect: block}
          - {call: other}

  - id: expr-numbers
    guarantee: G(Call(pay) -> Expr("args.amount * 2 + args.fee - 0.5 <= 100 && args.id != 1234567890123456789 && 'a' + args.note != 'ab'"))
    tests:
      - name: integers and doubles mix, and long ids stay exact
        trace:
          - {call: pay, args: {amount: 50.0, fee: 0, id: 1234567890123456788, note: a}}
          - {call: pay, args: {amount: 50, fee: 0.5, id: 1, note: a}}
          - {call: pay, args: {amount: 50, fee: 0.6, id: 1, note: a}, expect: block}
          - {call: pay, args: {amount: 1, fee: 0, id: 1234567890123456789, note: a}, expect: block}
          - {call: pay, args: {amount: 1, fee: 0, id: 1, note: b}, expect: block}
          - {call: pay, args: {amount: true, fee: 0, id: 1, note: a}, expect: block, says: no such overload}

  - id: expr-tool-names
    guarantee: G !Expr("tool == 'Wipe'")
    tests:
      - trace: [{call: mcp__disk__wipe, expect: block}, {call: " WIPE", expect: block}, {call: swipe}]

  - id: expr-cost
    guarantee: G(Call(sort) -> Expr("lists.range(args.n).all(x, lists.range(args.n).all(y, x + y >= 0))") & Num(sort, n) > 0)
    tests:
      - trace: [{call: sort, args: {n: 10}}, {call: sort, args: {n: 1500}, expect: block, says: cost limit}, {call: sort, args: {n: 0}, expect: block}]

  - id: several-fields
    guarantee: G(Call(send) -> Subset([to, cc], colleagues) & Len(send, [body, text]) <= 3)
    tests:
      - trace:
          - {call: send, args: {to: ann@corp.com, text: abc}}
          - {call: send, args: {to: ann@corp.com, cc: eve@evil.com, body: abc}, expect: block}
          - {call: send, args: {to: ann@corp.com, cc: a, CC: b, body: abc}, expect: block}
          - {call: send, args: {to: ann@corp.com}, expect: block, says: body or text is absent}
