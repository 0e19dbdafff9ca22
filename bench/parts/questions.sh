# shellcheck shell=bash
# Ranges of keys, keys above a threshold, two maps compared, and rows as keys.

sql -c 'CREATE TABLE stored AS SELECT ucmap_agg(key, id) AS map FROM events'
derive ranges 'SELECT min(key) AS low, max(key) AS high
	FROM (SELECT key, (row_number() OVER (ORDER BY key) - 1) / 1000 AS part FROM truth) AS t GROUP BY part'
slice_buffers="buffers(format('SELECT ucmap_slice(map, %s, %s) FROM stored', low, high))"
record 'buffers for a slice of 1,000 keys' mean "$(sql -c "SELECT avg($slice_buffers) FROM ranges")"
target 'buffers for a slice of 1,000 keys' "(SELECT max($slice_buffers) FROM ranges)" '<=' 60

race 'keys of 1,000 ids or more' ucmap_filter 'SELECT ucmap_key_count(ucmap_filter(map, 1000)) FROM stored' \
	ucmap_each 'SELECT count(*) FROM stored, ucmap_each(map, NULL::int) WHERE estimate >= 1000'
target 'ucmap_filter, speed over ucmap_each' "ratio('keys of 1,000 ids or more', 'ucmap_each', 'ucmap_filter')" '>=' 5
sql -c 'DROP TABLE stored, ranges'

# Each map has two thirds of the pairs, and they have one third in common.
derive two_maps 'SELECT ucmap_agg(key, id) FILTER (WHERE abs(hashint8(id) % 3) <> 0) AS a,
	ucmap_agg(key, id) FILTER (WHERE abs(hashint8(id) % 3) <> 1) AS b FROM events'
race 'two maps compared' ucmap_compare 'SELECT count(*), sum(shared) FROM two_maps, ucmap_compare(a, b, NULL::int)' \
	join 'SELECT count(*), sum(ucsketch_intersect_count(x.sketch, y.sketch))
		FROM ucmap_sketches((SELECT a FROM two_maps), NULL::int) AS x
		FULL JOIN ucmap_sketches((SELECT b FROM two_maps), NULL::int) AS y USING (key)'
target 'ucmap_compare, speed over a join' "ratio('two maps compared', 'join', 'ucmap_compare')" '>=' 3
sql -c 'DROP TABLE two_maps'

# The same keys, whole and in halves. Counting the rows shows what PostgreSQL takes to form them.
derive halves 'SELECT key >> 16 AS high, key & 65535 AS low, id FROM events'
derive whole 'SELECT key::bigint * 65537 AS key, id FROM events'
race 'a key of two ints' row 'SELECT ucmap_key_count(ucmap_agg(ROW(high, low), id)) FROM halves' \
	bigint "$(map_of whole)" \
	'count of rows' 'SELECT count(ROW(high, low)), count(id) FROM halves' \
	'count of bigints' 'SELECT count(key), count(id) FROM whole'
target 'a key of two ints, times a bigint' "ratio('a key of two ints', 'row', 'bigint')" '<=' 1.5
sql -c 'DROP TABLE halves, whole'
