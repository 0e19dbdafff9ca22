-- The extension, and what the other tests share.
CREATE EXTENSION ucmap;

-- Shows the error of a statement, with its SQLSTATE.
CREATE PROCEDURE fails(statement text) LANGUAGE plpgsql AS $$
DECLARE
    detail text;
    hint text;
BEGIN
    EXECUTE statement;
    RAISE WARNING 'no error';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    RAISE NOTICE '%: %', SQLSTATE, concat_ws(E'\n  ', SQLERRM, nullif(detail, ''), nullif(hint, ''));
END $$;

-- Whether a query's plan mentions something. Plans themselves differ by version.
CREATE FUNCTION plan_has(query text, node text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    plan text;
BEGIN
    FOR plan IN EXECUTE 'EXPLAIN (VERBOSE) ' || query LOOP
        IF plan LIKE '%' || node || '%' THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

-- Makes parallel plans free, for the rest of the session.
CREATE PROCEDURE force_parallel() LANGUAGE plpgsql AS $$
BEGIN
    SET parallel_setup_cost = 0;
    SET parallel_tuple_cost = 0;
    SET min_parallel_table_scan_size = 0;
    SET max_parallel_workers_per_gather = 2;
END $$;

-- Key k has 3000 / k ids, so keys take every form. Rows are repeated and shuffled.
CREATE TABLE events AS
SELECT key, key * 100000::bigint + i AS id, (key + i * copy) % 7 AS day
FROM generate_series(1, 3000) AS key,
     generate_series(1, 3000 / key) AS i,
     generate_series(1, 1 + i % 2) AS copy
ORDER BY md5(concat(key, '/', i, '/', copy));
ANALYZE events;

CREATE TABLE whole AS SELECT ucmap_agg(key, id) AS map, ucsketch_agg(id) AS sketch FROM events;
CREATE TABLE daily AS
SELECT day, ucmap_agg(key, id) AS map, ucsketch_agg(id) AS sketch FROM events GROUP BY day;
SELECT count(*) FROM events;
