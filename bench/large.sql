-- See the script "large".
\pset footer off
CALL generate('events', 'events', :keys, 'id');
CALL generate('truth', 'truth', :keys, 'n');

SELECT clock_timestamp() AS started \gset
SELECT regr_count(key, id) AS rows FROM events \gset
SELECT extract(epoch FROM clock_timestamp() - :'started') AS floor, clock_timestamp() AS started,
       process_bytes('VmRSS') AS before \gset

\echo 'Building and storing the map...'
CREATE TABLE stored AS
SELECT ucmap_agg(key, id) AS map FROM (TABLE events UNION ALL SELECT note_state(), NULL) AS e;
SELECT extract(epoch FROM clock_timestamp() - :'started') AS taken, process_bytes('VmHWM') - :before AS peak,
       current_setting('bench.state_bytes') AS state \gset

\x on
SELECT :rows AS rows, ucmap_key_count(map) AS keys,
       round(:floor) AS "seconds to read the stream", round(:taken) AS "seconds to build and store",
       round(:state / 1e9, 3) AS "state, GB (target: 1.4)", round(:peak / 1e9, 3) AS "peak of the process, GB",
       round(pg_column_size(map) / 1e6) AS "stored, MB",
       round(pg_column_size(map)::numeric / :keys, 2) AS "stored, bytes a key",
       (SELECT max(buffers(format('SELECT ucmap_estimate(map, %s) FROM stored', key))) FROM truth)
           AS "most buffers for a lookup (target: 50)"
FROM stored;
\x off

SELECT n > 520 AS dense, count(*) AS "keys sampled",
       round(100 * avg((n BETWEEN ucmap_lower_bound(map, key) AND ucmap_upper_bound(map, key))::int), 1)
           AS "% within the 95% bounds",
       round(100 * sqrt(avg((ucmap_estimate(map, key)::numeric / n - 1) ^ 2)), 2) AS "% error"
FROM stored, truth GROUP BY 1 ORDER BY 1;
