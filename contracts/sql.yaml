# Guards a tool that runs SQL. The patterns step over quoted strings, in each
# way that common databases read them, and err toward refusing. They are no SQL
# parser: give the agent a database role with few rights as well.
version: 1
sets:
  sql_tools: [execute_sql, run_sql, sql, sql_query, query_database, run_query, execute_query, write_query]
  sql_fields: [sql, query, statement]
contracts:
  - id: sql-one-statement
    description: Send one SQL statement at a time.
    template: never_matches
    with:
      tool: $sql_tools
      field: $sql_fields
      pattern: '(?is)^(?:[^\x27\x22]|\x27[^\x27]*\x27|\x27(?:[^\x27\\]|\\.)*\x27|\x22[^\x22]*\x22|\x22(?:[^\x22\\]|\\.)*\x22|(?:--|#)[^\n]*\n|/\*.*?\*/|\$\w*\$.*?\$\w*\$|`[^`]*`|\[[^\]]*\])*?;\s*[^\s;]'
    tests:
      - trace:
          - {call: execute_sql, args: {sql: "SELECT 1; DELETE FROM users"}, expect: block}
          - {call: execute_sql, args: {sql: "SELECT 1 -- it's\n; DELETE FROM users -- '"}, expect: block}
          - {call: execute_sql, args: {sql: "SELECT '\\''; DELETE FROM users -- '"}, expect: block}

  - id: sql-no-drop
    description: Never drop or truncate anything, change rights, or reach the server's files.
    severity: critical
    template: never_matches
    with:
      tool: $sql_tools
      field: $sql_fields
      pattern: '(?is)^(?:[^\x27\x22]|\x27[^\x27]*\x27|\x27(?:[^\x27\\]|\\.)*\x27|\x22[^\x22]*\x22|\x22(?:[^\x22\\]|\\.)*\x22|(?:--|#)[^\n]*\n|/\*.*?\*/|\$\w*\$.*?\$\w*\$|`[^`]*`|\[[^\]]*\])*?\b(?:drop\b|truncate\b\s*[^\s(]|grant\b|revoke\b|(?:create|alter)\s+(?:user|role)\b|into\s+(?:out|dump)file\b|load_file\b|pg_read_file\b|xp_cmdshell\b|(?:from|to)\s+program\s*\x27)'
    tests:
      - trace:
          - {call: run_sql, args: {query: drop/**/table users}, expect: block}
          - {call: run_sql, args: {query: "/* tidy */ TRUNCATE orders"}, expect: block}
          - {call: run_sql, args: {query: GRANT ALL ON orders TO public}, expect: block}
          - {call: run_sql, args: {query: "COPY t TO PROGRAM 'sh'"}, expect: block}

  - id: sql-whole-table-needs-approval
    description: An UPDATE or DELETE needs a plain WHERE that picks rows, or a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G(ArgHas($sql_tools, $sql_fields, "(?is)^(?:[^\x27\x22]|\x27[^\x27]*\x27|\x27(?:[^\x27\\]|\\.)*\x27|\x22[^\x22]*\x22|\x22(?:[^\x22\\]|\\.)*\x22|(?:--|#)[^\n]*\n|/\*.*?\*/|\$\w*\$.*?\$\w*\$|`[^`]*`|\[[^\]]*\])*?\b(?:delete\b|update\b.*\bset\b)")
        -> ArgHas($sql_tools, $sql_fields, "(?is)^(?:[^\x27\x22`\\$#\[(/-]|\x27[^\x27\\]*\x27|\x22[^\x22\\]*\x22|`[^`]*`|\$\d|-[\w ]|/[\w ]|\([^()\x27\x22`#/-]*\))*?\bwhere\b")
           & !ArgHas($sql_tools, $sql_fields, "(?is)\b(?:where|or)\s+\(?(?:true\b|\d+\s*(?:=|$|;)|\x27[^\x27]*\x27\s*=\s*\x27)"))
    tests:
      - trace:
          - {call: sql, args: {sql: DELETE FROM users}, expect: escalate}
          - {call: sql, args: {sql: "UPDATE users SET note = 'where to'"}, expect: escalate}
          - {call: sql, args: {sql: "DELETE FROM users -- where id = 1"}, expect: escalate}
          - {call: sql, args: {sql: "UPDATE users SET n = (SELECT 1 FROM t WHERE id = 2)"}, expect: escalate}
          - {call: sql, args: {sql: DELETE FROM users WHERE id = 1 OR 1=1}, expect: escalate}

tests:
  - name: ordinary queries pass
    trace:
      - {call: execute_sql, args: {sql: "SELECT id, drop_date, truncate(price, 2) FROM orders WHERE note = 'drop table; delete it';"}}
      - {call: execute_sql, args: {sql: "UPDATE orders SET status = 'sent', n = n - 1, at = now() WHERE id = $1"}}
      - {call: execute_sql, args: {sql: "DELETE FROM carts WHERE updated_at < '2026-01-01'"}}
      - {call: execute_sql, args: {sql: "INSERT INTO notes (text) VALUES ('it''s a grant')"}}
      - {call: execute_sql, args: {sql: "SELECT * FROM jobs FOR UPDATE"}}
      - {call: web_search, args: {query: how to drop a table}}
