-- See the script "large". This runs twice, with a restart between.
\pset footer off
SELECT to_regclass('tracked') IS NULL AS is_first \gset

\if :is_first
\echo 'Tracking every event...'
SELECT ucmap_create_tracker('tracked', 'int', 'bigint') AS tracker, clock_timestamp() AS started \gset
SELECT count(ucmap_track('tracked', key, id)) AS events FROM events \gset
SELECT :events AS events, round(extract(epoch FROM clock_timestamp() - :'started')) AS "seconds to track";

-- Each key's answer, hashed with the key.
CREATE VIEW answers AS
SELECT count(*) AS keys, bit_xor(hashint8extended(ucmap_peek('tracked', key), key)) AS hash FROM truth;
CREATE TABLE earlier AS TABLE answers;
\else
SELECT clock_timestamp() AS started \gset
SELECT ucmap_peek('tracked', 0) AS estimate \gset
SELECT round(extract(epoch FROM clock_timestamp() - :'started'), 1) AS "seconds to load";
SELECT answers.keys AS "keys sampled", answers.hash = earlier.hash AS "the same answers" FROM answers, earlier;
SELECT ucmap_snapshot('tracked') = map AS "the snapshot is ucmap_agg's map" FROM stored;
\endif

SELECT keys, round(memory_bytes / 1e9, 3) AS "memory, GB", round(memory_bytes::numeric / keys, 1) AS "bytes a key",
       (SELECT round(sum(pg_column_size(map)) / 1e6) FROM tracked) AS "stored, MB"
FROM ucmap_trackers;
