-- The medians of the samples, and the targets that were measured.
\pset footer off

\echo 'Medians, in seconds where the test names no unit:'
SELECT test, method, round(median::numeric, 3) AS median, round(min::numeric, 3) AS least,
       round(max::numeric, 3) AS most, samples
FROM medians ORDER BY min(position) OVER (PARTITION BY test), position;

SELECT what, round(value::numeric, 2) AS measured, sense || ' ' || target AS target,
       CASE WHEN CASE sense WHEN '<=' THEN value <= target ELSE value >= target END THEN 'met' ELSE 'MISSED' END AS outcome
FROM targets WHERE value IS NOT NULL ORDER BY position;

-- What bench/plot.gp draws.
CREATE TEMPORARY VIEW plotted AS
SELECT label, m(test, 'ucsketch_count') AS ucmap, m(test, 'ClickHouse') AS clickhouse,
       m(test, 'DuckDB') AS duckdb, m(test, 'count(DISTINCT)') AS exact
FROM (VALUES ('int keys', 'The count alone'),
             ('count(*), sum(bytes), avg(ms)', 'With count(*), sum and avg'),
             ('min(url)', 'With min of a text'),
             ('ROLLUP (day, key)', 'By ROLLUP'),
             ('CUBE (day, url)', 'By CUBE')) AS queries(test, label);

\copy (TABLE plotted) TO 'build/bench-plot.tsv' (NULL 'NaN')
