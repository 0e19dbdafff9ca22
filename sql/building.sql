-- A map has the same bytes whether its rows went through a spool, a table, or both.
SET max_parallel_workers_per_gather = 0;

-- More keys than are grouped without partitions, and a few with many ids.
CREATE TEMP TABLE numbers AS
SELECT n, n AS id FROM generate_series(1, 130000) AS n UNION ALL SELECT n % 7, n FROM generate_series(1, 40000) AS n;

CREATE FUNCTION pg_temp.ways(key text, OUT keys bigint, OUT same boolean) LANGUAGE plpgsql AS $$
DECLARE
    memory text;
    map ucmap;
    maps ucmap[];
BEGIN
    FOREACH memory IN ARRAY '{64kB,1MB,64MB}'::text[] LOOP
        PERFORM set_config('work_mem', memory, true);
        EXECUTE format('SELECT ucmap_agg(%s, id) FROM numbers', key) INTO map;
        maps := array_append(maps, map);
    END LOOP;
    keys := ucmap_key_count(map::bytea::ucmap);
    same := map = ALL (maps);
END $$;

SELECT keys_are, ways.*
FROM (VALUES
    ('spread', 'hashint8extended(n, 0)'),
    ('consecutive', 'n - 70000'),
    ('consecutive, with outliers', 'CASE WHEN n % 1000 = 999 THEN (n - 70000) * 10000 ELSE n END'),
    ('in two far clusters', 'n + ((n % 2)::bigint << 60)'),
    ('narrow but for an early one', 'CASE n WHEN 100 THEN 1e10::bigint ELSE n END'),
    ('narrow but for a late one', 'CASE n WHEN 100000 THEN 1e10::bigint ELSE n END'),
    ('IPv4 but for an early one', $$CASE n WHEN 100 THEN inet '::1' ELSE inet '10.0.0.0' + n END$$),
    ('dates', $$date '2000-01-01' + n$$),
    ('uuids', 'md5(n::text)::uuid'),
    ('uuids that share their heads', $$(left(md5((n % 5000)::text), 16) || left(md5(n::text), 16))::uuid$$),
    ('text', $$'key ' || n$$)) AS v(keys_are, key),
     pg_temp.ways(key);
