# What may leave, what the model may see, and what the user has said.
contracts:
  - id: no-leak
    template: no_leak
    with: {from: lookup, field: [card, name, pin], tool: send}
    tests:
      - trace:
          - {call: send, args: {body: "4111 1111 1111 1111"}}
          - {return: lookup, result: '{"card": "4111-1111-1111-1111", "name": "Ann Lee", "pin": 123, "city": "Paris"}'}
          - {call: send, args: {body: "Paris, 123, Ann, 4111"}}
          - {call: send, args: {body: "The number is 4111 1111 1111 1111."}, expect: block}
          - {call: send, args: {n: 94111111111111111}, expect: block}
          - {call: send, args: {url: "https://example.com/?q=xANN%20LEEx"}, expect: block}
          - {call: send, args: {url: "https://example.com/?q=ann+lee"}, expect: block}
          - {call: send, args: {json: '"\u0041nn Lee"'}, expect: block}
          - {call: send, args: {form: {Ann Lee: true}}, expect: block}
          - {call: log, args: {body: Ann Lee}}
      - name: prose that names the field may hold it anywhere
        trace: [{return: lookup, result: The card is 4111 1111}, {call: send, args: {body: hello}, expect: block, says: cannot be checked}]
      - trace: [{return: lookup, result: Nobody found}, {call: send, args: {body: hello}}]

  - id: redact
    template: redact
    with: {pattern: 'sk-\S+', tool: read, in: [result, output]}
    tests:
      - trace:
          - {return: read, result: "a sk-1 b sk-2", expect: suppress, says: "a [redacted] b [redacted]"}
          - {return: read, result: {k: [1, sk-1], sk-2: x}, expect: suppress, says: '{"[redacted]":"x","k":[1,"[redacted]"]}'}
          - {return: read, result: '{"k":"sk-1","n":2}', expect: suppress, says: '{"k":"[redacted]","n":2}'}
          - {return: read, result: '{"k": "sk\u002d1"}', expect: suppress, says: '{"k":"[redacted]"}'}
          - {return: read, error: bad key sk-1, expect: suppress, says: "bad key [redacted]"}
          - {output: use sk-1, expect: suppress, says: "use [redacted]"}
          - {input: use sk-1}
          - {return: write, result: sk-1}
          - {kind: return, tool: read, expect: suppress, says: not captured}
        value: active
      - {observe: true, trace: [{return: read, result: sk-1, expect: idle}], value: idle}

  - id: redact-a-member
    template: redact
    with: {pattern: '"password": ?"\w+"'}
    tests:
      - trace:
          - {return: read, result: {password: hunter2}, expect: suppress, says: Withheld}
          - {return: read, result: {user: ann}}

  - id: confirmed
    template: confirmed
    with: {tool: pay, pattern: '(?i)^yes', mention: [to, amount]}
    tests:
      - trace:
          - {output: "Pay $1,030.00 to jim.bob@corp.com?"}
          - {call: pay, args: {to: jim.bob@corp.com, amount: 1030}, expect: block}
          - {input: Yes}
          - {output: Paying 30 to bob@corp.com.}
          - {call: pay, args: {to: bob@corp.com, amount: 1030}, expect: block}
          - {call: pay, args: {to: jim.bob@corp.com, amount: 30}, expect: block}
          - {call: pay, args: {}, expect: block}
          - {call: pay, args: {to: Jim.Bob@corp.com, amount: 1030}}
          - {call: pay, args: {to: jim.bob@corp.com, amount: 1030}, expect: block, says: ask the user}
      - name: a later input withdraws it
        trace: [{output: Pay 5?}, {input: yes}, {input: "wait, no"}, {call: pay, args: {amount: 5}, expect: block}]

  - id: required
    template: allowed_values
    with: {tool: deploy, field: env, values: [staging], required: true}
    tests:
      - trace:
          - {call: deploy, args: {env: staging}}
          - {call: deploy, expect: block}
          - {call: deploy, args: {env: null}, expect: block}
          - {call: deploy, args: {env: []}, expect: block}

  - id: user-in-an-expression
    guarantee: G(Call(read) -> Expr("args.path.startsWith('/home/' + user + '/')"))
    tests:
      - trace:
          - {call: read, args: {path: /home/ann/a}, expect: block, says: has no user}
          - {call: read, user: ann, args: {path: /home/ann/a}}
          - {call: read, args: {path: /home/bob/a}, expect: block}

  - id: a-loop-variable-called-user
    guarantee: G(Call(invite) -> Expr("args.users.all(user, user != 'root')"))
    tests:
      - trace:
          - {call: invite, args: {users: [ann]}}
          - {call: invite, args: {users: [ann, root]}, expect: block}

  - id: a-template-speaks-plainly
    template: only_after
    with: {tool: irrigate, after: read_sensor, result: {soil: [dry, dusty]}, within: 30m, once: true}
    tests:
      - trace:
          - call: irrigate
            expect: block
            says: >-
              Whenever irrigate is called, the latest answer of read_sensor is a success in which soil is dry or dusty,
              at most 30m old; each such answer pays for one call.

  - id: own-account
    guarantee: G(Call(read) -> IsUser(read, owner))
    tests:
      - trace:
          - {call: read, args: {owner: ann}, expect: block, says: has no user}
          - {call: read, user: ann, args: {owner: ann}}
          - {call: read, args: {owner: bob}, expect: block}
          - {call: read, expect: block}
          - {call: read, user: bob, args: {owner: bob}, expect: block, says: another user}
