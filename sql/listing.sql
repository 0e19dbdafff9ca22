-- Listing keys as a type: each comes back exactly, or is an error.
CREATE TYPE pg_temp.mood AS ENUM ('sad', 'glad');
CREATE DOMAIN pg_temp.positive AS int CHECK (VALUE > 0);
CREATE DOMAIN pg_temp.whole_number AS numeric(5, 0);
CREATE DOMAIN pg_temp.small_number AS pg_temp.whole_number CHECK (VALUE < 10);
CREATE DOMAIN pg_temp.single AS real;
CREATE DOMAIN pg_temp.seconds AS timestamp(0);
CREATE DOMAIN pg_temp.zoned_seconds AS timestamptz(0);
CREATE DOMAIN pg_temp.clock AS time(0);
CREATE DOMAIN pg_temp.days AS interval day;
CREATE DOMAIN pg_temp.code AS varchar(2);
CREATE DOMAIN pg_temp.padded AS char(3);

CREATE FUNCTION pg_temp.list(key anyelement, type text) RETURNS text LANGUAGE plpgsql
SET DateStyle = 'ISO' SET TimeZone = 'UTC' SET IntervalStyle = 'postgres' AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('SELECT format(''%%L as %%s'', key, pg_typeof(key)) FROM ucmap_each($1, NULL::%s)', type)
    INTO result USING ucmap_add(NULL, key, 1);
    RETURN result;
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE || ': ' || SQLERRM;
END $$;

\pset format unaligned
\pset tuples_only
SELECT pg_temp.list(key, type) FROM (VALUES (5, 'positive'), (-5, 'positive'), (5, 'varchar'), (55, 'code'),
    (555, 'code'), (40000, 'smallint'), (3000000000, 'int'), (3000000000, 'positive')) AS v(key, type);
SELECT pg_temp.list(key, type) FROM (VALUES (1.0, 'whole_number'), (1.2, 'whole_number'), (1.4, 'small_number'),
    (11, 'small_number'), (123456, 'whole_number'), ('NaN', 'whole_number')) AS v(key, type);
SELECT pg_temp.list(key, type) FROM (VALUES (0.1::real::float8, 'real'), ('NaN', 'real'), (0.1, 'real'),
    (16777217, 'single'), (1e300, 'real')) AS v(key, type);
SELECT pg_temp.list(key, 'seconds') FROM unnest('{2026-03-01 12:00:01,2026-03-01 12:00:01.4,infinity}'::timestamp[]) AS key;
SELECT pg_temp.list(key, 'zoned_seconds') FROM unnest('{2026-03-01 12:00:01Z,2026-03-01 12:00:01.4Z}'::timestamptz[]) AS key;
SELECT pg_temp.list(key, 'clock') FROM unnest('{12:00:01,12:00:01.4}'::time[]) AS key;
SELECT pg_temp.list(key, 'days') FROM unnest('{48 hours,49 hours}'::interval[]) AS key;
SELECT pg_temp.list(key, type) FROM (VALUES ('glad', 'mood'), ('mad', 'mood'), ('a ', 'code'), ('ab ', 'code'),
    ('a', 'padded'), ('a ', 'padded'), ('a ', 'bpchar'), (repeat('x', 64), 'name')) AS v(key, type);
SELECT pg_temp.list(key, 'cidr') FROM unnest('{10.0.0.0,10.0.0.0/8,10.0.0.1/8}'::inet[]) AS key;
\pset format aligned
\pset tuples_only off

CALL fails('SELECT ucmap_top(ucmap_add(NULL, 0.1::float8, 1), 1, NULL::real)');
CALL fails('SELECT * FROM ucmap_sketches(ucmap_add(NULL, 1.2, 1), NULL::whole_number)');

-- In FROM, the rows stay in memory for as long as work_mem allows.
CREATE TEMP TABLE wide AS SELECT ucmap_agg(repeat('x', 1000) || n, 1) AS map FROM generate_series(1, 6000) AS n;
SET temp_file_limit = 0;
SET work_mem = '16MB';
SELECT (SELECT count(*) FROM ucmap_each(map)) AS each, (SELECT count(*) FROM ucmap_sketches(map)) AS sketches,
       (SELECT count(*) FROM ucmap_top(map, 6000)) AS top
FROM wide;
SET work_mem = '1MB';
\set VERBOSITY sqlstate
SELECT count(*) FROM wide, ucmap_each(map);
