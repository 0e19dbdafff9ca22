-- Rows as keys.
CREATE TYPE pg_temp.place AS (country text, gone date, page int);
ALTER TYPE pg_temp.place DROP ATTRIBUTE gone;
CREATE TEMP TABLE visits AS
SELECT (ARRAY['DE', 'FR', 'D', '', NULL])[1 + key % 5] COLLATE "C" AS country, nullif(key / 5 - 300, 7) AS page, id, day FROM events;
CREATE TEMP TABLE places AS SELECT ucmap_agg(ROW(country, page), id) AS map FROM visits;
SELECT key_type, id_type, keys FROM places, ucmap_info(map);

-- A map has the groups of GROUP BY, NULLs included, in the order of ORDER BY.
SELECT array(SELECT ROW((key).*, sketch) FROM ucmap_sketches(map, NULL::pg_temp.place))::text
       = array(SELECT ROW(country, page, ucsketch_agg(id)) FROM visits GROUP BY country, page ORDER BY country, page)::text AS same
FROM places;
SELECT * FROM ucmap_each((SELECT ucmap_agg(ROW(country), page) FROM visits));
SELECT t.* FROM places, ucmap_top(map, 2, NULL::pg_temp.place) AS t;
SELECT ucmap_top(map, 1, NULL::record) FROM places;

-- Every way to build it gives the same bytes.
SELECT map = (SELECT ucmap_agg((country, page)::pg_temp.place, id) FROM visits) AS named_type,
       map = (SELECT ucmap_agg(ROW(country::varchar, page::bigint), id) FROM visits) AS other_types,
       map = (SELECT ucmap_union_agg(m) FROM (SELECT ucmap_agg(ROW(country, page), id) FROM visits GROUP BY day) AS d(m)) AS by_day,
       map = (SELECT ucmap_union_agg(m) FROM (SELECT ucmap_agg(ROW(country, page), id) FROM visits
                                              GROUP BY ucmap_shard(ROW(country, page), 999)) AS s(m)) AS by_shard,
       map = (SELECT ucmap_collect(key, sketch) FROM ucmap_sketches(map, NULL::pg_temp.place)) AS collected,
       map = map::text::ucmap AS restored
FROM places;
CREATE TABLE two_numbers AS SELECT key / 50 AS a, nullif(key % 50, 0) AS b, id FROM events;
SELECT ucmap_agg(ROW(a, b), id) AS serial FROM two_numbers \gset
SET work_mem = '64kB';
SELECT ucmap_agg(ROW(a, b), id) = :'serial' AS little_memory FROM two_numbers;
RESET work_mem;
CALL force_parallel();
SELECT ucmap_agg(ROW(a, b), id) = :'serial' AS parallel FROM two_numbers;
RESET ALL;
DROP TABLE two_numbers;

-- Rows of integers are read in place, except by lookups. Bigints leave gaps between columns.
CREATE TYPE pg_temp.numbers AS (a int, b bigint, c int);
CREATE TEMP TABLE number_rows AS
SELECT (a, b, c)::pg_temp.numbers AS n
FROM unnest('{0,-1,255,256,-257,-2147483648,NULL}'::int[]) AS a,
     unnest('{0,-1,1,65536,-4294967297,72057594037927936,9223372036854775807,-9223372036854775808}'::bigint[]) AS b,
     unnest('{0,-1,300}'::int[]) AS c;
CREATE FUNCTION pg_temp.check_numbers(OUT keys bigint, OUT listed boolean, OUT looked_up boolean) LANGUAGE sql AS $$
    SELECT ucmap_key_count(map),
           array(SELECT key FROM ucmap_each(map, NULL::pg_temp.numbers)) = array(SELECT n FROM number_rows ORDER BY 1),
           (SELECT bool_and(ucmap_estimate(map, n) = 1) FROM number_rows)
    FROM (SELECT ucmap_agg(n, 1) FROM number_rows) AS m(map)$$;
SELECT * FROM pg_temp.check_numbers();
ALTER TYPE pg_temp.numbers ADD ATTRIBUTE d int;
SELECT * FROM pg_temp.check_numbers();

