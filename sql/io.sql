-- Text and binary forms, comparison, and values that are not values.
SELECT ucmap_empty(), ucsketch_empty(), ucsketch_add(NULL, 1)::bytea;
SELECT map::text::ucmap = map AS map_text, map::bytea::ucmap = map AS map_bytes,
       encode(map::bytea, 'base64')::ucmap = map AS with_line_breaks, ucmap_send(map) = map::bytea AS sent,
       sketch::text::ucsketch = sketch AS sketch_text, sketch::bytea::ucsketch = sketch AS sketch_bytes
FROM whole;

-- Equality, by hashing and by sorting.
CREATE TEMP VIEW distinct_values AS
SELECT (SELECT count(*) FROM (SELECT map FROM daily UNION SELECT map FROM daily) AS m) AS maps,
       (SELECT count(*) FROM (SELECT sketch FROM daily, generate_series(1, 2) GROUP BY sketch) AS s) AS sketches;
SET enable_sort = off;
SELECT *, plan_has('TABLE distinct_values', 'Sort') AS sorted FROM distinct_values;
RESET enable_sort;
SET enable_hashagg = off;
SELECT *, plan_has('TABLE distinct_values', 'Sort') AS sorted FROM distinct_values;
SELECT bool_and((a.map < b.map, a.map <= b.map, a.map <> b.map, a.sketch > b.sketch, a.sketch >= b.sketch)
                = (a.map::bytea < b.map::bytea, a.map::bytea <= b.map::bytea, a.day <> b.day,
                   a.sketch::bytea > b.sketch::bytea, a.sketch::bytea >= b.sketch::bytea)) AS as_bytes
FROM daily AS a, daily AS b;

CALL fails($$SELECT ''::ucmap$$);
CALL fails($$SELECT ''::bytea::ucsketch$$);
CALL fails($$SELECT 'not base64!'::ucmap$$);
CALL fails($$SELECT 'AAAA'::ucsketch$$);
CALL fails('SELECT left(map::text, -1)::ucmap FROM whole');
CALL fails('SELECT left(map::text, 400)::ucmap FROM whole');
CALL fails('SELECT substr(sketch::bytea, 1, 100)::ucsketch FROM whole');
CALL fails($$SELECT (map::bytea || '\x00'::bytea)::ucmap FROM whole$$);
CALL fails('SELECT set_bit(map::bytea, 8000, 1 - get_bit(map::bytea, 8000))::ucmap FROM whole');
CALL fails('SELECT set_byte(map::bytea, 2, 22)::ucmap FROM whole');
CALL fails('SELECT set_byte(map::bytea, 1, 2)::ucmap FROM whole');
CALL fails('SELECT set_byte(sketch::bytea, 1, 0)::ucsketch FROM whole');
CALL fails('SELECT sketch::bytea::ucmap FROM whole');
CALL fails('SELECT map::text::ucsketch FROM whole');

-- From version 16 on, input errors can be soft.
CREATE FUNCTION pg_temp.is_valid(input text, type text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('server_version_num')::int >= 160000 THEN
        RETURN pg_input_is_valid(input, type);
    END IF;
    BEGIN
        EXECUTE format('SELECT %L::%s', input, type);
        RETURN true;
    EXCEPTION WHEN invalid_text_representation THEN
        RETURN false;
    END;
END $$;
SELECT pg_temp.is_valid(map::text, 'ucmap') AS good, pg_temp.is_valid(left(map::text, 400), 'ucmap') AS truncated,
       pg_temp.is_valid('?', 'ucsketch') AS not_base64, pg_temp.is_valid('', 'ucmap') AS nothing
FROM whole;

-- A value damaged after it was stored: readers fail, and a dump still works.
BEGIN;
UPDATE pg_cast SET castmethod = 'b', castfunc = 0 WHERE castsource = 'bytea'::regtype AND casttarget = 'ucmap'::regtype;
CREATE TEMP TABLE damaged AS
SELECT overlay(map::bytea PLACING decode(repeat('00', 300), 'hex') FROM length(map::bytea) - 299)::ucmap AS map FROM whole;
CALL fails('SELECT ucmap_estimate(map, 1) FROM damaged');
CALL fails('SELECT ucmap_each(map) FROM damaged');
CALL fails('SELECT map || map FROM damaged');
SELECT length(map::text) = (SELECT length(map::text) FROM whole) AS dumped FROM damaged;
ROLLBACK;
