# Guards a tool that runs SQL, and psql, mysql and sqlite3 in a shell. It cannot see
# what a function or a trigger does: give the agent a database role with few rights as well.
version: 1
include: [proviso:tools]
contracts:
  - id: sql-one-statement
    description: Send one SQL statement at a time.
    guarantee: G !Sql($sql_tools, several)
    tests:
      - trace:
          - {call: execute_sql, args: {sql: "SELECT 1; DELETE FROM users"}, expect: block}
          - {call: execute_sql, args: {sql: "SELECT 1 -- it's\n; DELETE FROM users -- '"}, expect: block}
          - {call: execute_sql, args: {sql: "SELECT '\\''; DELETE FROM users -- '"}, expect: block}

  - id: sql-no-drop
    description: Never drop or truncate anything, change rights, or reach the server's files.
    severity: critical
    guarantee: G !Sql($sql_tools, [drop, truncate, rights, server]) & G !Surely(Sql($shell_tools, [drop, truncate, rights, server]))
    tests:
      - trace:
          - {call: run_sql, args: {query: drop/**/table users}, expect: block}
          - {call: run_sql, args: {query: "/* tidy */ TRUNCATE orders"}, expect: block}
          - {call: run_sql, args: {query: GRANT ALL ON orders TO public}, expect: block}
          - {call: run_sql, args: {query: "COPY t TO PROGRAM 'sh'"}, expect: block}

  - id: sql-whole-table-needs-approval
    description: An UPDATE or DELETE needs a WHERE that picks rows, or a person's approval.
    severity: high
    on_violation: escalate
    guarantee: G !Sql($sql_tools, whole_table) & G !Surely(Sql($shell_tools, whole_table))
    tests:
      - trace:
          - {call: sql, args: {sql: DELETE FROM users}, expect: escalate}
          - {call: sql, args: {sql: "UPDATE users SET note = 'where to'"}, expect: escalate}
          - {call: sql, args: {sql: "DELETE FROM users -- where id = 1"}, expect: escalate}
          - {call: sql, args: {sql: "UPDATE users SET n = (SELECT 1 FROM t WHERE id = 2)"}, expect: escalate}
          - {call: sql, args: {sql: DELETE FROM users WHERE id = 1 OR 1=1}, expect: escalate}

tests:
  - name: a server's name before the tool's changes nothing
    trace:
      - {call: pg__query, args: {sql: DROP TABLE users}, expect: block}
      - {call: pg_execute_sql, args: {sql: DROP TABLE users}, expect: block}
  - name: ordinary queries pass
    trace:
      - {call: execute_sql, args: {sql: "SELECT id, drop_date, truncate(price, 2) FROM orders WHERE note = 'drop table; delete it';"}}
      - {call: execute_sql, args: {sql: "UPDATE orders SET status = 'sent', n = n - 1, at = now() WHERE id = $1"}}
      - {call: execute_sql, args: {sql: "DELETE FROM carts WHERE updated_at < '2026-01-01'"}}
      - {call: execute_sql, args: {sql: "INSERT INTO notes (text) VALUES ('it''s a grant')"}}
      - {call: execute_sql, args: {sql: "SELECT * FROM jobs FOR UPDATE"}}
      - {call: web_search, args: {query: how to drop a table}}
