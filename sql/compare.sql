-- Differences of sketches, and maps compared key by key. The accuracy study measures their errors.
CREATE FUNCTION pg_temp.ids(first int, last int, index_bits int = 10, minhash_bits int = 0) RETURNS ucsketch
LANGUAGE sql AS 'SELECT ucsketch_agg(i, $3, $4) FROM generate_series($1, $2) AS i';

-- The union is dense and its parts are not, which misleads the obvious formula.
SELECT ucsketch_union_count(old, today) - ucsketch_estimate(old) AS obvious, ucsketch_difference_count(today, old)
FROM pg_temp.ids(1, 517) AS old, pg_temp.ids(400, 518) AS today;

SELECT method, shape, ucsketch_estimate(a) AS a, ucsketch_difference_count(a, b) AS only_a, ucsketch_difference_count(b, a) AS only_b
FROM (VALUES ('sparse', 400, 10, 0), ('plain', 8000, 10, 0), ('minhash', 8000, 10, 12)) AS m(method, n, p, q),
     LATERAL (VALUES ('half', n / 2 + 1, n / 2 + n), ('equal', 1, n), ('nested', 1, n / 4), ('disjoint', n + 1, 2 * n)) AS s(shape, first, last),
     pg_temp.ids(1, n, p, q) AS a, pg_temp.ids(first, last, p, q) AS b;
SELECT ucsketch_difference_count(five, NULL) AS null_b, ucsketch_difference_count(NULL, five) AS null_a,
       ucsketch_difference_count(five, ucsketch_empty(4)) AS empty_b, ucsketch_difference_count(ucsketch_empty(), five) AS empty_a,
       ucsketch_difference_count(five, pg_temp.ids(4, 9, 14, 12)) AS other_bits
FROM pg_temp.ids(1, 5) AS five;
CALL fails($$SELECT ucsketch_difference_count(ucsketch_add(NULL, 1), ucsketch_add(NULL, 'a'))$$);

CREATE TEMP TABLE small AS
SELECT ucmap_agg(key, id) FILTER (WHERE side = 'a') AS a, ucmap_agg(key, id) FILTER (WHERE side = 'b') AS b
FROM (VALUES ('a', 1, 1), ('a', 2, 1), ('a', 2, 2), ('a', 2, 3), ('b', 2, 3), ('b', 2, 4), ('b', 10, 1)) AS v(side, key, id);
SELECT c.* FROM small, ucmap_compare(a, b) AS c;
SELECT ucmap_compare(b, a, NULL::smallint) FROM small;
SELECT ucmap_compare(a, NULL) AS null_b, ucmap_compare(NULL, b, NULL::int) AS null_a, ucmap_compare(NULL, NULL) AS neither FROM small;
CALL fails($$SELECT ucmap_compare(a, ucmap_add(NULL, 'k', 1)) FROM small$$);
CALL fails($$SELECT ucmap_compare(a, ucmap_add(NULL, 1, 'i')) FROM small$$);
CALL fails('SELECT ucmap_compare(NULL, b, NULL::date) FROM small');
SELECT plan_has(format('SELECT * FROM ucmap_compare(%L, %L)', a, map), 'rows=3000 ') AS rows_known FROM small, whole;

-- Every row is what the functions of single sketches give, in every form and mix of parameters.
CREATE TEMP TABLE pairs AS
SELECT bits, ucmap_agg(key, id, bits[1], bits[2]) FILTER (WHERE day < 4) AS a,
       ucmap_agg(key, id, bits[3], bits[4]) FILTER (WHERE day IN (2, 3, 4, 5)) AS b
FROM (VALUES ('{10,0,10,0}'::int[]), ('{7,9,7,9}'), ('{12,0,12,0}'), ('{12,0,8,0}'), ('{6,4,9,0}')) AS v(bits), events GROUP BY bits;
SELECT bits, checks.* FROM pairs, LATERAL (
    SELECT count(*) AS keys, count(*) FILTER (WHERE shared > 0) AS sharing,
           bool_and((estimate_a, estimate_b, shared, only_a, only_b)
                    = (ucsketch_estimate(x), ucsketch_estimate(y), ucsketch_intersect_count(x, y),
                       ucsketch_difference_count(x, y), ucsketch_difference_count(y, x))) AS same,
           bool_and(shared + only_a = estimate_a AND shared + only_b = estimate_b AND least(only_a, only_b) >= 0) AS adds_up,
           array_agg(key) = array(SELECT key FROM ucmap_each(ucmap_union(a, b, true), NULL::int)) AS in_order
    FROM ucmap_compare(a, b, NULL::int), ucmap_get(a, key) AS x, ucmap_get(b, key) AS y) AS checks
ORDER BY bits;
