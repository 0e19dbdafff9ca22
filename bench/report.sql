-- The medians of the samples, and the targets that were measured.
\pset footer off

CREATE VIEW medians AS
SELECT test, method, percentile_cont(0.5) WITHIN GROUP (ORDER BY value) AS median,
       min(value), max(value), count(*) AS samples, min(ctid) AS position
FROM samples GROUP BY test, method;

CREATE FUNCTION m(test text, method text) RETURNS float8 LANGUAGE sql
AS 'SELECT median FROM medians WHERE (test, method) = ($1, $2)';

CREATE FUNCTION ratio(test text, above text, below text) RETURNS float8 LANGUAGE sql
RETURN m(test, above) / m(test, below);

\echo 'Medians, in seconds where the test names no unit:'
SELECT test, method, round(median::numeric, 2) AS median, round(min::numeric, 2) AS least,
       round(max::numeric, 2) AS most, samples
FROM medians ORDER BY min(position) OVER (PARTITION BY test), position;

SELECT what, round(value::numeric, 2) AS measured, sense || ' ' || target AS target,
       CASE WHEN CASE sense WHEN '<=' THEN value <= target ELSE value >= target END THEN 'met' ELSE 'MISSED' END AS outcome
FROM (VALUES
    ('build, times the floor', ratio('int keys', 'ucmap', 'floor'), '<=', 1.8),
    ('the same, table in shared buffers', ratio('in shared buffers', 'ucmap', 'floor'), '<=', 1.8),
    ('speed over count(DISTINCT), int', ratio('int keys', 'count(DISTINCT)', 'ucmap'), '>=', 5.5),
    ('speed over count(DISTINCT), bigint', ratio('bigint keys', 'count(DISTINCT)', 'ucmap'), '>=', 4),
    ('speed over count(DISTINCT), inet', ratio('inet keys', 'count(DISTINCT)', 'ucmap'), '>=', 4),
    ('speed over count(DISTINCT), uuid', ratio('uuid keys', 'count(DISTINCT)', 'ucmap'), '>=', 4),
    ('speed over count(DISTINCT), text', ratio('text keys', 'count(DISTINCT)', 'ucmap'), '>=', 4),
    ('speed over count(DISTINCT), all keys listed', ratio('int keys', 'count(DISTINCT)', 'ucmap, listed'), '>=', 3.5),
    ('speed over count(DISTINCT), small groups', ratio('groups of 100 rows', 'count(DISTINCT)', 'ucmap'), '>=', 1),
    ('speed of two processes over one', ratio('int keys', 'ucmap', 'ucmap, 2 processes'), '>=', 1.5),
    ('bytes a key, stored', m('bytes a key, stored', 'int'), '<=', 7),
    ('bytes a key, state, mean of five sizes', (SELECT avg(value) FROM samples WHERE test = 'bytes a key, state'), '<=', 14),
    ('bytes a key, peak of the process', (SELECT avg(value) FROM samples WHERE test = 'bytes a key, peak'), '<=', 28),
    ('ten times the keys, time per row', ratio('scale', 'ten times the keys', 'the workload')
                                         / ratio('rows', 'ten times the keys', 'the workload'), '<=', 1.5),
    ('ten times the keys, state per key', m('bytes a key, tenfold', 'state')
                                          / (SELECT avg(value) FROM samples WHERE test = 'bytes a key, state'), '<=', 1),
    ('keys of 2 to 19 ids counted wrong', m('keys of 2 to 19 ids', 'wrong'), '<=', 300),
    ('buffers for a lookup', m('buffers for a lookup', 'most'), '<=', 40),
    ('lookups, speed over hll', ratio('lookups', 'hll', 'ucmap'), '>=', 3),
    ('union of 30 days, speed over hll', ratio('union of 30 days', 'hll', 'ucmap'), '>=', 8),
    ('running, times row_number(), sorted', ratio('window, sorted', 'ucmap', 'row_number'), '<=', 2),
    ('running, times row_number(), unsorted', ratio('window, unsorted', 'ucmap', 'row_number'), '<=', 2),
    ('upserts, rate over hll', ratio('upserts a second', '64 keys a shard', 'hll'), '>=', 0.7),
    ('upserts, table size over hll', ratio('bytes a key, live', '64 keys a shard', 'hll'), '<=', 0.2),
    ('one sketch, speed over hll', ratio('one sketch', 'hll', 'ucsketch'), '>=', 1),
    ('a sketch per key, speed over hll', ratio('a sketch per key', 'hll', 'ucsketch'), '>=', 1),
    ('sequential keys, times random', ratio('key patterns', 'sequential', 'random int'), '<=', 2),
    ('sorted keys, times random', ratio('key patterns', 'sorted', 'random int'), '<=', 2),
    ('multiples of 2^20, times random', ratio('key patterns', 'multiples of 2^20', 'random bigint'), '<=', 2),
    ('URLs, times random', ratio('key patterns', 'URLs', 'random text'), '<=', 2)
) AS t(what, value, sense, target)
WHERE value IS NOT NULL;

\copy (SELECT type, m(test, 'floor'), m(test, 'ucmap'), m(test, 'count(DISTINCT)'), m(test, 'hll') FROM unnest('{int,bigint,inet,uuid,text}'::text[]) AS type, concat(type, ' keys') AS test) TO 'build/bench-plot.tsv'
