-- The demo: a week of skewed web traffic, counted exactly and with ucmap.

\set ON_ERROR_STOP on
\set QUIET on
\pset footer off
SET jit = off;
SET work_mem = '256MB';
SET max_parallel_workers_per_gather = 0;

CREATE TEMP TABLE timings (method text, seconds numeric);

-- Times a query that counts the users of every address.
CREATE PROCEDURE pg_temp.timed(counting text) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz := clock_timestamp();
BEGIN
    EXECUTE format('SELECT max(users) FROM (SELECT %s AS users FROM events GROUP BY ip) AS g', counting);
    INSERT INTO timings VALUES (counting, extract(epoch FROM clock_timestamp() - started));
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

\echo '[2/5] SELECT ip, count(DISTINCT user_id) FROM events GROUP BY ip, and the same with ucsketch_count'
CALL pg_temp.timed('count(DISTINCT user_id)');
CALL pg_temp.timed('ucsketch_count(user_id)');
\echo
SELECT method, round(seconds, 2) AS seconds, round(max(seconds) OVER () / seconds, 1) || 'x' AS speed FROM timings;

\echo '[3/5] Keeping the counts of each day in one map: ucmap_agg(ip, user_id)'
CREATE TABLE daily AS SELECT day, ucmap_agg(ip, user_id) AS visitors FROM events GROUP BY day;
\echo
SELECT day, ucmap_key_count(visitors) AS addresses,
       pg_size_pretty((ucmap_info(visitors)).bytes) AS size
FROM daily ORDER BY day;

\echo '[4/5] Uniting the days and asking for the busiest addresses of the week'
\echo
WITH top AS MATERIALIZED (SELECT * FROM ucmap_top((SELECT ucmap_union_agg(visitors) FROM daily), 10, NULL::inet))
SELECT key AS address, estimate, lower_bound, upper_bound, count(DISTINCT user_id) AS exact
FROM top JOIN events ON ip = key
GROUP BY key, estimate, lower_bound, upper_bound ORDER BY estimate DESC;

\echo 'The bounds hold the exact count 95% of the time.'
\echo

\echo '[5/5] A rate limit of 500 users an address in a day, with an answer for every request: ucmap_track'
SELECT ucmap_create_tracker('logins', 'inet', 'bigint', within => '1 day') AS tracker \gset
SELECT clock_timestamp() AS started \gset
CREATE TEMP TABLE refused AS SELECT ip FROM events WHERE ucmap_track('logins', ip, user_id, day) > 500;
\echo
SELECT :'requests' AS requests, count(*) AS refused, count(DISTINCT ip) AS "from addresses",
       round(extract(epoch FROM now() - :'started') * 1e6 / (SELECT count(*) FROM events), 2) AS "microseconds each"
FROM refused;

\echo 'Try your own data with: make psql'