-- Every function that takes a key. A text field is read as the family in its place.
SELECT ucmap_estimate(map, ROW('DE', -290)) AS typed, ucmap_estimate(map, ROW('DE'::text, '-290'::text)) AS text_field,
       ucmap_estimate(map, '(DE,-290)') AS text, ucmap_lower_bound(map, ROW('DE', '-290')) AS lower,
       ucsketch_estimate(map -> ROW(NULL, -290)) AS null_field, ucmap_estimate(map, '("",)') AS empty_and_null,
       ucmap_estimate(map, ROW('IT', 1)) AS absent, ucmap_estimate(map, NULL::pg_temp.place) AS null_row
FROM places;
SELECT ucmap_estimate(added, ROW('IT', NULL)) AS added, ucmap_delete(added, '(IT,)') = map AS deleted,
       ucmap_delete(ucmap_add(NULL, ROW(1, 2), 1), ROW(1, 2)) = ucmap_empty() AS emptied
FROM places, ucmap_add(map, ROW('IT', NULL), 1) AS added;
SELECT ucmap_slice(map, ROW('D', -2147483648), ROW('D', NULL)) = (SELECT ucmap_agg(ROW(country, page), id) FROM visits WHERE country = 'D') AS one_country
FROM places;
SELECT c.* FROM ucmap_compare(ucmap_add(NULL, ROW('DE', 1), 1), ucmap_add(NULL, ROW('DE', NULL::int), 1), NULL::pg_temp.place) AS c;
SELECT a, b, ucmap_running(ROW(a, b), id) OVER (ORDER BY id)
FROM (VALUES (1, 'a long field', 1), (1, NULL, 2), (1, 'a long field', 3), (1, NULL, 4)) AS v(a, b, id);

-- Awkward values of every family, in pairs: order, text form, and lookups by row and by text.
CREATE FUNCTION pg_temp.pairs(type text, fields text[], OUT keys bigint, OUT ordered boolean, OUT looked_up boolean) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TYPE pg_temp.two AS (a %s, b %1$s)', type);
    EXECUTE format($query$
        WITH pairs AS (SELECT (a::%s, b::%1$s)::pg_temp.two AS pair FROM unnest($1) AS a, unnest($1) AS b)
        SELECT ucmap_key_count(map),
               array(SELECT key FROM ucmap_each(map, NULL::pg_temp.two)) = array(SELECT DISTINCT pair FROM pairs ORDER BY 1),
               (SELECT bool_and(ucmap_estimate(map, key) = 1 AND ucmap_estimate(map, key::pg_temp.two) = 1) FROM ucmap_each(map))
        FROM (SELECT ucmap_agg(pair, 1)::text::ucmap FROM pairs) AS m(map)$query$, split_part(type, ' ', 1))
    INTO keys, ordered, looked_up USING fields || NULL::text;
    DROP TYPE pg_temp.two;
