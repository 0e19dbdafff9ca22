-- A slice or a filter is the map of just those keys, byte for byte.
SELECT low, high, ucmap_key_count(slice) AS keys,
       slice = (SELECT ucmap_agg(key, id) FROM events WHERE key >= low IS NOT FALSE AND key <= high IS NOT FALSE) AS same
FROM whole, (VALUES (1, 1), (2, 700), (-5, 3), (2990, 9999), (NULL, 64), (2937, NULL), (NULL, NULL), (-9, 0), (3001, NULL), (700, 2)) AS v(low, high),
     ucmap_slice(map, low, high) AS slice;
SELECT least_ids, ucmap_key_count(kept) AS keys,
       kept = (SELECT ucmap_agg(key, id) FROM events JOIN ucmap_each(map, NULL::int) USING (key) WHERE estimate >= least_ids) AS same
FROM whole, unnest('{-1,1,2,17,300,600,9223372036854775807}'::bigint[]) AS least_ids, ucmap_filter(map, least_ids) AS kept;

-- The ends may differ in type, and text is read as the map's family.
SELECT ucmap_key_count(ucmap_slice(map, 9::smallint, 5000000000)) AS widths, ucmap_key_count(ucmap_slice(map, '9', '10')) AS text,
       ucmap_key_count(ucmap_slice(map, 9, NULL)) AS open_above, ucmap_key_count(ucmap_slice(map, high => 9, low => NULL)) AS open_below
FROM whole;
CALL fails($$SELECT ucmap_slice(map, 1, date '2026-03-01') FROM whole$$);
CALL fails($$SELECT ucmap_slice(map, 'one', NULL) FROM whole$$);

-- NULL and empty maps. A result without keys keeps the parameters.
SELECT ucmap_slice(NULL, 1, 2) AS slice, ucmap_filter(NULL, 1) AS filter,
       ucmap_slice(ucmap_empty(12), 1, '2') = ucmap_empty(12) AND ucmap_filter(ucmap_empty(12), 1) = ucmap_empty(12) AS empty,
       ucmap_slice(ucmap_agg(1, 1, 12, 8), 2, 3) = ucmap_empty(12, 8) AND ucmap_filter(ucmap_agg(1, 1, 12, 8), 2) = ucmap_empty(12, 8) AS emptied;
CALL fails('SELECT ucmap_filter(map, NULL) FROM whole');

-- The keys under a network are a range.
CREATE TEMP TABLE addresses AS
SELECT set_masklen(inet '10.0.0.0' + n * 97, mask) AS ip FROM generate_series(0, 2000) AS n, unnest('{8,16,20,32}'::int[]) AS mask;
SELECT net, ucmap_key_count(slice) AS keys, slice = (SELECT ucmap_agg(ip, 1) FROM addresses WHERE ip <<= net) AS same
FROM (SELECT ucmap_agg(ip, 1) FROM addresses) AS m(map), unnest('{10.0.0.0/8,10.1.0.0/16,10.1.16.0/20,10.0.0.97/32,::/0}'::cidr[]) AS net,
     ucmap_slice(map, net, host(broadcast(net))) AS slice;

-- A slice of a stored map reads only its own part, at any depth of directory.
CREATE TEMP TABLE large AS SELECT ucmap_agg(md5(n::text), n) AS map FROM generate_series(1, 100000) AS n;
CREATE FUNCTION pg_temp.buffers(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE query;
    EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ' || query INTO plan;
    RETURN (plan #> '{0,Plan,Local Hit Blocks}')::int + (plan #> '{0,Plan,Local Read Blocks}')::int;
END $$;
SELECT pg_temp.buffers($$SELECT ucmap_slice(map, '80', '81') FROM large$$) BETWEEN 1 AND 40 AS slice,
       pg_temp.buffers($$SELECT ucmap_filter(map, 2) FROM large$$) > 400 AS whole;
SELECT ucmap_slice(map, '80', '81') = (SELECT ucmap_agg(md5(n::text), n) FROM generate_series(1, 100000) AS n WHERE md5(n::text) LIKE '80%') AS same
FROM large;
