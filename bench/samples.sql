-- Where the benchmarks keep their measurements, and how they time queries.

CREATE EXTENSION pg_prewarm;
CREATE TABLE samples (test text, method text, value float8, position serial);
CREATE TABLE targets (what text, value float8, sense text, target numeric, position serial);

CREATE VIEW medians AS
SELECT test, method, percentile_cont(0.5) WITHIN GROUP (ORDER BY value) AS median,
       min(value), max(value), count(*) AS samples, min(position) AS position
FROM samples GROUP BY test, method;

CREATE FUNCTION m(test text, method text) RETURNS float8 LANGUAGE sql
AS 'SELECT median FROM medians WHERE (test, method) = ($1, $2)';

CREATE FUNCTION ratio(test text, above text, below text) RETURNS float8 LANGUAGE sql
RETURN m(test, above) / m(test, below);

-- "entries" are pairs of a method and its query. The first query is run once beforehand, so
-- that no method pays for mapping the table's shared buffers into the process. A query that
-- is quick is run three times in each round, to steady its median.
CREATE PROCEDURE race(test text, rounds int, VARIADIC entries text[]) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz;
    taken float8;
BEGIN
    EXECUTE entries[2];
    RESET ALL;
    FOR round IN 1..rounds LOOP
        FOR i IN 1..cardinality(entries) BY 2 LOOP
            FOR repeat IN 1..3 LOOP
                started := clock_timestamp();
                EXECUTE entries[i + 1];
                taken := extract(epoch FROM clock_timestamp() - started);
                RESET ALL;
                INSERT INTO samples VALUES (test, entries[i], taken);
                COMMIT;
                EXIT WHEN taken >= 2;
            END LOOP;
        END LOOP;
    END LOOP;
END $$;

-- Runs a statement many times, planning it each time.
CREATE FUNCTION repeatedly(query text, times int) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    FOR i IN 1..times LOOP
        EXECUTE query;
    END LOOP;
END $$;