END $$;
SELECT type, p.* FROM (VALUES
    ('bigint', '{-9223372036854775808,-4294967297,-257,-256,-255,-2,-1,0,1,255,256,65536,72057594037927936,9223372036854775807}'::text[]),
    ('text COLLATE "C"', ARRAY['', ' ', 'a', E'a\x01', E'a\x01b', E'a\x02', 'ab', '"', '\', '(,)', U&'\00FF']),
    ('bytea', ARRAY['', '\x00', '\x0000', '\x0001', '\x00ff', '\x01', '\x0100', '\x02', '\xff', '\xffff']),
    ('numeric', '{-Infinity,-1.01,-1,-1.0,0,0.0001,1,1.0001,100,NaN}'),
    ('inet', '{0.0.0.0/0,0.0.0.1,10.0.0.0/8,10.0.0.1/8,10.0.0.1,255.255.255.255,::,::1}'),
    ('float8', '{-Infinity,-1,-0,0,5e-324,NaN}'),
    ('boolean', '{f,t}'),
    ('uuid', '{00000000000000000000000000000000,ffffffffffffffffffffffffffffffff}'),
    ('date', '{-infinity,0044-03-15 BC,2026-03-01,infinity}'),
    ('timestamp', '{-infinity,2026-03-01 12:00:00.5}'),
    ('timestamptz', '{2026-03-01 12:00+02,2026-03-01 10:00Z,infinity}'),
    ('time', '{00:00,12:00:00.000001,24:00}'),
    ('interval', '{-1 mon,-1 microsecond,0,30 days,1 mon,1 year 1 hour}'),
    ('oid', '{0,1,4294967295}'),
    ('macaddr', '{00:00:00:00:00:00,ff:ff:ff:ff:ff:ff}'),
    ('macaddr8', '{00:00:00:00:00:00:00:01}')) AS v(type, fields), pg_temp.pairs(type, fields) AS p;

-- No setting changes the text of a key.
SET DateStyle = 'German';
SET TimeZone = 'Asia/Kolkata';
SELECT key, ucmap_estimate(map, key)
FROM ucmap_add(NULL, ROW('say "hi"', timestamptz '2026-03-01 12:00Z', true, NULL::int, ''), 1) AS map, ucmap_each(map);
RESET ALL;

-- Another shape is an error, wherever it comes from.
CALL fails('SELECT map || ucmap_add(NULL, ROW(1, 1), 1) FROM places');
CALL fails('SELECT ucmap_estimate(map, 1) FROM places');
CALL fails($$SELECT ucmap_estimate(map, '(DE)') FROM places$$);
CALL fails('SELECT ucmap_each(map, NULL::int) FROM places');
\set VERBOSITY sqlstate
SELECT ucmap_estimate(map, ROW('DE')) FROM places;
SELECT ucmap_estimate(map, ROW('DE', 1, 1)) FROM places;
SELECT ucmap_add(map, ROW('DE', NULL::date), 1) FROM places;
SELECT ucmap_slice(map, ROW(1, 1), NULL) FROM places;
SELECT ucmap_compare(map, ucmap_add(NULL, ROW('DE'), 1)) FROM places;
SELECT ucmap_estimate(map, ROW(1)) FROM whole;
SELECT ucmap_each(map, NULL::pg_temp.place) FROM whole;
SELECT ucmap_each(ucmap_add(NULL, ROW('DE'), 1), NULL::pg_temp.place);
SELECT ucmap_each(ucmap_add(NULL, ROW('DE', 1, 1), 1), NULL::pg_temp.place);
SELECT ucmap_each(ucmap_add(NULL, ROW('DE', 1.0), 1), NULL::pg_temp.place);
SELECT ucmap_agg(r, 1) FROM (VALUES (ROW(1, 1)), (ROW(1, true))) AS v(r);
SELECT ucmap_collect(r, ucsketch_add(NULL, 1)) FROM (VALUES (ROW(1)), (ROW(1, 1))) AS v(r);
SELECT ucmap_running(r, 1) OVER () FROM (VALUES (ROW(1)), (ROW(true))) AS v(r);
\set VERBOSITY default

-- Compacting leaves maps of different shapes apart.
CREATE TEMP TABLE log AS SELECT ucmap_add(NULL, r, id) AS map FROM (VALUES (ROW(1)), (ROW(true))) AS v(r), generate_series(1, 3) AS id;
SELECT ucmap_compact('log', true);
SELECT key, estimate FROM log, ucmap_each(map) ORDER BY key;

-- A listed field must fit its column, and a listed row its domain.
CREATE DOMAIN pg_temp.required AS int NOT NULL;
CREATE TYPE pg_temp.narrow AS (code varchar(2), number pg_temp.required);
CREATE DOMAIN pg_temp.german AS pg_temp.place CHECK ((VALUE).country = 'DE');
SELECT key FROM ucmap_each(ucmap_add(NULL, ROW(12, 1), 1), NULL::pg_temp.narrow);
SELECT key FROM ucmap_each(ucmap_add(NULL, ('DE', 1)::pg_temp.german, 1), NULL::pg_temp.german);
\set VERBOSITY sqlstate
SELECT ucmap_each(ucmap_add(NULL, ROW('DE ', 1), 1), NULL::pg_temp.narrow);
SELECT ucmap_each(ucmap_add(NULL, ROW('DE', NULL::int), 1), NULL::pg_temp.narrow);
SELECT ucmap_each(ucmap_add(NULL, ROW('FR', 1), 1), NULL::pg_temp.german);
\set VERBOSITY default

-- Limits.
CALL fails('SELECT ucmap_agg(ROW(), 1)');
CALL fails(format('SELECT ucmap_agg(ROW(%s1), 1)', repeat('1, ', 32)));
CALL fails($$SELECT ucmap_agg(ROW(repeat('x', 40000), repeat('x', 40000)), 1)$$);
SELECT format('SELECT key FROM ucmap_each((SELECT ucmap_agg(ROW(%s1), 1)::text::ucmap))', repeat('1,', 31)) \gexec
