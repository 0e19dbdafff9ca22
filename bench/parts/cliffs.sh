# shellcheck shell=bash
# Queries that could be slower with ucmap than without. All have the default work_mem.

small="SET work_mem = '4MB';"

# What the node leaves to PostgreSQL, against the same query with the exact count.
declined() { # TEST QUERY, in which COUNTED stands for the count
	race "declined: $1" ucsketch_count "$small ${2//COUNTED/ucsketch_count(id)}" \
		'count(DISTINCT)' "$small ${2//COUNTED/count(DISTINCT id)}"
	target "declined: $1, times count(DISTINCT)" "ratio('declined: $1', 'ucsketch_count', 'count(DISTINCT)')" '<=' 1.1
}
beside() { echo "SELECT count(v), count(w) FROM (SELECT COUNTED AS v, $1 AS w FROM ${2:-part} GROUP BY ${3:-key}) AS g"; }

derive part 'TABLE wide LIMIT 500000'
declined 'a key without a hash' "$(per_key COUNTED part key::money)"
declined 'rows in key order' "$(per_key COUNTED '(TABLE part ORDER BY key OFFSET 0) AS s')"
declined 'a record' "$(beside 'count(r)' '(SELECT *, ROW(ms) AS r FROM part OFFSET 0) AS s')"
declined '256 grouping sets' \
	"$(per_key COUNTED '(TABLE part LIMIT 10000) AS s' "CUBE ($(printf 'ms >> %d & 1, ' {1..7}) key)")"

# Shapes that are hard on the node, against PostgreSQL's own plans for the same query.
derive outers 'SELECT n AS x, n % 2 AS a, n % 2 AS b FROM generate_series(1, 1000) AS n'
derive inners 'SELECT n % 20 AS k, n AS id FROM generate_series(1, 100000) AS n'
on_and_off 'rescans' 'SELECT count(v) FROM outers JOIN (SELECT k, ucsketch_count(id) AS v FROM inners GROUP BY k) AS g
	ON k = x WHERE a + 0 = b AND x % 2 = a' 1.1 "$small"

derive docs "SELECT doc, (SELECT string_agg(md5(doc || '.' || n), '') FROM generate_series(1, 58) AS n) AS body
	FROM generate_series(1, 2100) AS doc"
derive reads 'SELECT n % 2100 + 1 AS doc, n AS id FROM generate_series(1, 200000) AS n'
sql -c 'ALTER TABLE docs ADD PRIMARY KEY (doc)'
on_and_off 'wide groups' \
	'SELECT count(v), count(body) FROM (SELECT body, ucsketch_count(id) AS v FROM docs JOIN reads USING (doc) GROUP BY docs.doc) AS g' 1.1 "$small"
on_and_off 'large sketches' "$(per_key 'ucsketch_count(id, 16)' part 'ms % 25')" 1.1 "$small"

derive indexed 'SELECT n / 3 AS u, n AS id FROM generate_series(1, 300000) AS n'
sql -c 'CREATE INDEX ON indexed (u)'
on_and_off 'in the order of an index' \
	'SELECT count(v) FROM (SELECT ucsketch_count(id) AS v FROM indexed GROUP BY u ORDER BY u OFFSET 0) AS g' 1.1 "$small"

on_and_off 'array_agg beside the count' \
	'SELECT count(v), count(w) FROM (SELECT ucsketch_count(id) AS v, array_agg(ms) AS w FROM part GROUP BY key) AS g' 1 "$small"
derive stored 'SELECT key, ucsketch_agg(id) AS s FROM part GROUP BY day, key'
on_and_off 'rolling up stored sketches' "$(per_key 'ucsketch_union_agg(s)' stored)" 1 "$small"

# The first groups have one row each, which the statistics do not show.
derive skewed 'SELECT CASE WHEN n % 5000 = 0 THEN -n ELSE n % 12 END AS u, n AS id FROM generate_series(1, 500000) AS n'
sql -c 'CREATE INDEX ON skewed (u)' -c 'ALTER TABLE skewed ALTER u SET (n_distinct = 30)' -c 'ANALYZE skewed'
on_and_off 'a LIMIT in the order of an index' \
	"SELECT repeatedly('SELECT u, ucsketch_count(id) FROM skewed GROUP BY u ORDER BY u LIMIT 10', 1000)" 1.15 "$small"

pivot() { # AGGREGATE, in which N stands for its number; TABLE KEYS
	local number aggregates results
	for number in {1..30}; do
		aggregates+=", ${1//N/$number} AS a$number"
		results+=", count(a$number)"
	done
	echo "SELECT count(v) $results FROM (SELECT ucsketch_count(id) AS v $aggregates FROM $2 GROUP BY $3) AS g"
}
for keys in key url; do
	on_and_off "a pivot by $keys" "$(pivot 'sum(bytes) filter (where day = N)' part $keys)" 1.15 "$small"
	on_and_off "a pivot by $keys, row by row" "$(pivot 'sum(bytes) filter (where day = N)' '(TABLE part OFFSET 0) AS s' $keys)" 1.15 "$small"
	on_and_off "a pivot by $keys, computed" "$(pivot 'sum(bytes * 8) filter (where day = N)' part $keys)" 1.15 "$small"
done
for keys in key 'ROLLUP (day, key)'; do
	query=$(beside 'max(repeat(url, 20))' part "$keys")
	on_and_off "wide arguments by $keys" "${query//COUNTED/ucsketch_count(id)}" 1.15 "$small"
done
for aggregate in 'array_agg(ms)' 'jsonb_agg(ms)' "$(hll_of_ids)" 'sum(price * 1e30)'; do
	query=$(beside "$aggregate" part day)
	on_and_off "few groups with $aggregate" "${query//COUNTED/ucsketch_count(id)}" 1.15 "$small"
done
sql -c 'DROP TABLE part, skewed, outers, inners, docs, reads, indexed, stored'
