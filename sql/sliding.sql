-- The sketch aggregates over frames whose start moves.

-- The same aggregates without their moving forms, which PostgreSQL starts anew for every frame.
CREATE AGGREGATE pg_temp.plain_agg("any", int, int) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, FINALFUNC = ucsketch_finalfn);
CREATE AGGREGATE pg_temp.plain_agg("any", int) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, FINALFUNC = ucsketch_finalfn);
CREATE AGGREGATE pg_temp.plain_agg("any") (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, FINALFUNC = ucsketch_finalfn);
CREATE AGGREGATE pg_temp.plain_count("any", int) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, FINALFUNC = ucsketch_count_finalfn);
CREATE AGGREGATE pg_temp.plain_count("any") (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, FINALFUNC = ucsketch_count_finalfn);
CREATE AGGREGATE pg_temp.plain_union_agg(ucsketch, boolean) (
    SFUNC = ucsketch_union_transfn, STYPE = internal, FINALFUNC = ucsketch_finalfn);
CREATE AGGREGATE pg_temp.plain_union_agg(ucsketch) (
    SFUNC = ucsketch_union_transfn, STYPE = internal, FINALFUNC = ucsketch_finalfn);

-- A digest of a call's results over a frame, or its error.
CREATE FUNCTION pg_temp.outcome(call text, source text, frame text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    digest text;
BEGIN
    EXECUTE format('SELECT md5(array_agg(v ORDER BY n)::text) FROM (SELECT n, %s OVER (%s) AS v FROM %s) AS w',
                   call, frame, source) INTO digest;
    RETURN digest;
EXCEPTION WHEN invalid_parameter_value OR datatype_mismatch OR null_value_not_allowed THEN
    RETURN SQLSTATE || ': ' || SQLERRM;
END $$;

CREATE FUNCTION pg_temp.compare(call text, source text, frame text, OUT same boolean, OUT error text)
LANGUAGE sql AS $$
    SELECT moving = plain, CASE WHEN moving LIKE '%: %' THEN moving END
    FROM pg_temp.outcome('ucsketch_' || call, source, frame) AS moving,
         pg_temp.outcome('pg_temp.plain_' || call, source, frame) AS plain
$$;

CREATE FUNCTION pg_temp.dice(n int, seed int, sides int) RETURNS int IMMUTABLE
RETURN (hashint4extended(n, seed) & 1073741823) % sides;

-- Stretches of 60 rows have many ids, few ids or only NULLs. Sketches of 4 bits turn dense at 9 ids.
-- The time t has ties and gaps. "bits" varies only in the rows that have no id.
CREATE TEMP TABLE stream AS
SELECT n, id, n / 250 AS part, sum(pg_temp.dice(n, 2, 3) * pg_temp.dice(n, 3, 3)) OVER (ORDER BY n) AS t,
       pg_temp.dice(n, 4, 3) > 0 AS wanted, CASE WHEN id IS NULL THEN 4 + pg_temp.dice(n, 5, 9) ELSE 5 END AS bits,
       CASE WHEN id IS NULL THEN 4 + pg_temp.dice(n, 6, 9) ELSE 8 END AS minhash,
       CASE WHEN id IS NOT NULL THEN ARRAY(SELECT generate_series(id, id + (pg_temp.dice(n, 7, 12) ^ 4 / 600)::int)) END AS ids
FROM generate_series(1, 600) AS n,
     LATERAL (SELECT nullif(pg_temp.dice(n, 1, (ARRAY[500, 6, 1, 14, 3])[1 + n / 60 % 5]), 0)) AS v(id);
CREATE TEMP TABLE sketches AS
SELECT *, CASE WHEN n % 7 > 0 THEN ucsketch_add_all(ucsketch_empty(bits), ids) END AS sketch,
       ucsketch_add_all(ucsketch_empty(bits, minhash), ids) AS with_minhash,
       ucsketch_add_all(ucsketch_empty(4 + (n / 45 + (n % 97 = 0)::int) % 3, n / 200 % 2 * 6), ids) AS mixed
FROM stream;

CREATE TEMP TABLE frames AS
SELECT concat_ws(' ', 'PARTITION BY part ORDER BY', mode, 'BETWEEN', ends) AS frame
FROM unnest(ARRAY['n ROWS', 't RANGE', 't GROUPS']) AS mode,
     unnest(ARRAY['1 PRECEDING AND CURRENT ROW', '25 PRECEDING AND CURRENT ROW', '6 PRECEDING AND 6 FOLLOWING',
                  '9 PRECEDING AND 3 PRECEDING', '2 FOLLOWING AND 11 FOLLOWING', 'CURRENT ROW AND CURRENT ROW',
                  '3 PRECEDING AND 5 PRECEDING', 'CURRENT ROW AND UNBOUNDED FOLLOWING',
                  '5 PRECEDING AND 5 FOLLOWING EXCLUDE CURRENT ROW', '5 PRECEDING AND CURRENT ROW EXCLUDE GROUP',
                  'CURRENT ROW AND 5 FOLLOWING EXCLUDE TIES']) AS ends;

SELECT call, count(*) FILTER (WHERE same AND error IS NULL) AS frames_that_agree, count(*) AS frames
FROM unnest(ARRAY['count(id)', 'count(id::text, 4)', 'count(int4range(0, id), 4) FILTER (WHERE wanted)', 'agg(id)',
                  'agg(id, bits)', 'agg(id, 4, 40) FILTER (WHERE wanted)', 'agg(id, bits, minhash)',
                  'union_agg(sketch)', 'union_agg(with_minhash, false) FILTER (WHERE wanted)',
                  'union_agg(mixed, true)']) WITH ORDINALITY AS c(call, position),
     frames, pg_temp.compare(call, 'sketches', frame)
GROUP BY position, call ORDER BY position;

-- Those frames do go from each form to each other one.
SELECT before, form, count(*) > 0 AS occurs
FROM (SELECT form, lag(form) OVER (ORDER BY n) AS before
      FROM (SELECT n, (ucsketch_info(ucsketch_union_agg(sketch) OVER (ORDER BY n ROWS 1 PRECEDING))).form
            FROM sketches) AS f) AS w
WHERE before <> form GROUP BY 1, 2 ORDER BY 1, 2;

-- The default parameters, in frames that turn dense and sparse again.
SELECT call, c.*
FROM unnest(ARRAY['count(id)', 'agg(id)']) AS call,
     pg_temp.compare(call, '(SELECT n, pg_temp.dice(n, 8, 300 + n / 700 % 2 * 5000) AS id FROM generate_series(1, 2100) AS n) AS s',
                     'ORDER BY n ROWS 700 PRECEDING') AS c;

-- Rows that do not go together are an error only where they share a frame. Rows 11 to 13 are NULL.
CREATE TEMP TABLE changing AS
SELECT n, id, n > 12 AS late, 6 + (n > 12)::int AS bits,
       CASE WHEN id > 0 THEN ucsketch_add(ucsketch_empty(6 + (n > 12)::int), id) END AS by_bits,
       CASE WHEN n > 12 THEN ucsketch_add(NULL, id::text) ELSE ucsketch_add(NULL, id) END AS by_family
FROM generate_series(1, 24) AS n, LATERAL (SELECT CASE WHEN n NOT BETWEEN 11 AND 13 THEN n END) AS v(id);
SELECT call, rows, c.*
FROM unnest(ARRAY['count(id, bits)', 'agg(id, 6, bits)', 'union_agg(by_bits)', 'union_agg(by_family, true)',
                  'union_agg(by_bits, late)']) AS call,
     generate_series(4, 5) AS rows, pg_temp.compare(call, 'changing', format('ORDER BY n ROWS %s PRECEDING', rows - 1)) AS c
ORDER BY call COLLATE "C", rows;

-- Arguments are checked in every row, even in one that has no id.
SELECT call, c.*
FROM unnest(ARRAY['count(id, CASE n WHEN 12 THEN 3 ELSE 6 END)', 'agg(id, 6, nullif(n, 12) * 0)',
                  'union_agg(by_bits, nullif(n, 12) > 0)']) AS call,
     pg_temp.compare(call, 'changing', 'ORDER BY n ROWS 2 PRECEDING') AS c;

-- So are types and collations, as the user wrote them.
CALL fails('SELECT ucsketch_agg(int4range(0, n)) OVER (ROWS 1 PRECEDING) FROM changing');
CALL fails($$SELECT ucsketch_count(a || b) OVER (ROWS 1 PRECEDING)
             FROM (SELECT 'a' COLLATE "C", 'b' COLLATE "POSIX") AS v(a, b)$$);

-- A row is evaluated when it enters, when it leaves, and seldom besides. Starting anew would take 40 times.
CREATE TEMP SEQUENCE evaluations;
CREATE FUNCTION pg_temp.counted(value anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM nextval('evaluations');
    RETURN value;
END $$;
CREATE FUNCTION pg_temp.evaluations_per_row(call text) RETURNS numeric LANGUAGE plpgsql AS $$
BEGIN
    PERFORM setval('evaluations', 1);
    EXECUTE format('SELECT ucsketch_%s OVER (ORDER BY n ROWS 40 PRECEDING) FROM sketches',
                   regexp_replace(call, '[(](\w+)', '(pg_temp.counted(\1)'));
    RETURN round(currval('evaluations') / 600.0);
END $$;
SELECT call, pg_temp.evaluations_per_row(call) BETWEEN 2 AND 3 AS few_times
FROM unnest(ARRAY['count(id)', 'count(id, 4)', 'agg(id)', 'agg(id, bits)', 'agg(id, 5, 8)', 'union_agg(sketch)',
                  'union_agg(with_minhash, true)']) AS call;

-- The most kilobytes that a moving state holds, of a hundred samples.
CREATE FUNCTION pg_temp.state_bytes() RETURNS numeric LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'WindowAgg Per Aggregate');
END $$;
CREATE FUNCTION pg_temp.state_kb(call text, rows int, frame text, OUT kb int) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT max(CASE WHEN n %% ($1 / 100) = 0 AND v IS NOT NULL THEN pg_temp.state_bytes() END) / 1024
                    FROM (SELECT n, ucsketch_%s OVER (%s) AS v FROM generate_series(1, $1) AS n) AS w', call, frame)
        INTO kb USING rows;
END $$;
SELECT format('union_agg(%L::ucsketch)', ucsketch_agg(n, 8)) AS of_dense FROM generate_series(1, 1000) AS n \gset

-- Memory follows the frame, and grows more slowly than a long one.
SELECT what, pg_temp.state_kb(call, rows, frame) <= at_most AS small
FROM (VALUES ('short frames', 'count(n)', 50000, 'ROWS 50 PRECEDING', 32),
             ('tiny partitions', 'count(n, 16)', 50000, 'PARTITION BY n / 3 ROWS 1 PRECEDING', 8),
             ('long frames', 'count(n, 6)', 50000, 'ROWS 25000 PRECEDING', 128),
             ('small sketches', 'union_agg(ucsketch_add(ucsketch_empty(6), n))', 10000, 'ROWS 5000 PRECEDING', 128),
             ('dense sketches', :'of_dense', 5000, 'ROWS 20 PRECEDING', 32)) AS v(what, call, rows, frame, at_most);

-- A frame that would take too much memory is aggregated anew for each row, with the same results.
CREATE TEMP TABLE large AS
SELECT n, ucsketch_add_all(ucsketch_empty(12), ARRAY(SELECT generate_series(n * 900, n * 900 + n % 4 * 600))) AS sketch
FROM generate_series(1, 30) AS n;
SET ucmap.memory_limit = '64kB';
SELECT call, c.*
FROM (VALUES ('count(n)', 'generate_series(1, 900) AS n', 'ORDER BY n ROWS 600 PRECEDING'),
             ('agg(n, 12)', 'generate_series(1, 3000) AS n', 'ORDER BY n / 500 RANGE 3 PRECEDING'),
             ('union_agg(sketch)', 'large', 'ORDER BY n ROWS 20 PRECEDING'),
             ('union_agg(sketch) FILTER (WHERE n % 4 > 1)', 'large', 'ORDER BY n ROWS 20 PRECEDING')) AS v(call, source, frame),
     pg_temp.compare(call, source, frame) AS c;
SELECT pg_temp.state_kb(:'of_dense', 3000, 'ORDER BY n / 500 RANGE 3 PRECEDING') <= 64 AS within_the_limit;
CALL fails('SELECT ucsketch_count(n, 18) OVER (ORDER BY n / 50000 RANGE 1 PRECEDING) FROM generate_series(1, 99999) AS n');
RESET ucmap.memory_limit;
