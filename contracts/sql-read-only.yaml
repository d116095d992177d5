# For an agent that should only query. It includes the sql pack.
version: 1
include: [proviso:sql]
contracts:
  - id: sql-read-only
    description: Only read from the database.
    severity: high
    guarantee: G !Sql($sql_tools, write) & G !Surely(Sql($shell_tools, write))
    tests:
      - trace:
          - {call: query, args: {sql: "WITH n AS (SELECT 1) SELECT * FROM n"}}
          - {call: query, args: {sql: "INSERT INTO t VALUES (1)"}, expect: block}
          - {call: query, args: {sql: "WITH gone AS (DELETE FROM t WHERE id = 1 RETURNING id) SELECT * FROM gone"}, expect: block}
          - {call: query, args: {sql: "SELECT * INTO copy FROM t"}, expect: block}
          - {call: query, args: {sql: "EXPLAIN ANALYZE UPDATE t SET a = 1 WHERE id = 2"}, expect: block}
          - {call: bash, args: {command: "psql -c 'CALL tidy()'"}, expect: block}

tests:
  - name: queries pass
    trace:
      - {call: query, args: {sql: "EXPLAIN SELECT replace(name, 'a', 'b') FROM t WHERE note = 'insert into'"}}
      - {call: query, args: {sql: SHOW TABLES}}
      - {call: bash, args: {command: "psql -c '\\dt' && sqlite3 app.db 'PRAGMA table_info(t)'"}}
