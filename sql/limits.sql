-- The limits on keys and on memory.
SELECT length(key) FROM ucmap_each((SELECT ucmap_agg(repeat('k', n), 1) FROM generate_series(65535, 65536) AS n));
CALL fails($$SELECT ucmap_agg(repeat('k', 65537), 1)$$);
CREATE TEMP TABLE huge AS SELECT repeat('k', 5000000) AS string;
CALL fails('SELECT ucmap_add(NULL, string, 1) FROM huge');
SELECT ucsketch_count(string) AS ids_have_no_limit FROM huge;

CREATE TEMP TABLE over_limit AS
SELECT ucmap_agg(i, i) AS map, ucsketch_agg(i, 21) AS sketch FROM generate_series(1, 100000) AS i;
SHOW ucmap.memory_limit;
SET ucmap.memory_limit = '128kB';
CALL fails('SELECT ucmap_agg(i, i) FROM generate_series(1, 100000) AS i');
CALL fails('SELECT ucmap_running(i, i) OVER () FROM generate_series(1, 100000) AS i');
CALL fails('SELECT ucsketch_agg(i, 21) FROM generate_series(1, 100000) AS i');

-- An id with parts is no state, and may be larger than the limit.
CREATE TEMP VIEW large_ids AS
SELECT list, string, to_jsonb(list) AS document
FROM huge, LATERAL (SELECT array(SELECT generate_series(1, n)) FROM generate_series(99999, 100000) AS n) AS l(list);
SELECT ucsketch_count(list) AS arrays, ucsketch_count(ROW(string)) AS rows, ucsketch_count(document) AS documents,
       ucmap_estimate(ucmap_agg(1, list), 1) AS in_a_map, min(ucsketch_estimate(ucsketch_add(NULL, list))) AS added
FROM large_ids;

-- Only the stored map has to fit, and keys that share a prefix take little there.
SET ucmap.memory_limit = '1MB';
SELECT ucmap_key_count(ucmap_agg(repeat('x', 1000) || i, 1)) FROM generate_series(1, 25000) AS i;
SELECT ucmap_key_count(ucmap_agg(repeat('x', 1000) || i, 1)) FROM generate_series(1, 600) AS i;
SET ucmap.memory_limit = '128kB';

-- Groups that are small one by one, but grow together after hashing has admitted them.
SET work_mem = '64kB';
SET enable_sort = off;
CALL fails('SELECT ucmap_agg(i, i) FROM generate_series(1, 80000) AS i GROUP BY i % 20');

-- The limit holds for plain functions too, but it never stops a restore.
CALL fails('SELECT map || map FROM over_limit');
SELECT least(length(map::bytea), length(sketch::bytea)) > 128 * 1024 AS over_limit,
       map::text::ucmap = map AS map_text, map::bytea::ucmap = map AS map_bytes,
       sketch::text::ucsketch = sketch AS sketch_text, sketch::bytea::ucsketch = sketch AS sketch_bytes
FROM over_limit;
RESET ALL;
SELECT count(*) FROM (SELECT ucmap_agg(i, i) FROM generate_series(1, 80000) AS i GROUP BY i % 20) AS g;
