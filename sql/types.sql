-- Values that PostgreSQL calls equal count once, and others do not.
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE TYPE pair AS (a int, dropped date, b text);
ALTER TYPE pair DROP ATTRIBUTE dropped;

SELECT ucmap_agg(7::smallint, 7::bigint) = ucmap_agg(7, 7) AND ucmap_agg(7::bigint, 7::positive) = ucmap_agg(7, 7) AS integers,
       ucmap_agg('sad'::varchar, 'sad'::char(9)) = ucmap_agg('sad'::text, 'sad'::text)
       AND ucmap_agg('sad'::name, 'sad'::mood) = ucmap_agg('sad', 'sad') AS strings,
       ucmap_agg(''::char(3), ''::text) = ucmap_agg(''::text, '') AS empty_string,
       ucmap_agg(1.0, 1e3) = ucmap_agg(1.00, 1000.000) AS numerics,
       ucmap_agg('-0'::real, 'NaN'::real) = ucmap_agg(0::float8, -('NaN'::float8)) AND ucmap_agg(0.5::real, 1) = ucmap_agg(0.5::float8, 1) AS floats,
       ucmap_agg(cidr '10.0.0.0/8', cidr '::1') = ucmap_agg(inet '10.0.0.0/8', inet '::1') AS networks,
       ucsketch_agg(ROW(1::bigint, 'b')) = ucsketch_agg((1, 'b')::pair) AS rows;

-- Every key comes back, in PostgreSQL's order, typed and as text, and is found by either.
CREATE FUNCTION pg_temp.round_trip(keys anyarray, OUT same boolean, OUT found boolean, OUT as_text text)
LANGUAGE sql AS $$
    SELECT array(SELECT key FROM ucmap_each(map, keys[1])) = array(SELECT DISTINCT unnest(keys) ORDER BY 1)
           AND ucsketch_estimate(ucmap_total(map)) = ucmap_key_count(map) AND map::text::ucmap = map,
           (SELECT bool_and(ucmap_estimate(map, key) = 1) FROM ucmap_each(map))
           AND (SELECT bool_and(ucmap_estimate(map, key) = 1) FROM unnest(keys) AS key),
           (SELECT string_agg(key, ' | ') FROM ucmap_each(map))
    FROM (SELECT ucmap_agg(key, key) AS map FROM unnest(keys) AS key) AS m
$$;
CREATE TEMP VIEW round_trips AS
SELECT * FROM pg_temp.round_trip('{9223372036854775807,-2147483649,-2147483648,0,2147483647,2147483648}'::bigint[])
UNION ALL SELECT * FROM pg_temp.round_trip('{32767,-32768}'::smallint[])
UNION ALL SELECT * FROM pg_temp.round_trip(ARRAY['b', '', 'a ', 'a', 'B', 'abcdefghi', 'abcdefgh'] COLLATE "C")
UNION ALL SELECT * FROM pg_temp.round_trip('{::ffff:10.0.0.1,10.0.0.1,10.0.0.1/8,10.0.0.0/8,10.0.0.0/24,9.255.255.255,1.2.3.4/0,::/0}'::inet[])
UNION ALL SELECT * FROM pg_temp.round_trip('{10.0.0.0/8,2001:db8::/32}'::cidr[])
UNION ALL SELECT * FROM pg_temp.round_trip('{NaN,0.30000000000000004,-0,0,-Infinity,5e-324}'::float8[])
UNION ALL SELECT * FROM pg_temp.round_trip('{0.1,-2.5}'::real[])
UNION ALL SELECT * FROM pg_temp.round_trip('{NaN,10,1.50,1.5,-0.00105,-0.001,Infinity,0.0,1e20}'::numeric[])
UNION ALL SELECT * FROM pg_temp.round_trip(ARRAY['\x01', '', '\x0000', '\x00', '\x5c']::bytea[])
UNION ALL SELECT * FROM pg_temp.round_trip(ARRAY[true, false])
UNION ALL SELECT * FROM pg_temp.round_trip('{infinity,2026-03-01,4714-11-24 BC,5874897-12-31}'::date[])
UNION ALL SELECT * FROM pg_temp.round_trip('{294276-12-31 23:59:59.999999,4714-11-24 00:00 BC,-infinity}'::timestamp[])
UNION ALL SELECT * FROM pg_temp.round_trip('{2026-03-01 12:00+02,2026-03-01 10:00Z,0044-03-15 12:00+00 BC}'::timestamptz[])
UNION ALL SELECT * FROM pg_temp.round_trip('{ff:00:00:00:00:01,08:00:2b:01:02:03}'::macaddr[])
UNION ALL SELECT * FROM pg_temp.round_trip('{ff:00:00:00:00:00:00:01}'::macaddr8[])
UNION ALL SELECT * FROM pg_temp.round_trip('{24:00,00:00,12:00:00.000001}'::time[])
UNION ALL SELECT * FROM pg_temp.round_trip('{30 days,1 mon,36 hours,-1 us,0,-31 days -1 hour,1 year -1 day}'::interval[])
UNION ALL SELECT * FROM pg_temp.round_trip('{4294967295,0,2147483648}'::oid[]);
\pset format unaligned
TABLE round_trips;
\pset format aligned
SELECT same, found FROM pg_temp.round_trip(ARRAY[1e131071, -1e-16383]);
SELECT same, found FROM pg_temp.round_trip(array(
    SELECT make_interval(0, n, 0, n) + n * interval '1 hour' FROM unnest('{2147483647,-2147483648}'::int[]) AS n));

