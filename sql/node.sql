-- When the plan node is used, what it leaves to PostgreSQL, and its errors.
-- test/t/013_node.pl compares its rows with those of PostgreSQL's own plans.
SET max_parallel_workers_per_gather = 0;

-- The first statement of a session, before the library has been loaded.
SELECT plan_has('SELECT key, ucsketch_count(id) FROM events GROUP BY key', 'UcmapAggregate');
SET ucmap.enable_aggregate = off;
SELECT plan_has('SELECT key, ucsketch_count(id) FROM events GROUP BY key', 'UcmapAggregate');
RESET ucmap.enable_aggregate;

CREATE SCHEMA node;
SET search_path = node, public;

-- From here on the node wins on cost wherever it is offered.
SET cpu_operator_cost = 1;
CREATE FUNCTION uses_node(query text) RETURNS boolean RETURN plan_has(query, 'UcmapAggregate');

SELECT call, uses_node(format('SELECT %s FROM events GROUP BY key', call)) AS used
FROM unnest(ARRAY[
    'ucsketch_agg(id)',
    'ucsketch_count(id, 12)',
    'ucsketch_agg(id, 8, 10)',
    'ucsketch_count(DISTINCT id) FILTER (WHERE day = 1)',
    'ucsketch_count(id), count(*), min(id), max(day), sum(day), bool_or(day = 1)',
    'ucsketch_count(id), sum(id), avg(day), max(id::text), ucmap_agg(day, id), jsonb_agg(id)',
    'ucsketch_count(id, day + 4)',
    'ucsketch_count(DISTINCT id, (SELECT 10))',
    'ucsketch_union_agg(ucsketch_empty())',
    'max(random()), ucsketch_count(random())',
    'ucsketch_count(id), GROUPING(key)',
    'ucsketch_count(id ORDER BY day)',
    'ucsketch_count(id), count(DISTINCT day)',
    'ucsketch_count(id), mode() WITHIN GROUP (ORDER BY day)',
    -- No sketch.
    'count(*), sum(id)',
    'ucmap_agg(day, id)']) AS call;

SELECT rest, uses_node('SELECT ucsketch_count(id) FROM ' || rest) AS used
FROM unnest(ARRAY[
    'events GROUP BY key, day',
    'events GROUP BY key, random()',
    'events GROUP BY id LIMIT 1',
    'events GROUP BY ROLLUP (key)',
    'events GROUP BY CUBE (key, day, id, key % 2, id % 2, day % 2)',
    'events',
    'events AS e JOIN events USING (key, id)',
    'events GROUP BY GROUPING SETS ((), ())',
    'events GROUP BY CUBE (key, day, id, key % 2, id % 2, day % 2, key % 3, id % 3)',
    'events GROUP BY ROLLUP (key, 1 + 1)',
    'events GROUP BY key::money',
    'events GROUP BY ROW(key, day)',
    'events WHERE key = 1 GROUP BY key',
    '(SELECT * FROM events ORDER BY key OFFSET 0) AS s GROUP BY key',
    '(SELECT ROW(key, day) AS id, day FROM events OFFSET 0) AS s GROUP BY day']) AS rest;

-- It is a hashed aggregation, and goes with PostgreSQL's.
SET enable_hashagg = off;
SELECT uses_node('SELECT ucsketch_count(id) FROM events GROUP BY key');
RESET enable_hashagg;

-- Where the node cannot be used, only a few groups that the statistics vouch for are hashed.
SELECT key, plan_has(format('SELECT ucsketch_count(r) FROM (SELECT ROW(id) AS r, key, day FROM events OFFSET 0) AS s GROUP BY %s', key),
                     'HashAggregate') AS hashed
FROM unnest(ARRAY['day', 'key']) AS key;
SET enable_sort = off;
SELECT plan_has('SELECT ucsketch_count(r) FROM (SELECT ROW(id) AS r, key FROM events OFFSET 0) AS s GROUP BY key',
                'HashAggregate') AS hashed;
RESET enable_sort;

-- An index that gives the order of the result beats the node and a sort.
RESET cpu_operator_cost;
CREATE TABLE indexed AS SELECT n / 3 AS u, n AS id FROM generate_series(1, 30000) AS n;
CREATE INDEX ON indexed (u);
ANALYZE indexed;
SELECT rest, uses_node('SELECT u, ucsketch_count(id) FROM indexed ' || rest) AS used
FROM unnest(ARRAY['GROUP BY u', 'GROUP BY u ORDER BY u', 'GROUP BY u ORDER BY 2']) AS rest;

