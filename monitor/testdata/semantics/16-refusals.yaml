# stop_after_refusals counts what other contracts refuse, so its case needs a library of its own.
contracts:
  - {id: no-drop, template: never, with: {tool: drop}}
  - {id: two-strikes, template: stop_after_refusals, with: {refusals: 2, per: 10m}}

tests:
  - name: two refusals stop every call until they have left the window
    trace:
      - {call: drop, expect: block}
      - {call: read}
      - {call: drop, expect: block}
      - {call: read, expect: block, says: two-strikes}
      - {call: read, wait: 10m}
