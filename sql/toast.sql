-- Arguments in every storage form, and the pages that lookups keep.

-- With one id for all keys, a map compresses well.
CREATE TEMP TABLE forms (size int, sliced ucmap, packed ucmap);
ALTER TABLE forms ALTER packed SET STORAGE extended;
INSERT INTO forms
SELECT size, ucmap_agg(key, 1), ucmap_agg(key, 1)
FROM unnest(ARRAY[2, 3000, 200000]) AS size, generate_series(1, size) AS key GROUP BY size;
SELECT size, pg_column_size(sliced) < 127 AS short_header, pg_column_compression(packed) IS NOT NULL AS compressed,
       ucmap_key_count(sliced) = size AND ucmap_key_count(packed) = size AS counted,
       (SELECT sum(ucmap_estimate(sliced, k) + ucmap_estimate(packed, k)) FROM generate_series(size, 1, -size / 50 - 1) AS k) AS found,
       sliced || packed = sliced AS united, (SELECT count(*) FROM ucmap_top(packed, 5)) AS top
FROM forms ORDER BY size;

CREATE TEMP TABLE strings (short text, packed text, external bytea, number numeric, padded char(5000));
ALTER TABLE strings ALTER external SET STORAGE external;
CREATE TEMP VIEW plain_strings AS
SELECT 'a'::text AS short, repeat('ab', 30000) AS packed, repeat('cd', 30000)::bytea AS external,
       repeat('9', 9000)::numeric AS number, 'e'::char(5000) AS padded;
INSERT INTO strings TABLE plain_strings;
SELECT count(*), count(DISTINCT built) AS different
FROM (SELECT ARRAY[ucmap_add(NULL, short, packed), ucmap_add(NULL, packed, external), ucmap_add(NULL, external, number),
                   ucmap_add(NULL, number, ROW(short, packed, external)), (SELECT ucmap_agg(p, p) FROM unnest(ARRAY[padded]) AS p)] AS built
      FROM (TABLE strings UNION ALL TABLE plain_strings) AS s) AS b;

-- Maps of one size, which differ in every key's estimate or in none.
CREATE TEMP TABLE versions AS
SELECT v, ucmap_agg(key, i) AS map
FROM generate_series(1, 3) AS v, generate_series(1, 9000) AS key, generate_series(1, 1 + (key + v) % 3) AS i
GROUP BY v;
SELECT count(DISTINCT length(map::bytea)) <= 2 AS alike, bool_and(pg_column_size(map) > 30000) AS toasted FROM versions;

-- One call site sees the maps in turn, and two see different ones.
SELECT count(*), bool_and(ucmap_estimate(map, key) = 1 + (key + v) % 3
                          AND ucmap_estimate((SELECT map FROM versions WHERE v = 3), key) = 1 + key % 3) AS right
FROM (SELECT * FROM generate_series(1, 9000, 97) AS key, versions ORDER BY key, v OFFSET 0) AS turns;

-- One call site sees maps in every two forms in turn. It reads a map in one way at first, and
-- in another when that comes again. No two maps have a key in common.
CREATE TEMP TABLE mixed (last int, map ucmap);
CREATE FUNCTION pg_temp.add_mixed(base int, size int) RETURNS int LANGUAGE sql AS
'INSERT INTO mixed SELECT base + size, ucmap_agg(base + key, 1) FROM generate_series(1, size) AS key RETURNING 1';
SELECT count(pg_temp.add_mixed(n * 1000000, (ARRAY[2, 1500, 9000, 9000])[n])) FROM generate_series(1, 4) AS n;
ALTER TABLE mixed ALTER map SET STORAGE extended;
SELECT count(pg_temp.add_mixed(-n * 1000000, (ARRAY[3000, 200000, 200001])[n])) FROM generate_series(1, 3) AS n;
SELECT last, pg_column_compression(map) IS NOT NULL AS compressed, pg_column_size(map) > 2048 AS out_of_line,
       pg_column_size(map) > 8192 AS pages, count(*) OVER (PARTITION BY pg_column_size(map)) AS of_this_size
FROM mixed ORDER BY last;
SELECT count(*), sum(ucmap_estimate(map, last)) AS found
FROM (SELECT seen.* FROM mixed AS a, mixed AS b, unnest('{t,t,f,f,t,f}'::boolean[]) WITH ORDINALITY AS t(first, turn), mixed AS seen
      WHERE seen.last = CASE WHEN first THEN a.last ELSE b.last END ORDER BY a.last, b.last, turn OFFSET 0) AS turns;

-- The cache of directories tells apart maps of one layout, and is emptied when they fill it.
-- The first key of a leaf goes into the directory, and those are long here.
CREATE TEMP TABLE alike AS
SELECT v, ucmap_agg(v || '.' || key || CASE WHEN key IN (100, 164) THEN repeat('x', 3500) ELSE '' END, 1) AS map
FROM generate_series(1000, 1599) AS v, generate_series(100, 199) AS key GROUP BY v;
SELECT count(DISTINCT pg_column_size(map)) AS sizes, sum(ucmap_estimate(map, v || '.101')) AS found
FROM (SELECT * FROM generate_series(1, 2) AS turn, alike ORDER BY turn, v OFFSET 0) AS turns;
SELECT total_bytes < 1.25 * 2 ^ 20 AS bounded FROM pg_backend_memory_contexts WHERE name = 'ucmap directories';

-- A simple expression keeps its call site while the row changes and changes back.
DO $$
DECLARE
    current ucmap;
    expected int;
BEGIN
    FOR step IN 1..12 LOOP
        BEGIN
            UPDATE versions SET map = ucmap_add(map, 3, 100 + step) WHERE v = 3;
            IF step % 3 = 0 THEN
                PERFORM ucmap_estimate(map, 3) FROM versions WHERE v = 3;
                RAISE division_by_zero;
            END IF;
        EXCEPTION WHEN division_by_zero THEN
        END;
        SELECT map INTO current FROM versions WHERE v = 3;
        expected := 1 + step - step / 3;
        IF ucmap_estimate(current, 3) <> expected THEN
            RAISE 'step %: % instead of %', step, ucmap_estimate(current, 3), expected;
        END IF;
    END LOOP;
END $$;

-- A cursor keeps its snapshot across an update and a rolled-back savepoint.
BEGIN;
DECLARE reading CURSOR FOR SELECT ucmap_estimate(map, 0 * n + 3) FROM versions, generate_series(1, 3) AS n WHERE v = 3;
FETCH reading;
SAVEPOINT before;
UPDATE versions SET map = ucmap_add(map, 3, 0) WHERE v = 3 RETURNING ucmap_estimate(map, 3);
FETCH reading;
ROLLBACK TO before;
FETCH reading;
SELECT ucmap_estimate(map, 3) FROM versions WHERE v = 3;
COMMIT;

-- Pages are dropped when they pass the memory limit.
SET ucmap.memory_limit = '64kB';
SELECT sum(ucmap_estimate(sliced, k)) FROM forms, generate_series(1, 200000, 1000) AS k WHERE size = 200000;
