-- Building a map and reading it.
SELECT key, 3000 / key AS truth, ucmap_estimate(map, key),
       ucmap_lower_bound(map, key) AS lower, ucmap_upper_bound(map, key) AS upper,
       ucmap_lower_bound(map, key, 1) AS lower_1, ucmap_upper_bound(map, key, std_devs => 3) AS upper_3
FROM whole, unnest(ARRAY[1, 2, 6, 30, 200, 1000, 3000, 3001, -1000000]) AS key;

SELECT ucmap_key_count(map), (ucmap_info(map)).bytes = length(map::bytea) AS bytes_agree FROM whole;
SELECT key_type, id_type, index_bits, minhash_bits, keys, bytes, key_bytes,
       round(sketch_bytes_per_key::numeric, 2) AS sketch_bytes_per_key
FROM whole, ucmap_info(map);
SELECT ucmap_summary(map) FROM whole \gset
\echo :ucmap_summary

-- Listing: in key order, and in agreement with lookups.
SELECT (ucmap_each(map)).* FROM whole LIMIT 3;
SELECT count(*), bool_and(key = ordinality) AS in_order,
       bool_and((estimate, lower_bound, upper_bound)
                = (ucmap_estimate(map, key), ucmap_lower_bound(map, key), ucmap_upper_bound(map, key))) AS agree
FROM whole, ucmap_each(map, NULL::int) WITH ORDINALITY;

SELECT top.* FROM whole, ucmap_top(map, 3) AS top;
SELECT n, array(SELECT t FROM ucmap_top(map, n, NULL::int) AS t)::text
          = array(SELECT e FROM ucmap_each(map, NULL::int) AS e ORDER BY estimate DESC, key LIMIT n)::text AS ties_in_key_order
FROM whole, unnest(ARRAY[0, 1, 777, 3000, 9223372036854775807]) AS n;

-- Text is read as the map's own family.
SELECT ucmap_estimate(map, '100'), ucmap_estimate(map, ' 100'::varchar), ucmap_upper_bound(map, '100') FROM whole;
PREPARE untyped AS SELECT ucmap_estimate(map, $1) FROM whole;
EXECUTE untyped('100');

-- Rows with a NULL are skipped, no rows give an empty map, and readers pass NULL on.
SELECT e.* FROM ucmap_each((SELECT ucmap_agg(k, i) FROM (VALUES (NULL, 1), (1, NULL), (2, 2)) AS v(k, i))) AS e;
SELECT ucmap_agg(key, id) = ucmap_empty() AS no_rows FROM events WHERE false;
SELECT ucmap_agg(NULL::int, id) = ucmap_empty() AS only_nulls FROM events;
SELECT * FROM ucmap_info(ucmap_empty(12, 8));
SELECT ucmap_summary(ucmap_empty());
SELECT ucmap_estimate(ucmap_empty(), 1), ucmap_upper_bound(ucmap_empty(), 'any'),
       (SELECT count(*) FROM ucmap_each(ucmap_empty(), NULL::uuid)) AS rows;
SELECT num_nulls(ucmap_estimate(NULL, 1), ucmap_estimate(map, NULL::int), ucmap_key_count(NULL),
                 ucmap_summary(NULL), ucmap_lower_bound(NULL, 'a'), ucmap_total(NULL))
FROM whole;
SELECT * FROM ucmap_each(NULL) UNION ALL SELECT * FROM ucmap_each(NULL, NULL::text)
UNION ALL SELECT * FROM ucmap_top(NULL, 1, NULL::text)
UNION ALL SELECT t.* FROM whole, ucmap_top(map, NULL, NULL::text) AS t;

-- Parameters.
SELECT i.index_bits, i.minhash_bits, ucmap_estimate(map, 1)
FROM (VALUES (4, 0), (14, 0), (21, 37), (7, 51)) AS p(a, b),
     LATERAL (SELECT ucmap_agg(key, id, a, b) AS map FROM events WHERE key = 1) AS m, ucmap_info(map) AS i;
CALL fails('SELECT ucmap_agg(1, 1, 3)');
CALL fails('SELECT ucmap_agg(NULL::int, 1, 22)');
CALL fails('SELECT ucmap_agg(1, 1, 10, bits) FROM (VALUES (0), (NULL)) AS v(bits)');
CALL fails('SELECT ucmap_agg(1, 1, 10, 3)');
CALL fails('SELECT ucmap_agg(1, 1, 4, 52)');
CALL fails('SELECT ucmap_agg(1, 1, 21, 38)');
CALL fails('SELECT ucmap_agg(1, 1, NULL)');
CALL fails('SELECT ucmap_agg(1, 1, bits) FROM generate_series(10, 11) AS bits');
CALL fails('SELECT ucmap_agg(1, 1, 10, bits) FROM generate_series(4, 5) AS bits');
CALL fails('SELECT ucmap_lower_bound(map, 1, 4) FROM whole');
CALL fails('SELECT ucmap_top(map, -1) FROM whole');

-- Keys of the wrong family.
CALL fails($$SELECT ucmap_estimate(map, inet '10.0.0.1') FROM whole$$);
CALL fails($$SELECT ucmap_estimate(map, 'ten') FROM whole$$);
CALL fails('SELECT ucmap_each(map, NULL::inet) FROM whole');
