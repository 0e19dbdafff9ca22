-- Dates and timestamps as text arguments.

-- The key that a map reads from some text, or the error's SQLSTATE.
CREATE FUNCTION pg_temp.ours(type text, string text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format($q$SELECT ucmap_add(ucmap_add(NULL, %s '1999-01-01 00:00+00', 1), $1, 1)$q$, type)
    INTO result USING string;
    RETURN (SELECT key FROM ucmap_each(result::ucmap) WHERE key NOT LIKE '1999-%');
EXCEPTION WHEN data_exception THEN
    RETURN SQLSTATE;
END $$;

-- The same for PostgreSQL's own input.
CREATE FUNCTION pg_temp.theirs(type text, string text) RETURNS text LANGUAGE plpgsql
SET TimeZone = 'UTC' SET DateStyle = 'ISO' AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('SELECT $1::%s::text', type) INTO result USING string;
    RETURN result;
EXCEPTION WHEN data_exception THEN
    RETURN SQLSTATE;
END $$;

CREATE TEMP TABLE families AS SELECT unnest('{date,timestamp,timestamptz}'::text[]) AS type;

-- The two agree on every part, in range and out of it.
CREATE TEMP TABLE cases AS
SELECT type, string, pg_temp.theirs(type, string) AS expected
FROM families,
     (SELECT day || time || ending
      FROM unnest('{2026-03-01,2024-2-29,2026-02-29,0001-02-29,0000-01-01,2026-13-01,2026-01-00,4714-11-24,
                    4714-11-23,294276-12-31,294277-01-01,5874897-12-31,5874898-01-01}'::text[]) AS day,
           unnest(ARRAY['', 'T12:30', ' 23:59:59.9999996', ' 24:00', ' 123015']) AS time,
           unnest(ARRAY[' +00', ' -05:30', ' +05:53:28 BC', ' BC -03', ' utc']) AS ending
      UNION ALL
      VALUES ('2026-03-01t12:30:15.25Z'), ('2026-03-01 12:30-0330'), ('2026-03-01+01'), ('2026-03-01 23:59:60Z'),
             ('2026-03-01 25:00Z'), ('2026-03-01 12:00+16'), ('2026-03-01 12Z'), ('2026-03-01 12:00+'),
             ('2026-03-01 BC Z BC'), ('99999999999999999999-01-01 Z'), (''),
             (' Infinity '), ('-infinity')) AS s(string);
SELECT count(*), count(*) FILTER (WHERE expected ~ '^22...$') AS errors FROM cases;
CREATE TEMP VIEW differences AS
SELECT * FROM (SELECT *, pg_temp.ours(type, string) FROM cases) AS c WHERE ours IS DISTINCT FROM expected;
TABLE differences;

-- Since PostgreSQL 18, the name of the session's time zone can redefine any word.
CREATE FUNCTION pg_temp.differences_in(zone text) RETURNS bigint LANGUAGE sql AS $$
    SELECT set_config('TimeZone', zone, true);
    SELECT count(*) FROM cases
    WHERE string ~* '^2026-03-01.*[a-z]|infinity' AND pg_temp.ours(type, string) IS DISTINCT FROM expected
$$;
SELECT zone, pg_temp.differences_in(zone) FROM unnest('{UTC+3,Z+3,BC+3,T+3,INFINITY+3}'::text[]) AS zone;

-- Nothing that depends on the clock or on a setting is read, wherever it stands.
SELECT string, array_agg(pg_temp.ours(type, string) ORDER BY type) AS date_timestamp_timestamptz
FROM families,
     unnest(ARRAY['infinity now', '-infinity today', 'now', 'epoch', '2026-03-01 now', '2026-03-01 12:00 EST',
                  '2026-03-01 12:00 UTC+3', '26-03-01 Z', '2026-03-01-05', '2026-03-01T', '2026-03-01 12:00'])
     WITH ORDINALITY AS s(string, n)
GROUP BY n, string ORDER BY n;

-- What JDBC sends for a java.sql.Date, as a key and as an id.
SELECT ucmap_estimate(map, '2026-03-01 +00'), ucmap_add(map, '2026-03-01 -08', '2026-03-02 +05:30') = map AS same
FROM ucmap_add(NULL, date '2026-03-01', timestamp '2026-03-02') AS map;
CALL fails($$SELECT ucmap_estimate(ucmap_add(NULL, date '2026-03-01', 1), '2026-02-30')$$);
