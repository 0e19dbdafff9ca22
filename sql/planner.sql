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
