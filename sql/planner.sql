-- What the planner is told about the functions.

-- It knows how many rows a constant map or a constant n gives.
SELECT plan_has(format('SELECT * FROM ucmap_each(%L)', map), 'rows=3000 '),
       plan_has('SELECT * FROM ucmap_top((SELECT map FROM whole), 77)', 'rows=77 ')
FROM whole;

-- It does not run the query's functions to find out.
CREATE FUNCTION pg_temp.noisy(value anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE AS $$
BEGIN
    RAISE NOTICE 'computing the %', pg_typeof(value);
    RETURN value;
END $$;
SELECT plan_has(query, 'ucmap_')
FROM unnest(ARRAY['SELECT * FROM ucmap_each(pg_temp.noisy(ucmap_empty()))',
                  'SELECT ucmap_sketches(pg_temp.noisy(ucmap_empty()), NULL::int)',
                  'SELECT * FROM ucmap_top(pg_temp.noisy(ucmap_empty()), pg_temp.noisy(3))']) AS query;
SELECT * FROM ucmap_top(pg_temp.noisy(ucmap_add(NULL, 1, 1)), pg_temp.noisy(3));

-- Reading 30,000 small shards does not look costly enough for JIT compilation.
CREATE TEMP TABLE shards AS SELECT ucmap_empty() AS map FROM generate_series(1, 30000);
ANALYZE shards;
CREATE FUNCTION pg_temp.cost(query text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    RETURN plan -> 0 -> 'Plan' ->> 'Total Cost';
END $$;
SELECT call, pg_temp.cost(format('SELECT %s FROM shards', call)) < boot_val::float8 AS without_jit
FROM unnest(ARRAY['ucmap_union_agg(map)', 'ucmap_union_agg(ucmap_fold(map, 8), true)', 'map || map',
                  'ucmap_add(map, 1, 1)', 'ucmap_delete(map, 1)', 'ucsketch_union_agg(ucmap_total(map))',
                  'ucmap_summary(map)', 'map::text::ucmap', 'map::bytea::ucmap']) AS call,
     pg_settings
WHERE name = 'jit_above_cost';

-- A computed map is read before a sort. In the sorted rows it would fill the temporary files.
CREATE TEMP TABLE watched AS SELECT k, k::text AS name FROM generate_series(1, 60) AS k;
CREATE TEMP VIEW united AS SELECT ucmap_union_agg(map) AS m FROM daily;
CREATE DOMAIN pg_temp.visitors AS ucmap;
CREATE FUNCTION pg_temp.spills(query text) RETURNS boolean LANGUAGE plpgsql
SET work_mem = '256kB' SET temp_file_limit = 0 AS $$
BEGIN
    EXECUTE query;
    RETURN false;
EXCEPTION WHEN configuration_limit_exceeded THEN
    RETURN true;
END $$;
CREATE TEMP TABLE calls AS
SELECT unnest(ARRAY[
    'ucmap_estimate(m, k)', 'ucmap_estimate(m, name)', 'ucmap_lower_bound(m, k)', 'ucmap_lower_bound(m, name)',
    'ucmap_upper_bound(m, k)', 'ucmap_upper_bound(m, name)', 'm -> k', 'ucmap_get(m, name)', 'ucmap_key_count(m) + k',
    'ucmap_total(m)', 'ucmap_info(m)', 'ucmap_summary(m)', 'ucmap_slice(m, k, k)', 'ucmap_slice(m, k, name)',
    'ucmap_slice(m, name, k)', 'ucmap_slice(m, name, name)', 'ucmap_filter(m, 2000 + k)',
    'ucmap_estimate(m::ucmap(10), k) + 1', 'ucsketch_estimate(m -> k)', 'ucsketch_lower_bound(m -> k)',
    'ucsketch_upper_bound(m -> k)', 'ucsketch_union_count(m -> k, m -> 1)', 'ucsketch_intersect_count(m -> k, m -> 1)',
    'ucsketch_difference_count(m -> k, m -> 1)', 'ucsketch_similarity(m -> k, m -> 1)', '(ucsketch_info(m -> k)).form',
    'ucsketch_summary(m -> k)', '(m -> k) || (m -> 1)', 'ucsketch_union(m -> k, m -> 1, true)',
    'ucsketch_fold(m -> k, 8)', 'ucsketch_fold(m -> k, 8, 0)', 'ucsketch_add(m -> k, k)', 'ucsketch_add(m -> k, name)',
    'ucsketch_add_all(m -> k, ARRAY[k])', '(m -> k + 1)::ucsketch(10)', '(m -> k)::text',
    'round(100.0 * ucmap_estimate(m, k) / ucsketch_estimate(ucmap_total(m)), 1)']) AS call;
SELECT call AS spills FROM calls
WHERE pg_temp.spills(format('SELECT k, %s FROM united, watched ORDER BY k LIMIT 50', call));
SELECT pg_temp.spills('SELECT k, m FROM united, watched ORDER BY k LIMIT 50') AS the_map_itself_does;

-- That holds wherever the map comes from, and whatever makes the planner put columns off.
SELECT query AS spills
FROM unnest(ARRAY[
    'SELECT k, ucmap_estimate(ucmap_union_agg(map), k) FROM daily, watched GROUP BY k ORDER BY -k LIMIT 50',
    'SELECT k, ucmap_estimate(ucmap_union_agg(map) OVER (), k)
     FROM (SELECT NULL::ucmap, k FROM watched UNION ALL SELECT m, 0 FROM united) AS u(map, k) ORDER BY k LIMIT 50',
    'WITH u AS MATERIALIZED (TABLE united) SELECT k, m -> k FROM u, watched ORDER BY k LIMIT 50',
    'SELECT k, m -> k FROM ucmap_fold((TABLE united), 9) AS m, watched ORDER BY k LIMIT 50',
    'SELECT k, m -> k FROM (SELECT m::pg_temp.visitors FROM united OFFSET 0) AS u, watched ORDER BY k LIMIT 50',
    'SELECT k, ms[1] -> k FROM (SELECT array_agg(m) FROM united) AS u(ms), watched ORDER BY k LIMIT 50',
    'SELECT k, m -> k FROM watched LEFT JOIN (SELECT coalesce(m, ucmap_empty()) FROM united) AS u(m) ON true
     ORDER BY k LIMIT 50',
    'SELECT k, m -> k, random() FROM united, watched ORDER BY k',
    'SELECT k, m -> k, generate_series(1, 2) FROM united, watched ORDER BY k']) AS query
WHERE pg_temp.spills(query);
BEGIN;
DECLARE lookups CURSOR FOR SELECT k, m -> k FROM united, watched ORDER BY k;
SELECT pg_temp.spills('MOVE ALL IN lookups') AS a_cursor_does;
ROLLBACK;

-- Everywhere else a call has its declared cost: 200 operators more than a cheap one, for each row.
SELECT place, pg_temp.cost(format(query, 'ucmap_estimate(m, k)')) > pg_temp.cost(format(query, 'length(m::bytea)')) + 20
              AS costly
FROM (VALUES ('no sort', 'SELECT %s FROM united, watched LIMIT 1e6'),
             ('no limit', 'SELECT %s FROM united, watched ORDER BY k'),
             ('sort key', 'SELECT k FROM united, watched ORDER BY %s LIMIT 1e6'),
             ('condition', 'SELECT k FROM united, watched WHERE %s > k ORDER BY k LIMIT 1e6'),
             ('aggregate', 'SELECT sum(%s) FROM united, watched GROUP BY k ORDER BY k LIMIT 1e6'),
             ('window', 'SELECT sum(%s) OVER () FROM united, watched ORDER BY k LIMIT 1e6')) AS v(place, query);

-- So stored maps, and sketches, are still read only for the rows that are returned.
SELECT query, plan_has(query, 'Result') AS after_the_sort
FROM unnest(ARRAY['SELECT map -> k FROM daily, watched ORDER BY k LIMIT 5',
                  'SELECT ucsketch_estimate(ucsketch_agg(id)) FROM events GROUP BY key ORDER BY -key LIMIT 5',
                  'SELECT m -> k FROM united, watched ORDER BY k LIMIT 5']) AS query;
