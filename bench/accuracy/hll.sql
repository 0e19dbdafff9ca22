-- The error of postgresql-hll at the study's counts, as CSV with the study's columns.
-- Its registers have the default 5 bits, and its explicit and sparse forms are on.

\set ON_ERROR_STOP on
CREATE EXTENSION hll;
SET jit = off;
SET max_parallel_workers_per_gather = 0;

CREATE TABLE stops AS
SELECT ids, coalesce(lag(ids) OVER (ORDER BY ids), 0) AS before,
       CASE WHEN ids <= 1e4 THEN 2000 WHEN ids <= 1e6 THEN 300 ELSE 60 END AS trials
FROM (SELECT DISTINCT round(10 ^ (step / 6.0))::bigint FROM generate_series(0, 42) AS step) AS s(ids);

-- The ids between two stops make one sketch, and a running union gives the rest.
CREATE TABLE errors AS
SELECT bits, ids,
       hll_cardinality(hll_union_agg(part) OVER (PARTITION BY bits, trial ORDER BY ids)) / ids - 1
           AS error
FROM stops,
     generate_series(1::bigint, trials) AS trial,
     LATERAL (SELECT ARRAY[hll_add_agg(hash, 4), hll_add_agg(hash, 10),
                           hll_add_agg(hash, 12), hll_add_agg(hash, 14)] AS parts
              FROM (SELECT hll_hash_bigint(generate_series((trial << 32) + before + 1,
                                                           (trial << 32) + ids))) AS h(hash)) AS p,
     unnest(ARRAY[4, 10, 12, 14], parts) AS u(bits, part);

COPY (
    SELECT bits, 'hll' AS how, ids, trials, 0 AS dense, bias, error,
           q[1] AS q025, q[2] AS q16, q[3] AS q50, q[4] AS q84, q[5] AS q975
    FROM (SELECT bits, ids, count(*) AS trials, avg(error) AS bias, sqrt(avg(error ^ 2)) AS error,
                 percentile_cont(ARRAY[0.025, 0.16, 0.5, 0.84, 0.975]) WITHIN GROUP (ORDER BY error) AS q
          FROM errors GROUP BY bits, ids) AS summary
    ORDER BY bits, ids
) TO STDOUT (FORMAT csv, HEADER);
