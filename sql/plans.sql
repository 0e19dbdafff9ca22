-- The same bytes from every plan of PostgreSQL's own.
SET ucmap.enable_aggregate = off;
SET max_parallel_workers_per_gather = 0;

CREATE TEMP VIEW plain AS
SELECT (ucmap_agg(key, id), ucsketch_agg(id)) = (SELECT map, sketch FROM whole) AS same FROM events;
CREATE TEMP VIEW grouped AS
SELECT count(*) = 7 AS same
FROM (SELECT day, ucmap_agg(key, id), ucsketch_agg(id) FROM events GROUP BY day INTERSECT TABLE daily) AS g;
CREATE TEMP VIEW rolled_up AS
SELECT count(*) = 8 AS same
FROM (SELECT day, ucmap_agg(key, id), ucsketch_agg(id) FROM events GROUP BY ROLLUP (day)
      INTERSECT (TABLE daily UNION ALL SELECT NULL, * FROM whole)) AS g;

SELECT ucmap_agg(key, id ORDER BY key, id) = (SELECT map FROM whole) AS sorted,
       ucmap_agg(DISTINCT key, id) = (SELECT map FROM whole) AS "distinct",
       ucmap_agg(key, id) FILTER (WHERE day = 3) = (SELECT map FROM daily WHERE day = 3) AS filtered
FROM (TABLE events UNION ALL TABLE events) AS twice;

SET enable_sort = off;
SELECT same, plan_has('TABLE grouped', 'HashAggregate') AS planned FROM grouped;
SELECT same, plan_has('TABLE rolled_up', 'MixedAggregate') AS planned FROM rolled_up;

-- A hash table that is read again, so that its states are finalized again.
SELECT n, (SELECT count(*) FROM (SELECT day, ucmap_agg(key, id) AS map FROM events GROUP BY day OFFSET 0) AS g
           WHERE g.day >= n AND g.map = (SELECT map FROM daily WHERE day = g.day))
FROM generate_series(0, 2) AS n;

-- Hash aggregation that spills.
CREATE FUNCTION pg_temp.spills(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO plan;
    RETURN plan @? '$.**."HashAgg Batches" ? (@ > 1)';
END $$;
CREATE TEMP VIEW many_groups AS
SELECT ucmap_union_agg(map) = (SELECT map FROM whole) AS maps, ucsketch_union_agg(sketch) = (SELECT sketch FROM whole) AS sketches
FROM (SELECT ucmap_agg(key, id) AS map, ucsketch_agg(id) AS sketch FROM events GROUP BY id % 5003) AS g;
SET work_mem = '64kB';
SELECT *, pg_temp.spills('TABLE many_groups') FROM many_groups;
RESET work_mem;
RESET enable_sort;

SET enable_hashagg = off;
SELECT same, plan_has('TABLE grouped', 'GroupAggregate') AS planned FROM grouped;
SELECT same, plan_has('TABLE rolled_up', 'GroupAggregate') AS planned FROM rolled_up;
RESET enable_hashagg;

-- Aggregates that share one state.
SELECT ucsketch_estimate(ucsketch_agg(id)) = ucsketch_count(id) AS sketch_first,
       ucsketch_count(id, 12) = ucsketch_estimate(ucsketch_agg(id, 12)) AS count_first
FROM events;
CREATE FUNCTION pg_temp.same_final(internal) RETURNS ucmap LANGUAGE C IMMUTABLE AS 'ucmap', 'ucmap_finalfn';
CREATE AGGREGATE pg_temp.twin("any", "any") (
    SFUNC = ucmap_agg_transfn, STYPE = internal, FINALFUNC = pg_temp.same_final,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn, DESERIALFUNC = ucmap_deserialfn);
SELECT ucmap_agg(key, id) = (SELECT map FROM whole) AS first, pg_temp.twin(key, id) = (SELECT map FROM whole) AS second
FROM events;

-- Parallel plans. The last queries of each round unite and collect.
CREATE TABLE per_key AS SELECT key, ucmap_agg(key, id) AS map, ucsketch_agg(id) AS sketch FROM events GROUP BY key;
ANALYZE per_key;
CREATE TEMP VIEW united AS
SELECT (ucmap_union_agg(map), ucmap_collect(key, sketch), ucsketch_union_agg(sketch))
       = (SELECT map, map, sketch FROM whole) AS same
FROM per_key;
CALL force_parallel();
SELECT same, plan_has('TABLE plain', 'Partial Aggregate') AS planned FROM plain;
SELECT same, plan_has('TABLE grouped', 'Partial %Aggregate') AS planned FROM grouped;
SELECT same, plan_has('TABLE united', 'Partial Aggregate') AS planned FROM united;
SET parallel_leader_participation = off;
TABLE plain UNION ALL TABLE grouped UNION ALL TABLE united;

-- Workers that see only NULLs, or nothing.
SELECT ucmap_agg(nullif(key, key), id) = ucmap_empty() AS all_null,
       ucsketch_count(nullif(id, id)) AS none,
       ucmap_key_count(ucmap_agg(key, id) FILTER (WHERE id = 300000001)) AS one
FROM events;
RESET parallel_leader_participation;

-- Partition-wise, with an empty partition and one of NULLs.
CREATE TABLE parted (LIKE events) PARTITION BY RANGE (day);
CREATE TABLE parted_early PARTITION OF parted FOR VALUES FROM (0) TO (3);
CREATE TABLE parted_late PARTITION OF parted FOR VALUES FROM (3) TO (7);
CREATE TABLE parted_nulls PARTITION OF parted FOR VALUES FROM (7) TO (8);
CREATE TABLE parted_empty PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE events UNION ALL SELECT NULL, NULL, 7 FROM generate_series(1, 100);
ANALYZE parted;
SET enable_partitionwise_aggregate = on;
CREATE TEMP VIEW by_partition AS
SELECT (ucmap_agg(key, id), ucsketch_agg(id)) = (SELECT map, sketch FROM whole) AS same FROM parted;
SELECT same, plan_has('TABLE by_partition', 'Parallel Append') AS planned FROM by_partition;
SET max_parallel_workers_per_gather = 0;
SELECT same, plan_has('TABLE by_partition', 'Partial Aggregate') AS planned FROM by_partition;

-- Each partition agrees with itself here, so only the combine function can object.
SELECT plan_has('SELECT ucmap_agg(key, id, 10 + (day > 2)::int) FROM parted', 'Partial Aggregate');
CALL fails('SELECT ucmap_agg(key, id, 10 + (day > 2)::int) FROM parted');
CALL fails('SELECT ucsketch_agg(id, 10 + (day > 2)::int) FROM parted');

-- Mismatched maps in parallel. Which is met first varies, and with it the message.
CALL force_parallel();
INSERT INTO per_key SELECT 0, ucmap_agg(0, 0, 8), ucsketch_agg(0, 8);
\set VERBOSITY sqlstate
SELECT ucmap_union_agg(map) FROM per_key;
SELECT ucsketch_union_agg(sketch) FROM per_key;
SELECT ucmap_union_agg(map, true) = ucmap_collect(key, sketch, true) AS collected,
       ucmap_delete(ucmap_union_agg(map, true), 0) = (SELECT ucmap_agg(key, id, 8) FROM events) AS folded
FROM per_key;
UPDATE per_key SET map = ucmap_add(NULL, 0, 'text'), sketch = ucsketch_add(NULL, 'text') WHERE key = 0;
SELECT ucmap_union_agg(map) FROM per_key;
SELECT ucsketch_union_agg(sketch) FROM per_key;
DROP TABLE per_key, parted CASCADE;
