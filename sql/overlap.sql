-- Intersections and similarity. The accuracy study measures their errors.
CREATE FUNCTION pg_temp.ids(first int, last int, index_bits int, minhash_bits int) RETURNS ucsketch
LANGUAGE sql AS 'SELECT ucsketch_agg(i, $3, $4) FROM generate_series($1, $2) AS i';

-- By coupons, by inclusion-exclusion and by minhashes.
SELECT method, shape, ucsketch_union_count(a, b), ucsketch_intersect_count(a, b),
       round(ucsketch_similarity(a, b)::numeric, 3) AS similarity,
       (ucsketch_intersect_count(a, b), ucsketch_similarity(a, b))
       = (ucsketch_intersect_count(b, a), ucsketch_similarity(b, a)) AS symmetric
FROM (VALUES ('sparse', 400, 10, 0), ('plain', 40000, 12, 0), ('minhash', 40000, 12, 12)) AS m(method, n, p, q),
     LATERAL (VALUES ('half', n / 2 + 1, n / 2 + n), ('equal', 1, n), ('nested', 1, n / 4),
                     ('disjoint', n + 1, 2 * n), ('ten of them', 1, 10), ('empty', 1, 0)) AS s(shape, first, last),
     pg_temp.ids(1, n, p, q) AS a, pg_temp.ids(first, last, p, q) AS b;

-- Five sets that share half their ids.
CREATE TEMP TABLE five AS
SELECT name, array_agg(pg_temp.ids(1, n, p, q) || pg_temp.ids(i * n + 1, i * n + n, p, q) ORDER BY i) AS sets
FROM (VALUES ('sparse', 100, 10, 0), ('plain', 5000, 12, 0), ('minhash', 5000, 12, 12)) AS m(name, n, p, q),
     generate_series(1, 5) AS i
GROUP BY name;
SELECT name, ucsketch_intersect_count(VARIADIC sets), ucsketch_intersect_count(sets[4], sets[2], sets[5], sets[1], sets[3]) AS reordered
FROM five WHERE name <> 'plain' ORDER BY name;
SELECT ucsketch_intersect_count(VARIADIC sets[1:3]), ucsketch_union_count(VARIADIC sets) FROM five WHERE name = 'plain';
CALL fails($$SELECT ucsketch_similarity(VARIADIC sets[1:4]) FROM five WHERE name = 'plain'$$);

-- Mismatched parameters are folded, and sparse sets stay sparse for it.
SELECT ucsketch_intersect_count(pg_temp.ids(1, 3000, 14, 12), pg_temp.ids(1, 300, 10, 0),
                                pg_temp.ids(101, 2000, 16, 0), pg_temp.ids(1, 900, 12, 4));

-- But not one so large that it would hold nearly every narrow coupon, and so seem to hold any set.
SELECT ucsketch_intersect_count(large, small) = ucsketch_intersect_count(ucsketch_fold(large, 10), small) AS as_if_dense
FROM pg_temp.ids(1, 100000, 19, 0) AS large, pg_temp.ids(-500, -1, 10, 0) AS small;
CALL fails($$SELECT ucsketch_union_count(ucsketch_add(NULL, 1), ucsketch_add(NULL, 'a'))$$);

-- NULL, empty and single inputs.
SELECT inputs, ucsketch_union_count(VARIADIC s), ucsketch_intersect_count(VARIADIC s), ucsketch_similarity(VARIADIC s)
FROM pg_temp.ids(1, 5, 10, 0) AS one,
     LATERAL (VALUES ('one', ARRAY[one]), ('with NULL', ARRAY[one, NULL]), ('none', '{}'),
                     ('all empty', ARRAY[ucsketch_empty(), ucsketch_empty(4)])) AS v(inputs, s);
