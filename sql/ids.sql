-- Ids with parts, and types that only ucsketch_count takes, against count(DISTINCT). Each list has
-- values that are equal but spelled differently, and values that differ only slightly.
CREATE TYPE pg_temp.inner_row AS (n numeric, tags text[]);
CREATE TYPE pg_temp.outer_row AS (first pg_temp.inner_row, second pg_temp.inner_row);
CREATE TYPE pg_temp.booking AS (room int, during numrange);
CREATE DOMAIN pg_temp.numbers AS numeric[];
CREATE FUNCTION pg_temp.counts(type text, spellings text[], OUT spelled int, OUT exact bigint, OUT counted bigint, OUT stored text)
LANGUAGE plpgsql AS $$
DECLARE
    source text := format('FROM unnest($1) AS spelling, LATERAL (SELECT spelling::%s) AS v(id)', type);
BEGIN
    spelled := cardinality(spellings);
    EXECUTE 'SELECT count(DISTINCT id), ucsketch_count(id, 14) ' || source INTO exact, counted USING spellings;
    EXECUTE 'SELECT ucsketch_estimate(ucsketch_agg(id, 14)::text::ucsketch) ' || source INTO stored USING spellings;
EXCEPTION WHEN feature_not_supported THEN
    stored := 'refused';
END $$;
SELECT type, c.* FROM (VALUES
    ('time', ARRAY['00:00', '24:00', '12:00', '12:00:00.000', '12:00:00.000001']),
    ('interval', ARRAY['1 mon', '30 days', '720 hours', '1 year', '360 days', '365 days', '1 mon -30 days', '0', '1 us', '-1 us', '-1 day 24:00:00.000001']),
    ('oid', ARRAY['-1', '4294967295', '0', '1']),
    ('numeric[]', ARRAY['{}', '{1}', '{1.0}', '[0:0]={1}', '{{1}}', '{1,2}', '{2,1}', '{{1,2}}', '{{1},{2}}', '{12}', '{-1}', '{NULL}', '{1,NULL}', '{NULL,1}']),
    ('pg_temp.numbers', ARRAY['{1}', '{1.00}', '{2}']),
    ('text[]', ARRAY['{ab,c}', '{a,bc}', '{abc}', '{abc,""}', '{abc,NULL}', '{"NULL"}', '{NULL}', '{""}']),
    ('bpchar[]', ARRAY['{a}', '{"a "}', '{" a"}']),
    ('float8[]', ARRAY['{0}', '{-0}', '{NaN}', '{-NaN}']),
    ('int2vector', ARRAY['', '1', '1 2', '1  2']),
    ('jsonb', ARRAY['1', '1.0', '1e0', '-1', '"1"', '[1]', '[1.00]', '[[1]]', 'null', '"null"', '[null]', 'true', 'false', '0', '""', '[]', '{}', '[[]]', '[{}]',
                    '{"a":1,"b":2}', '{"b":2.0,"a":1}', '{"a":0,"b":2,"a":1}', '{"a":2,"b":1}', '["a",1,"b",2]', '{"a":{"b":2}}',
                    '[[1],2]', '[[1,2]]', '[1,[2]]', '["ab","c"]', '["a","bc"]', '"\u0061"', '"a"']),
    ('jsonb[]', ARRAY['{1}', '{1.0}', '{"null"}', '{NULL}', '{[1]}']),
    ('pg_temp.outer_row', ARRAY['(,)', '("(,)",)', '(,"(,)")', '("(1,)",)', '("(1.0,)",)', '("(1,{})",)', '("(1,{a})",)', '("(1,)","(,{a})")']),
    ('pg_temp.inner_row[]', ARRAY['{"(1,{a})"}', '{"(1.0,{a})"}', '{"(,)"}', '{NULL}']),
    ('numrange', ARRAY['[1,5)', '[1.0,5.00)', '[-1,5)', '[1,5]', '(1,5)', '[1,)', '(,1]', '(,)', 'empty', '[1,1)']),
    ('int8range', ARRAY['[0,9999999999]', '(-1,10000000000)', '[4294967297,9999999999]']),
    ('nummultirange', ARRAY['{}', '{[1,3)}', '{[1,2),[2,3.0)}', '{[1,2),(2,3)}', '{[-1,3)}']),
    ('pg_temp.booking[]', ARRAY['{"(1,empty)"}', '{"(1,\"[2,2)\")"}', '{"(1,)"}', '{"(2,empty)"}']),
    ('timetz', ARRAY['12:00+00', '12:00:00.0Z', '13:00+01']),
    ('pg_lsn', ARRAY['0/0', '1/1', '00/0', '0/1', '1/0']),
    ('varbit', ARRAY['', '0', '00', '1', '10', 'x0', '0000']),
    ('money', ARRAY['1', '1.00', '1.01']),
    ('regclass', ARRAY['pg_class', 'pg_catalog.pg_class', 'pg_type'])) AS v(type, spellings), pg_temp.counts(type, spellings) AS c;