-- Where PostgreSQL would take the first groups from an index, it still does. Here they have one
-- row each, but the planner expects few groups, and so a large share of the rows.
CREATE TABLE skewed AS SELECT CASE WHEN n % 50 = 0 THEN -n ELSE n % 5 END AS u, n AS id FROM generate_series(1, 30000) AS n;
CREATE INDEX ON skewed (u);
CREATE FUNCTION outbid(groups int, rest text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    query text := 'SELECT u, ucsketch_count(id) FROM skewed GROUP BY u ' || rest;
    has_node boolean;
BEGIN
    EXECUTE format('ALTER TABLE skewed ALTER u SET (n_distinct = %s); ANALYZE skewed', groups);
    has_node := uses_node(query);
    SET LOCAL ucmap.enable_aggregate = off;
    RETURN has_node AND plan_has(query, 'Index Scan');
END $$ SET ucmap.enable_aggregate = on;
SELECT count(*) FILTER (WHERE outbid(groups, 'ORDER BY u LIMIT 10')) AS outbid FROM generate_series(11, 40) AS groups;
SELECT uses_node('SELECT u, ucsketch_count(id) FROM skewed GROUP BY u ORDER BY 2 DESC LIMIT 10') AS top_keys;

-- PostgreSQL 19 can aggregate below a join. It may do so only if that leaves few groups.
SET work_mem = '64MB';
CREATE TABLE visits AS SELECT n % 1500 AS many, n % 100 AS few, n AS id FROM generate_series(1, 90000) AS n;
CREATE TABLE parents AS SELECT n, n / 2 AS parent FROM generate_series(0, 1499) AS n;
ANALYZE visits, parents;
CREATE FUNCTION joined(call text, key text) RETURNS text RETURN format(
    'SELECT d.parent, %s FROM visits JOIN parents AS a ON a.n = %s JOIN parents AS b ON b.n = a.parent
     JOIN parents AS c ON c.n = b.parent JOIN parents AS d ON d.n = c.parent GROUP BY 1', call, key);
SELECT call, plan_has(joined(call, 'many'), 'Partial') AS many_below,
       plan_has(joined(call, 'few'), 'Partial') = (current_setting('server_version_num')::int >= 190000) AS few_below_on_19
FROM unnest(ARRAY['ucsketch_count(id)', 'ucmap_agg(id % 3, id)']) AS call;
RESET work_mem;
SET cpu_operator_cost = 1;

-- EXPLAIN can name the fields of a subquery's record.
SELECT plan_has('SELECT (r).day, ucsketch_count(id)
                 FROM (SELECT e AS r, id FROM (SELECT day, id FROM events OFFSET 0) AS e OFFSET 0) AS s
                 GROUP BY 1', '.f1') AS unnamed;

-- An aggregate is known by its code, whatever it is called.
CREATE AGGREGATE ucsketch_count(bigint) (SFUNC = int8larger, STYPE = bigint);
CREATE AGGREGATE renamed("any")
    (SFUNC = ucsketch_agg_transfn, STYPE = internal, FINALFUNC = ucsketch_count_finalfn);
CREATE FUNCTION node.ucsketch_agg_transfn(internal, bigint) RETURNS internal
    LANGUAGE internal AS 'int8_avg_accum';
CREATE FUNCTION node.ucsketch_count_finalfn(internal) RETURNS numeric
    LANGUAGE internal AS 'numeric_poly_sum';
CREATE AGGREGATE ucsketch_agg(bigint)
    (SFUNC = node.ucsketch_agg_transfn, STYPE = internal, FINALFUNC = node.ucsketch_count_finalfn);
SELECT call, uses_node(format('SELECT %s FROM events GROUP BY key', call)) AS used
FROM unnest(ARRAY['node.ucsketch_count(id)', 'node.ucsketch_agg(id)', 'renamed(id)']) AS call;
SELECT key, node.ucsketch_count(id), renamed(id) FROM events WHERE key IN (1000, 3000) GROUP BY key ORDER BY key;
DROP AGGREGATE node.ucsketch_count(bigint), node.ucsketch_agg(bigint);

-- The error of a query, and whether PostgreSQL's own plan has the same.
CREATE FUNCTION error_of(query text, node boolean) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    hint text;
BEGIN
    PERFORM set_config('ucmap.enable_aggregate', node::text, true);
    EXECUTE query;
    RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    RETURN SQLSTATE || ': ' || SQLERRM || E'\n' || hint;
END $$ SET ucmap.enable_aggregate = on;
CREATE FUNCTION compare_errors(call text, OUT same boolean, OUT error text) LANGUAGE sql AS $$
    SELECT error_of(query, true) = error_of(query, false), split_part(error_of(query, true), E'\n', 1)
    FROM format('SELECT %s FROM events GROUP BY key', call) AS query
$$;

SELECT call, uses_node(format('SELECT %s FROM events GROUP BY key', call)) AS used, same, left(error, 8) AS error
FROM unnest(ARRAY[
    'ucsketch_count(id, 3)',
    'ucsketch_count(NULL::int, 22)',
    'ucsketch_count(id, NULL)',
    'ucsketch_agg(id, 10, NULL)',
    'ucsketch_agg(id, 21, 51)',
    'ucsketch_agg(point(id, 1))',
    'ucsketch_agg(NULL::point, 3)',
    'ucsketch_agg(ROW(point(id, 1)))',
    'ucsketch_count(int8range(0, id)), ucsketch_agg(int8range(0, id))',
    'ucsketch_agg(ROW(int8range(0, id))), ucsketch_count(ROW(int8range(0, id)))',
    'ucsketch_count(ARRAY[point(id, 1)])',
    'ucsketch_count(id / day)',
    'ucsketch_count(id), sum(1e308::float8)',
    'ucsketch_count(id, day + 4)',
    'ucsketch_count(id), jsonb_object_agg(nullif(day, 1), id)',
    'ucsketch_union_agg(ucsketch_add(ucsketch_empty(day + 4), id))',
    'ucsketch_count(id / day) FILTER (WHERE day > 0)',
    'ucsketch_count(id, 3) FILTER (WHERE day < 0)',
    '1 / (ucsketch_count(id) - 1)']) AS call, compare_errors(call);

-- A definition that CREATE AGGREGATE would refuse is found out when the query runs.
CREATE FUNCTION spell(text, int) RETURNS text LANGUAGE sql AS 'SELECT $2::text';
CREATE AGGREGATE spelled(int) (SFUNC = spell, STYPE = text);
ALTER FUNCTION spell STRICT;
SELECT same, left(error, 5) AS error FROM compare_errors('ucsketch_count(id), spelled(day)');

-- Our own aggregates check their arguments beside the count too.
SELECT call, same, left(error, 5) AS error
FROM unnest(ARRAY['ucmap_agg(day, int8range(0, id))',
                  'ucsketch_agg(int8range(0, id), (SELECT 8))']) AS call,
     compare_errors('ucsketch_count(id), ' || call);

-- A constant from the nullable side of an outer join is NULL in some rows.
CREATE TABLE ev AS SELECT n % 3 AS k, n AS u FROM generate_series(1, 9) AS n;
CREATE TABLE paying AS SELECT 3 AS u;
CREATE VIEW paid_or_not AS SELECT * FROM ev LEFT JOIN (SELECT u, true AS paid, 8 AS bits FROM paying) AS p USING (u);
SELECT k, ucsketch_count(u), bool_or(paid) FROM paid_or_not GROUP BY k ORDER BY k;
SELECT k, ucsketch_count(u), ucmap_key_count(ucmap_agg(paid, u)) AS keys FROM paid_or_not GROUP BY k ORDER BY k;
SELECT uses_node(query), left(error_of(query, true), 5) AS error
FROM (VALUES ('SELECT ucsketch_count(u, bits) FROM paid_or_not GROUP BY k')) AS v (query);

-- What takes a row from the node may write into it.
CREATE TABLE src AS SELECT n AS day, 'p' || n AS page FROM generate_series(1, 3) AS n;
CREATE TABLE rep (day int, page text, pages bigint) PARTITION BY LIST (day);
CREATE TABLE rep_all PARTITION OF rep DEFAULT;
CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN NEW.page := coalesce(NEW.page, 'all of day ' || NEW.day); RETURN NEW; END $$;
CREATE TRIGGER fill BEFORE INSERT ON rep FOR EACH ROW EXECUTE FUNCTION fill();
INSERT INTO rep SELECT day, page, ucsketch_count(page) FROM src GROUP BY day, ROLLUP (page);
SELECT * FROM rep ORDER BY 1, 2;

-- The cheaper condition of HAVING is tried first.
CREATE FUNCTION dear_inverse(n bigint) RETURNS bigint LANGUAGE plpgsql COST 1000 AS 'BEGIN RETURN 1 / n; END';
SELECT uses_node(query), error_of(query, true), error_of(query, false)
FROM (VALUES ('SELECT FROM events GROUP BY key
               HAVING dear_inverse(ucsketch_count(id) - 1) > 0 AND ucsketch_count(id) > 1')) AS v (query);

-- The user needs the right to the aggregate, and its owner that to the functions behind it.
CREATE ROLE regress_node_user;
CREATE ROLE regress_node_owner;
GRANT USAGE ON SCHEMA node TO regress_node_user;
GRANT SELECT ON events TO regress_node_user;
CREATE FUNCTION step(bigint, bigint) RETURNS bigint RETURN $2;
CREATE FUNCTION finish(bigint) RETURNS bigint RETURN $1;
CREATE AGGREGATE secret(bigint) (SFUNC = int8larger, STYPE = bigint);
CREATE AGGREGATE secret_step(bigint) (SFUNC = step, STYPE = bigint);
CREATE AGGREGATE secret_finish(bigint) (SFUNC = int8larger, STYPE = bigint, FINALFUNC = finish);
CREATE AGGREGATE lent(bigint) (SFUNC = step, STYPE = bigint, FINALFUNC = finish);
ALTER AGGREGATE secret_step(bigint) OWNER TO regress_node_owner;
ALTER AGGREGATE secret_finish(bigint) OWNER TO regress_node_owner;
REVOKE EXECUTE ON FUNCTION renamed, secret, step, finish FROM PUBLIC;
SET ROLE regress_node_user;
SELECT call, same, error
FROM unnest(ARRAY['renamed(id)', 'secret(id)', 'secret_step(id)', 'secret_finish(id)', 'lent(id)']) AS call,
     compare_errors('ucsketch_count(id), ' || call);
RESET ROLE;

-- Each of the aggregates that share a state is checked.
BEGIN;
REVOKE EXECUTE ON FUNCTION avg(bigint), public.ucsketch_agg("any") FROM PUBLIC;
SET LOCAL ROLE regress_node_user;
SELECT call, same, error
FROM unnest(ARRAY['ucsketch_agg(id)', 'sum(id), avg(id)', 'sum(id), avg(id), array_agg(id)']) AS call,
     compare_errors('ucsketch_count(id), ' || call);
ROLLBACK;

-- And the right to the function that compares the keys.
BEGIN;
REVOKE EXECUTE ON FUNCTION int4eq FROM PUBLIC;
SET LOCAL ROLE regress_node_user;
SELECT * FROM compare_errors('ucsketch_count(id)');
ROLLBACK;

-- The node's lines in EXPLAIN.
CREATE FUNCTION explained(options text, query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE format('EXPLAIN (FORMAT JSON, %s) %s', options, query) INTO plan;
    RETURN plan -> 0 -> 'Plan';
END $$;
SELECT options, plan ->> 'Custom Plan Provider' AS node, plan -> 'Group Key' AS keys, plan ? 'Disk Usage' AS usage
FROM unnest(ARRAY['COSTS', 'VERBOSE', 'ANALYZE']) AS options,
     explained(options, 'SELECT ucsketch_count(id) FROM events GROUP BY day, key % 7') AS plan;

EXPLAIN (COSTS OFF) SELECT day FROM events GROUP BY day HAVING ucsketch_count(id) > day AND day + count(*) > 9;
EXPLAIN (COSTS OFF) SELECT GROUPING(day), ucsketch_count(id) FROM events GROUP BY ROLLUP (day, key % 7);
SELECT explained('COSTS', 'SELECT ucsketch_count(id) FROM events GROUP BY CUBE (day, key)') -> 'Grouping Sets' AS sets;

SET hash_mem_multiplier = 1;
SELECT work_mem, (plan -> 'Peak Memory Usage')::int > 0 AS memory,
       (plan -> 'Disk Usage')::int > 0 AS disk, (plan -> 'Rows Removed by Filter')::int AS removed
FROM unnest(ARRAY['64kB', '16MB']) AS work_mem,
     explained('ANALYZE', 'SELECT FROM events GROUP BY key HAVING ucsketch_count(id) > 1 --' ||
                          set_config('work_mem', work_mem, true)) AS plan;

RESET ALL;
SET client_min_messages = warning;
DROP SCHEMA node CASCADE;
DROP OWNED BY regress_node_user;
DROP ROLE regress_node_user, regress_node_owner;
