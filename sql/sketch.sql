-- Single sets, and the bridges between them and maps.
SELECT n, ucsketch_estimate(s), ucsketch_lower_bound(s) AS lower, ucsketch_upper_bound(s, 3) AS upper_3, i.*
FROM unnest(ARRAY[0, 1, 16, 500, 600, 100000]) AS n,
     LATERAL (SELECT ucsketch_agg(id) AS s FROM generate_series(1, n) AS id) AS a, ucsketch_info(s) AS i;
SELECT ucsketch_summary(sketch) FROM whole;
SELECT count(DISTINCT id), ucsketch_count(id), ucsketch_count(id, 16) FROM events;
SELECT (ucsketch_info(ucsketch_agg(id, 12))).* FROM events;

-- Adding.
SELECT ucsketch_add(ucsketch_add(NULL, 1), '2') = two AS one_by_one,
       ucsketch_add_all(ucsketch_empty(), ARRAY[[2, NULL], [1, 2]]::smallint[]) = two AS all_at_once,
       ucsketch_add(two, NULL) = two AS null_id, ucsketch_add_all(two, NULL::int[]) = two AS null_array,
       ucsketch_add_all(NULL, '{NULL}'::text[]) = ucsketch_empty() AS no_family_yet
FROM (SELECT ucsketch_agg(i) AS two FROM generate_series(1, 2) AS i) AS t;
SELECT ucsketch_add_all(ucsketch_empty(6, 9), array_agg(ROW(key, id::text))) = ucsketch_agg(ROW(key, id::text), 6, 9) AS rows
FROM events WHERE day = 1;
CALL fails('SELECT ucsketch_add(sketch, 1.5) FROM whole');
CALL fails($$SELECT ucsketch_add_all(sketch, ARRAY['1']) FROM whole$$);
CALL fails($$SELECT ucsketch_add_all(NULL, ARRAY['{}'::json])$$);

-- Uniting and folding.
CREATE TEMP TABLE sketches AS
SELECT ucsketch_agg(id) FILTER (WHERE day = 0) AS a, ucsketch_agg(id) FILTER (WHERE day > 0) AS rest,
       ucsketch_agg(id, 12, 8) FILTER (WHERE day > 0) AS fine, ucsketch_agg(id) AS whole
FROM events;
SELECT a || rest = whole AS split, (SELECT ucsketch_union_agg(sketch) FROM daily) = whole AS days,
       ucsketch_union(fine, a, allow_fold => true) = whole AS folded,
       a || NULL = a AS "null", ucsketch_empty(4) || fine || ucsketch_empty(21) = fine AS empty,
       ucsketch_fold(fine, 10, 0) = rest AS fold,
       ucsketch_fold(fine, 8, 5) = (SELECT ucsketch_agg(id, 8, 5) FROM events WHERE day > 0) AS fold_minhash
FROM sketches;
CALL fails('SELECT a || fine FROM sketches');
CALL fails($$SELECT a || ucsketch_add(NULL, 'text') FROM sketches$$);
CALL fails('SELECT ucsketch_fold(fine, 13) FROM sketches');
CALL fails('SELECT ucsketch_lower_bound(a, 0) FROM sketches');
CALL fails('SELECT ucsketch_count(1, bits) FROM generate_series(10, 11) AS bits');

-- Bridges.
SELECT count(*), bool_and(map -> key = expected AND ucmap_get(map, key::text) = expected) AS same
FROM whole, (SELECT key, ucsketch_agg(id) AS expected FROM events GROUP BY key) AS k;
SELECT map -> 0 = ucsketch_empty() AS never_seen, ucmap_total(map) = sketch AS total,
       ucmap_total(ucmap_empty(5)) = ucsketch_empty(5) AS empty_total
FROM whole;
SELECT (SELECT ucmap_collect(key, sketch) FROM ucmap_sketches(map, NULL::int)) = map AS round_trip,
       (SELECT ucmap_collect(key::int / 10, sketch) FROM ucmap_sketches(map))
       = (SELECT ucmap_agg(key / 10, id) FROM events) AS rekeyed
FROM (SELECT map FROM whole) AS w;
SELECT e.*
FROM ucmap_each((SELECT ucmap_collect(k, s)
                 FROM (VALUES ('empty', ucsketch_empty(4)), ('null', NULL), (NULL, ucsketch_add(NULL, 1)),
                              ('kept', ucsketch_add(NULL, 1))) AS v(k, s))) AS e;
CALL fails('SELECT ucmap_collect(1, s) FROM sketches, unnest(ARRAY[a, fine]) AS s');
SELECT ucmap_collect(1, s, true) -> 1 = (SELECT whole FROM sketches) AS folded FROM sketches, unnest(ARRAY[fine, a]) AS s;
