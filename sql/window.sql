-- Aggregates under OVER, and ucmap_running.
CREATE TEMP TABLE stream AS
SELECT n, key, id, ucmap_add(ucmap_empty(4), key, id) AS map, ucsketch_add(ucsketch_empty(4), id) AS sketch
FROM generate_series(1, 150) AS n, LATERAL (SELECT nullif(n * n % 5, 0), nullif(n % 67, 3)) AS v(key, id);

CREATE FUNCTION pg_temp.agree(preceding bigint) RETURNS TABLE (rows bigint, same boolean) LANGUAGE sql AS $$
    SELECT count(*), bool_and(
        (a, b, c, d, e, f) = (SELECT ucmap_agg(key, id, 4), ucmap_union_agg(map), ucmap_collect(key, sketch),
                                     ucsketch_agg(id, 4), ucsketch_count(id, 4), ucsketch_union_agg(sketch)
                              FROM stream AS s WHERE s.n BETWEEN w.n - $1 AND w.n))
    FROM (SELECT n, ucmap_agg(key, id, 4) OVER frame AS a, ucmap_union_agg(map) OVER frame AS b,
                 ucmap_collect(key, sketch) OVER frame AS c, ucsketch_agg(id, 4) OVER frame AS d,
                 ucsketch_count(id, 4) OVER frame AS e, ucsketch_union_agg(sketch) OVER frame AS f
          FROM stream WINDOW frame AS (ORDER BY n ROWS $1 PRECEDING)) AS w
$$;
SELECT preceding, a.* FROM unnest(ARRAY[0, 40, 1000]) AS preceding, pg_temp.agree(preceding) AS a;

-- A count that is kept current from row to row is that of the rows so far, in every form.
SELECT bits, count(*), bool_and(running = (SELECT ucsketch_count(id, bits) FROM generate_series(1, n) AS id)) AS same
FROM (VALUES (6, 300, 1), (12, 4000, 250), (18, 70000, 17500)) AS v(bits, rows, step),
     LATERAL (SELECT n, ucsketch_count(n, bits) OVER (ORDER BY n) AS running FROM generate_series(1, rows) AS n) AS w
WHERE n % step = 0 GROUP BY bits ORDER BY bits;

-- A dense estimate can step down, and more than once.
SELECT count(*) FILTER (WHERE running < before) AS steps_down,
       max(before) FILTER (WHERE n = 1000) AS at_999, max(running) FILTER (WHERE n = 1000) AS at_1000
FROM (SELECT *, lag(running) OVER (ORDER BY n) AS before
      FROM (SELECT n, ucmap_running(0, n) OVER (ORDER BY n) AS running FROM generate_series(1, 20000) AS n) AS r) AS w;

-- Rows with a NULL key have no estimate; a NULL id adds nothing.
SELECT key, id, ucmap_running(key, id) OVER (ORDER BY n)
FROM (VALUES (1, 'a', 1), (2, 'b', NULL), (3, 'a', 2), (4, 'a', 1), (5, NULL, 3), (6, 'b', 1), (7, 'a', NULL)) AS v(n, key, id);

-- Every row's value is that of a map of the rows so far, whatever the frame.
SELECT count(*), bool_and(running IS NOT DISTINCT FROM ucmap_estimate(so_far, key)) AS same
FROM (SELECT key, ucmap_running(key, id, 4) OVER (ORDER BY n ROWS CURRENT ROW) AS running,
             ucmap_agg(key, id, 4) OVER (ORDER BY n) AS so_far
      FROM stream) AS w;

-- A key's last value is its estimate, in each partition and through every form.
SELECT count(*), bool_and(running = ucmap_estimate(map, key)) AS same
FROM (SELECT DISTINCT ON (day, key) day, key,
             ucmap_running(key, id) OVER (PARTITION BY day ORDER BY id, ctid) AS running
      FROM events ORDER BY day, key, id DESC, ctid DESC) AS w
JOIN daily USING (day);
SELECT count(*), bool_and(running = ucmap_estimate(map, key)) AS same
FROM whole, (SELECT DISTINCT ON (key) key, ucmap_running(key::text, id) OVER (ORDER BY ctid) AS running
             FROM events ORDER BY key, ctid DESC) AS w;

-- Reading ahead holds one large argument at a time. Memory is sampled as each is evaluated.
CREATE FUNCTION pg_temp.large(n int) RETURNS text LANGUAGE sql AS $$
    SELECT set_config('test.peak', greatest(sum(total_bytes), current_setting('test.peak')::numeric)::text, false)
    FROM pg_backend_memory_contexts;
    SELECT repeat(repeat(' ', 1000), 500) || n
$$;
SELECT sum(total_bytes) AS at_rest FROM pg_backend_memory_contexts \gset
SET test.peak = 0;
SELECT max(running)
FROM (SELECT ucmap_running(left(pg_temp.large(n), 20), pg_temp.large(n)) OVER () AS running
      FROM generate_series(1, 127) AS n) AS w;
SELECT current_setting('test.peak')::numeric - :at_rest BETWEEN 1 AND 8e6 AS few_at_a_time;

CALL fails('SELECT ucmap_running(key, id, 3) OVER () FROM stream');
CALL fails('SELECT ucmap_running(key, id, 9 + n) OVER (ORDER BY n) FROM stream');
CALL fails('SELECT ucmap_running(ARRAY[key], id) OVER () FROM stream');
