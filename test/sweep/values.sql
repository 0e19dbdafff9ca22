-- The functions that do the same whatever the families are.
SELECT ucmap_key_count(map), ucmap_info(map), ucmap_summary(packed), ucmap_total(map), ucmap_filter(map, 2),
       ucmap_fold(map, 8), ucmap_fold(map, 8, 0), map || packed, ucmap_union(map, packed, true), ucmap_empty(n + 4),
       ucmap_estimate(map, n), ucmap_estimate(packed, n), ucmap_slice(map, n, 900)
FROM stored ORDER BY n;
SELECT sum(ucmap_estimate(map, 100 * i)) FROM stored, generate_series(1, 3) AS i;
SELECT count(*) FROM stored, ucmap_each(map) WHERE n < 4;

SELECT ucsketch_estimate(sketch), ucsketch_lower_bound(sketch), ucsketch_upper_bound(sketch), ucsketch_info(sketch),
       ucsketch_summary(sketch), ucsketch_fold(sketch, 8), ucsketch_fold(sketch, 8, 0), sketch || sketch,
       ucsketch_union(sketch, map -> 1, true), ucsketch_empty(n + 4), ucsketch_add(sketch, '0'),
       ucsketch_index_bits(0.5 / (n + 1)),
       ucsketch_union_count(sketch, sketch), ucsketch_intersect_count(sketch, sketch),
       ucsketch_similarity(sketch, sketch), ucsketch_difference_count(sketch, ucmap_total(map))
FROM stored ORDER BY n;

-- Input, output, casts and comparisons.
SELECT map::text::ucmap(10), map::bytea::ucmap, sketch::text::ucsketch(14), sketch::bytea::ucsketch,
       map = packed, map <> packed, map < packed, map <= packed, map > packed, map >= packed,
       ucmap_cmp(map, packed), ucmap_hash(map), ucmap_hash_extended(map, n),
       sketch = other, sketch <> other, sketch < other, sketch <= other, sketch > other, sketch >= other,
       ucsketch_cmp(sketch, other), ucsketch_hash(sketch), ucsketch_hash_extended(sketch, n)
FROM stored, ucmap_total(map) AS other ORDER BY n;
BEGIN;
CREATE TABLE copied (map ucmap(10), sketch ucsketch(14));
SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'copied'::regclass AND attnum = 1;
COPY (SELECT map, sketch FROM stored) TO :'file' (FORMAT binary);
COPY copied FROM :'file' (FORMAT binary);
TABLE copied;
ROLLBACK;

-- The planner asks how many rows a listing of a constant has.
SELECT count(*) FROM ucmap_each(ucmap_add(NULL, 1, 1)), ucmap_top(ucmap_add(NULL, 1, 1), 5) AS top,
                     ucmap_compare(ucmap_add(NULL, 1, 1), ucmap_empty()) AS compared;

-- Sliding frames.
SELECT ucsketch_agg(n, 12) OVER w, ucsketch_agg(n, 12, 8) OVER w, ucsketch_count(n, 12) OVER w,
       ucsketch_union_agg(sketch) OVER w, ucsketch_union_agg(sketch, true) OVER w, ucmap_union_agg(map) OVER w
FROM stored WINDOW w AS (ORDER BY n ROWS 1 PRECEDING);

-- The plan node beside other aggregates, and with grouping sets.
SELECT g, mood, ucsketch_count(digits), count(*), sum(n::bigint), avg(n), max(digits), sum(digits::numeric)
FROM samples GROUP BY ROLLUP (g, mood) ORDER BY 1, 2;

-- Parallel plans.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 1;
SELECT min(n), ucsketch_count(mood) FROM samples GROUP BY digits ORDER BY 1;
SELECT ucmap_union_agg(map), ucmap_union_agg(packed, true), ucsketch_union_agg(sketch), ucsketch_union_agg(sketch, true)
FROM stored;
SET max_parallel_workers_per_gather = 0;

-- Logs with toasted maps and labels.
BEGIN;
CREATE TABLE log AS SELECT digits, map FROM samples JOIN stored USING (n), generate_series(1, 3) WHERE n IN (1, 3);
SELECT ucmap_compact('log');
SELECT ucmap_compact('log', true);
SELECT map FROM log ORDER BY digits;
ROLLBACK;
BEGIN;
CREATE TABLE log (id int PRIMARY KEY, map ucmap) PARTITION BY RANGE (id);
CREATE TABLE log_rows PARTITION OF log DEFAULT;
INSERT INTO log SELECT n, map FROM stored;
SELECT ucmap_compact('log', true, '{id}');
SELECT map FROM log;
ROLLBACK;

-- A partition key with a constant in it, on a level that is not kept open.
BEGIN;
CREATE TABLE log (day int, site text, map ucmap) PARTITION BY LIST (day);
CREATE TABLE log_day PARTITION OF log DEFAULT PARTITION BY LIST ((site || '.example'));
CREATE TABLE log_site PARTITION OF log_day FOR VALUES IN ('a.example');
INSERT INTO log SELECT 1, 'a', map FROM stored WHERE n < 3;
SELECT ucmap_compact('log', true);
ROLLBACK;
