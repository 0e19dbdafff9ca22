-- The demo: a week of skewed web traffic, counted exactly and with ucmap.

\set ON_ERROR_STOP on
\set QUIET on
\pset footer off
SET jit = off;
SET work_mem = '256MB';
SET max_parallel_workers_per_gather = 0;

CREATE TEMP TABLE timings (method text, seconds numeric, bytes bigint);

-- Creates a table from a query, and notes the time and the size.
CREATE PROCEDURE pg_temp.timed(method text, name text, query text) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz := clock_timestamp();
BEGIN
    EXECUTE format('CREATE UNLOGGED TABLE %I AS %s', name, query);
    INSERT INTO timings
    VALUES (method, extract(epoch FROM clock_timestamp() - started), pg_table_size(name));
END $$;

\echo '[1/5] Generating a week of requests from 600,000 addresses; most have one user, a few have thousands'
CREATE UNLOGGED TABLE events AS
SELECT date '2026-03-01' + abs(hashint8(user_id + visit) % 7) AS day, ip, user_id
FROM generate_series(1, 600000) AS rank,
     LATERAL (SELECT inet '0.0.0.0' + (rank * 2654435761) % 4294967296) AS a(ip),
     generate_series(1, greatest(1, 200000 / (rank + 8))) AS i,
     LATERAL (SELECT rank::bigint * 100000 + i) AS u(user_id),
     generate_series(1, 1 + abs(hashint8(user_id) % 2)) AS visit
ORDER BY 1, hashint8extended(user_id, visit);
VACUUM ANALYZE events;
SELECT to_char(count(*), 'FM999,999,999') AS requests FROM events \gset
\echo '     ' :requests requests

\echo '[2/5] Counting the distinct users of each address with count(DISTINCT)'
CALL pg_temp.timed('count(DISTINCT)', 'exact',
                   'SELECT ip, count(DISTINCT user_id) AS users FROM events GROUP BY ip');

\echo '[3/5] Counting them with ucmap_agg(ip, user_id)'
CALL pg_temp.timed('ucmap_agg', 'week', 'SELECT ucmap_agg(ip, user_id) AS visitors FROM events');

\echo '[4/5] Building a map for each day'
CREATE TABLE daily AS SELECT day, ucmap_agg(ip, user_id) AS visitors FROM events GROUP BY day;
\echo
SELECT day, ucmap_key_count(visitors) AS addresses,
       pg_size_pretty((ucmap_info(visitors)).bytes) AS size
FROM daily ORDER BY day;

\echo '[5/5] Uniting the days and asking for the busiest addresses of the week'
\echo
SELECT top.key AS address, top.estimate, top.lower_bound, top.upper_bound, exact.users AS exact
FROM ucmap_top((SELECT ucmap_union_agg(visitors) FROM daily), 10, NULL::inet) AS top
JOIN exact ON exact.ip = top.key
ORDER BY top.estimate DESC;

SELECT method, round(seconds, 2) AS seconds,
       round(max(seconds) OVER () / seconds, 1) || 'x' AS speed,
       pg_size_pretty(bytes) AS "table size",
       round(bytes / 600000.0, 1) AS "bytes an address"
FROM timings;

\echo 'The bounds hold the exact count 95% of the time. Try your own data with: make psql'