-- UUIDs whose halves are equal or swapped.
SELECT same, found FROM pg_temp.round_trip(array(
    SELECT (a || b)::uuid FROM unnest('{0000000000000000,0123456789abcdef,ffffffffffffffff}'::text[]) AS a,
                               unnest('{0000000000000000,0123456789abcdef,ffffffffffffffff}'::text[]) AS b));

-- No setting changes a value, a key's text or how text is read.
CREATE TEMP TABLE before AS TABLE round_trips;
SELECT ucmap_agg(timestamptz '2026-03-01 12:00+00', date '2026-03-02') AS moments \gset
SET TimeZone = 'Asia/Kolkata';
SET DateStyle = 'German, DMY';
SET extra_float_digits = -5;
SET bytea_output = 'escape';
SET IntervalStyle = 'sql_standard';
TABLE round_trips EXCEPT TABLE before;
SELECT ucmap_agg(timestamptz '2026-03-01 17:30', date '02.03.2026') = :'moments' AS built,
       ucmap_add(:'moments', '2026-03-01T13:00:00.000+01:00', '2026-03-02') = :'moments' AS parsed;
CALL fails(format($$SELECT ucmap_estimate(%L, '2026-03-01 17:30')$$, :'moments'));
CALL fails(format($$SELECT ucmap_estimate(%L, 'now')$$, :'moments'));
CALL fails(format($$SELECT ucmap_add(%L, '2026-03-01 12:00Z', '02.03.2026')$$, :'moments'));
SELECT ucmap_estimate(ucmap_add(NULL, interval '-23 hours', 1), '-1 day 1 hour') AS span,
       ucmap_estimate(ucmap_add(NULL, time '13:00', 1), 'T13:00:00+02') AS time, current_setting('IntervalStyle');
CALL fails($$SELECT ucmap_estimate(ucmap_add(NULL, time '13:00', 1), 'now')$$);
RESET ALL;

-- Rows: fields keep their bounds and places, and a NULL is a value, as in count(DISTINCT).
SELECT ucsketch_count(ROW(a, b)), count(DISTINCT ROW(a, b))
FROM (VALUES ('ab', 'c'), ('a', 'bc'), ('abc', ''), ('abc', NULL), (NULL, 'abc'), ('', ''), (NULL, NULL), (NULL, NULL)) AS v(a, b);
SELECT ucsketch_count(r) FROM (VALUES (ROW(1)), (ROW(1, NULL)), (ROW(1::bigint)), (ROW('1')), (ROW())) AS v(r);

-- A call site outlives a change to its row type.
CREATE FUNCTION pg_temp.sketch_of(r pair) RETURNS ucsketch LANGUAGE plpgsql AS 'BEGIN RETURN ucsketch_add(NULL, r); END';
BEGIN;
SELECT pg_temp.sketch_of((1, 'b')) = ucsketch_add(NULL, ROW(1, 'b')) AS before;
ALTER TYPE pair ALTER ATTRIBUTE b TYPE bigint, ADD ATTRIBUTE c date;
SELECT pg_temp.sketch_of((1, 2147483644, 'infinity')) = ucsketch_add(NULL, ROW(1, 2147483644, date 'infinity')) AS after;
ROLLBACK;

-- Users can make aggregates of the plain functions, whose arguments are then not the aggregate's.
CREATE AGGREGATE pg_temp.with_one_more(int ORDER BY text) (SFUNC = ucsketch_add, STYPE = ucsketch, FINALFUNC = ucsketch_add);
CREATE AGGREGATE pg_temp.reshard(int) (SFUNC = ucmap_shard, STYPE = int, INITCOND = '42');
CALL fails($$SELECT pg_temp.with_one_more(1) WITHIN GROUP (ORDER BY 'x'::text)$$);
SELECT pg_temp.reshard(1000000) = ucmap_shard(42, 1000000) AS same;

-- A key and an id may have different collations, but each must have one.
CREATE TEMP TABLE collated AS SELECT 'a'::text COLLATE "C" AS c, 'a'::text COLLATE "POSIX" AS posix;
SELECT ucmap_key_count(ucmap_agg(c, posix) OVER ()), ucmap_running(c, posix) OVER () FROM collated;
CALL fails('SELECT ucmap_agg(c || posix, 1) FROM collated');

DROP FUNCTION pg_temp.sketch_of;
DROP TYPE mood, positive, pair;
