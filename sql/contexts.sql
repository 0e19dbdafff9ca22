-- Functions that are called where they were not meant to be.

-- Any user can make an operator from a window function.
CREATE OPERATOR pg_temp.### (LEFTARG = "any", RIGHTARG = "any", FUNCTION = ucmap_running);
CALL fails('SELECT key OPERATOR(pg_temp.###) id FROM events');

-- Operators made from the other kinds of function work.
CREATE OPERATOR pg_temp.#> (LEFTARG = ucmap, RIGHTARG = bigint, FUNCTION = ucmap_top);
CREATE OPERATOR pg_temp.#* (LEFTARG = ucmap, RIGHTARG = anyelement, FUNCTION = ucmap_each);
CREATE OPERATOR pg_temp.#? (RIGHTARG = ucmap, FUNCTION = ucmap_info);
SELECT map OPERATOR(pg_temp.#>) 1 AS top, map OPERATOR(pg_temp.#*) NULL::int AS each,
       (OPERATOR(pg_temp.#?) map).keys
FROM ucmap_add(NULL, 7, 1) AS map;

-- Every function that takes an internal argument and is not strict, called with NULLs.
-- Some releases of PostgreSQL refuse such a call themselves, as an undefined function.
CREATE FUNCTION pg_temp.is_refused(function pg_proc) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT %s(%s) IS NULL', function.proname,
                   (SELECT string_agg(CASE type WHEN '"any"'::regtype THEN '1' WHEN 'int'::regtype THEN '10'
                                                WHEN 'boolean'::regtype THEN 'true' WHEN 'ucsketch'::regtype THEN 'NULL::ucsketch'
                                                ELSE 'NULL' END, ', ')
                    FROM unnest(function.proargtypes) AS type));
    RETURN false;
EXCEPTION WHEN wrong_object_type OR undefined_function OR feature_not_supported THEN
    RETURN true;
END $$;
SELECT count(*) > 10 AS found, array_agg(proname) FILTER (WHERE NOT pg_temp.is_refused(p)) AS not_refused
FROM pg_proc AS p
WHERE probin = '$libdir/ucmap' AND 'internal'::regtype = ANY (proargtypes) AND NOT proisstrict;
