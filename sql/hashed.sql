-- ucmap_agg under hash aggregation, where rows wait in a queue that all groups share.

-- Whether a query gives the same rows when it groups by hashing as when it sorts.
CREATE FUNCTION pg_temp.agrees(query text, OUT groups bigint, OUT hashed boolean, OUT same boolean) LANGUAGE plpgsql AS $$
DECLARE
    digest text := format('SELECT count(*), md5(string_agg(q::text, '' '' ORDER BY q::text)) FROM (%s) AS q', query);
    by_hash text;
    by_sort text;
BEGIN
    SET enable_hashagg = off;
    EXECUTE digest INTO groups, by_sort;
    RESET enable_hashagg;
    SET enable_sort = off;
    hashed := plan_has(digest, 'HashAggregate');
    EXECUTE digest INTO groups, by_hash;
    RESET enable_sort;
    same := by_hash = by_sort;
END $$;

-- Keys that are short, long, and longer than the queue's room for them.
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(repeat(key::text, key % 40), id) FROM events GROUP BY day$$);
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(repeat(key::text, key * 5), id) FROM events WHERE id % 100000 < 3 AND key % 20 = 0 GROUP BY day$$);

-- Groups that start with NULLs, or have nothing else.
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(nullif(key % 3, 0), nullif(id % 2, 0), 12) FROM events GROUP BY id % 1001$$);

-- Parameters and shapes may differ between groups, but not within one.
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(key, id, 8 + day, 4 * (day % 2)) FROM events GROUP BY day$$);
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(CASE WHEN day < 3 THEN ROW(key) ELSE ROW(key, day::text) END, id) FROM events GROUP BY day$$);
SET enable_sort = off;
CALL fails('SELECT ucmap_agg(n, n, 10 + n / 5) FROM generate_series(1, 5) AS n GROUP BY n > 0');
CALL fails('SELECT ucmap_agg(CASE WHEN n < 5 THEN ROW(n) ELSE ROW(n, n) END, n) FROM generate_series(1, 5) AS n GROUP BY n > 0');
RESET enable_sort;

-- Several aggregates and grouping sets at once, and batches that were spilled.
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(key, id), ucmap_agg(id, key) FILTER (WHERE day > 1) FROM events GROUP BY GROUPING SETS (day, key % 5)$$);
SET work_mem = '64kB';
SELECT * FROM pg_temp.agrees($$SELECT ucmap_agg(key, id) FROM events GROUP BY id % 1001$$);
RESET work_mem;

-- A rescan must drop the rows that still wait, as they do if the one group read had no state.
SELECT * FROM pg_temp.agrees($$
    SELECT n, CASE WHEN n % 2 = 1 THEN map END
    FROM generate_series(0, 13) AS n,
         LATERAL (SELECT ucmap_agg(key + n, id) FILTER (WHERE n % 2 = 1 OR day = n / 2) FROM events WHERE key > 2900
                  GROUP BY day LIMIT CASE WHEN n % 2 = 0 THEN 1 END) AS g(map)$$);
