-- The medians of the samples, and the targets that were measured.
\pset footer off

\echo 'Medians, in seconds where the test names no unit:'
SELECT test, method, round(median::numeric, 3) AS median, round(min::numeric, 3) AS least,
       round(max::numeric, 3) AS most, samples
FROM medians ORDER BY min(position) OVER (PARTITION BY test), position;

SELECT what, round(value::numeric, 2) AS measured, sense || ' ' || target AS target,
       CASE WHEN CASE sense WHEN '<=' THEN value <= target ELSE value >= target END THEN 'met' ELSE 'MISSED' END AS outcome
FROM targets WHERE value IS NOT NULL ORDER BY position;

\copy (SELECT type, m(test, 'scan'), m(test, 'ucsketch_count'), m(test, 'ucmap_agg'), m(test, 'count(DISTINCT)') FROM unnest('{int,bigint,inet,uuid,text}'::text[]) AS type, concat(type, ' keys') AS test) TO 'build/bench-plot.tsv'
