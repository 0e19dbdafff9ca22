-- Uniting, folding and editing maps.
CREATE TEMP TABLE maps AS
SELECT ucmap_agg(key, id) FILTER (WHERE day = 0) AS a, ucmap_agg(key, id) FILTER (WHERE day > 0) AS rest,
       ucmap_agg(key, id, 12, 8) FILTER (WHERE day > 0) AS fine, ucmap_agg(key, id) AS whole
FROM events;
SELECT ucmap_union_agg(map) = (SELECT map FROM whole) AS days FROM daily;
SELECT a || rest = whole AS split, ucmap_union(rest, a) = whole AS commutes, whole || a = whole AS absorbs FROM maps;

-- NULL and empty values are neutral, whatever their parameters.
SELECT a || NULL = a AS null_right, NULL || a = a AS null_left, NULL::ucmap || NULL = ucmap_empty() AS both_null,
       fine || ucmap_empty(4) = fine AS empty_right, ucmap_empty(21) || a = a AS empty_left,
       ucmap_empty(12) || ucmap_empty(14, 4) = ucmap_empty(12) AS two_empties
FROM maps;
SELECT ucmap_union_agg(m) = (SELECT fine FROM maps) AS aggregated
FROM maps, unnest(ARRAY[NULL, ucmap_empty(4), fine, ucmap_empty(5), NULL]) AS m;
SELECT ucmap_union_agg(map) = ucmap_empty() AS no_rows FROM daily WHERE false;
SELECT ucmap_add(a, NULL::int, 1) = a AS null_key, ucmap_add(a, 1, NULL) = a AS null_id,
       ucmap_delete(a, NULL) = a AS delete_null, ucmap_delete(NULL, 1) IS NULL AS null_map,
       ucmap_add(NULL, 1, 2) = (SELECT ucmap_agg(1, 2)) AS add_to_null
FROM maps;

-- Mismatches.
CALL fails('SELECT a || fine FROM maps');
CALL fails('SELECT ucmap_union_agg(m, false) FROM maps, unnest(ARRAY[a, fine]) AS m');
CALL fails('SELECT ucmap_union(a, a, NULL) FROM maps');
CALL fails('SELECT ucmap_union_agg(map, day > 3) FROM daily');
CALL fails($$SELECT a || ucmap_add(NULL, 'k', 1) FROM maps$$);
CALL fails($$SELECT ucmap_union(a, ucmap_add(NULL, 1, 'id'), allow_fold => true) FROM maps$$);
SELECT ucmap_union(a, fine, true) = whole AS folded,
       (SELECT ucmap_union_agg(m, true) FROM unnest(ARRAY[fine, a]) AS m) = whole AS aggregated
FROM maps;

-- Folding.
SELECT ucmap_fold(fine, 10, 0) = rest AS both,
       ucmap_fold(fine, 6) = (SELECT ucmap_agg(key, id, 6, 8) FROM events WHERE day > 0) AS keeps_minhash,
       ucmap_fold(a, 10) = a AS same, ucmap_fold(ucmap_empty(), 12) = ucmap_empty(12) AS empty,
       ucmap_fold(NULL, 10) IS NULL AS "null"
FROM maps;
CALL fails('SELECT ucmap_fold(a, 11) FROM maps');
CALL fails('SELECT ucmap_fold(a, 8, 4) FROM maps');
CALL fails('SELECT ucmap_fold(a, NULL) FROM maps');

-- Adding row by row, through every form, with text read as the map's families.
WITH RECURSIVE grown(n, map) AS (
    SELECT 1, ucmap_add(ucmap_empty(6), 1, 1)
    UNION ALL
    SELECT n + 1, CASE n % 2 WHEN 0 THEN ucmap_add(map, (n + 1) % 3, n + 1)
                             ELSE ucmap_add(map, ((n + 1) % 3)::text, (n + 1)::text) END
    FROM grown WHERE n < 200)
SELECT count(*), bool_and(map = (SELECT ucmap_agg(i % 3, i, 6) FROM generate_series(1, n) AS i)) AS same FROM grown;
CALL fails('SELECT ucmap_add(a, 1, 1.5) FROM maps');
CALL fails($$SELECT ucmap_add(ucmap_add(NULL, 1, ROW(1, 2)), 1, '(1,2)')$$);

-- Deleting.
SELECT ucmap_delete(whole, '7') = (SELECT ucmap_agg(key, id) FROM events WHERE key <> 7) AS present,
       ucmap_delete(whole, 0) = whole AS absent,
       ucmap_delete(ucmap_add(ucmap_empty(5), 1, 1), 1) = ucmap_empty(5) AS last
FROM maps;
CALL fails('SELECT ucmap_delete(a, true) FROM maps');

-- Shards: even, the same for equal keys, and the same in every release.
SELECT ucmap_shard(key, 4) AS shard, count(*) FROM generate_series(1, 4000) AS key GROUP BY 1 ORDER BY 1;
SELECT ucmap_shard(42::smallint, 1000000), ucmap_shard(42::bigint, 1000000), ucmap_shard('abc'::text, 1000000),
       ucmap_shard('abc'::char(5), 1000000), ucmap_shard(inet '203.0.113.7', 2147483647), ucmap_shard(42, 1);
CALL fails('SELECT ucmap_shard(1, 0)');
CALL fails($$SELECT ucmap_shard('10.0.0.1', 4)$$);