-- Elements count by their family, as fields do, and however they are stored.
CREATE TEMP TABLE toasted AS SELECT array_agg(n) AS numbers, jsonb_agg(n) AS document FROM generate_series(1, 20000) AS n;
SELECT ucsketch_add(NULL, numbers) = ucsketch_add(NULL, numbers::bigint[]) AS arrays,
       ucsketch_add(NULL, document) = ucsketch_add(NULL, document::text::jsonb) AS documents
FROM toasted;
SELECT ucsketch_count(id) FROM (VALUES (ARRAY[ROW(1)]), (ARRAY[ROW(ROW(1))]), (ARRAY[ROW(1::bigint)]), (ARRAY[ROW('1')])) AS v(id);
SELECT ucsketch_add(s, '{"a": 1.0}') = s AS text_as_jsonb, ucsketch_add_all(NULL, ARRAY[jsonb '{"a":1}']) = s AS add_all
FROM ucsketch_add(NULL, jsonb '{"a":1}') AS s;
CALL fails($$SELECT ucsketch_add(ucsketch_add(NULL, ARRAY[1]), '{1}')$$);

-- Nesting has a limit.
SELECT ucsketch_count((repeat('[', 1000) || repeat(']', 1000))::jsonb);
CALL fails($$SELECT ucsketch_count((repeat('[', 1001) || repeat(']', 1001))::jsonb)$$);
CALL fails('WITH RECURSIVE r(n, id) AS (SELECT 1, ROW(1) UNION ALL SELECT n + 1, ROW(id) FROM r WHERE n < 1001)
            SELECT ucsketch_count(id) FROM r WHERE n = 1001');

-- A type without an ordering is counted by its hash.
SELECT ucsketch_count((n % 7)::text::xid) FROM generate_series(1, 50) AS n;

-- What is only counted never gets into a sketch, even if the two aggregates share a state.
CREATE TABLE spans AS SELECT n % 2 AS half, int4range(0, n % 10) AS span, n FROM generate_series(1, 100) AS n;
SELECT ucsketch_count(span), ucsketch_count(ROW(span)), ucsketch_estimate(ucsketch_agg(ROW(n))) FROM spans;
SELECT DISTINCT ucsketch_count(span) OVER (), ucsketch_estimate(ucsketch_agg(n) OVER ()) FROM spans;
CALL fails('SELECT ucsketch_count(span), ucsketch_agg(span) FROM spans');
\set VERBOSITY sqlstate
SELECT ucsketch_agg(span), ucsketch_count(span) FROM spans;
SELECT ucsketch_count(ROW(span)), ucsketch_agg(ROW(span)) FROM spans;
SELECT ucsketch_count(ROW(span)) OVER (), ucsketch_agg(ROW(span)) OVER () FROM spans;
SELECT half, ucsketch_count(span), ucsketch_agg(span) FROM spans GROUP BY half;
SELECT ucmap_agg(1, span) FROM spans;
SELECT ucmap_running(1, span) OVER () FROM spans;
SELECT ucsketch_add(NULL, span) FROM spans;
CALL force_parallel();
SELECT ucsketch_count(span), ucsketch_agg(span) FROM spans;
SELECT half, ucsketch_count(span) FROM spans GROUP BY half ORDER BY half;
DROP TABLE spans;
