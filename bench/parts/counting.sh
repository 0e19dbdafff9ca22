# shellcheck shell=bash
# Counting the ids of every int key: by GROUP BY, by a map, and by the peers.

listed='SELECT sum(estimate) FROM ucmap_each((SELECT ucmap_agg(key, id) FROM events), NULL::int)'
race 'int keys' scan "$(scan_of events)" ucsketch_count "$(estimates_of events)" \
	ucmap_agg "$(map_of events)" 'ucmap_agg, listed' "$listed" \
	'ucmap_agg, work_mem 4MB' "SET work_mem = '4MB'; $(map_of events)" \
	'scan, 2 processes' "$(two_processes) $(scan_of events)" \
	'ucsketch_count, 2 processes' "$(two_processes) $(estimates_of events)" \
	'ucmap_agg, 2 processes' "$(two_processes) $(map_of events)" \
	'ucsketch_count, node off' "$(node_off) $(estimates_of events)" \
	'count(DISTINCT)' "$(exact_counts_of events)" \
	hll "$(sorted) $(per_key "hll_cardinality($(hll_of_ids))" events)"

target 'GROUP BY, speed over count(DISTINCT), int' "ratio('int keys', 'count(DISTINCT)', 'ucsketch_count')" '>=' 9
target 'GROUP BY, speed of two processes' "ratio('int keys', 'ucsketch_count', 'ucsketch_count, 2 processes')" '>=' 1.6
target 'ucmap_agg, times the scan' "ratio('int keys', 'ucmap_agg', 'scan')" '<=' 2
target 'ucmap_agg, speed of two processes' "ratio('int keys', 'ucmap_agg', 'ucmap_agg, 2 processes')" '>=' 1.5

# The root mean square of the relative error, over the keys that have 1,000 ids or more.
error_of() {
	sql -c "SELECT 100 * sqrt(avg((v::float8 / n - 1) ^ 2))
		FROM (SELECT key, $1 AS v FROM events JOIN truth USING (key) WHERE n >= 1000 GROUP BY key) AS g
		JOIN truth USING (key)"
}
record 'error of large counts, %' ucsketch_count "$(error_of 'ucsketch_count(id)')"
record 'error of large counts, %' hll "$(error_of "hll_cardinality($(hll_of_ids))")"

# A sum, because their optimizers may skip an aggregate that is only counted.
race_peers events $((3 * ${ROUNDS:-3})) 'int keys' 'SELECT sum(v) FROM (SELECT COUNTED AS v FROM events GROUP BY key) AS g' \
	'error of large counts, %' 'SELECT 100 * sqrt(avg(pow(v / n - 1, 2)))
		FROM (SELECT COUNTED AS v, count(DISTINCT id) AS n FROM events GROUP BY key) AS g WHERE n >= 1000'
target 'GROUP BY, speed over ClickHouse' "ratio('int keys', 'ClickHouse', 'ucsketch_count')" '>=' 1

declare -A expressions=(
	[bigint]='hashint8extended(key, 0)'
	[inet]="inet '0.0.0.0' + (key + 2147483648)"
	[uuid]='md5(key::text)::uuid'
	[text]="('user-' || (key + 2147483648)) COLLATE \"C\""
)
for type in bigint inet uuid text; do
	derive typed "SELECT ${expressions[$type]} AS key, id FROM events"
	race "$type keys" scan 'SELECT count(key), count(id) FROM typed' ucsketch_count "$(estimates_of typed)" \
		ucmap_agg "$(map_of typed)" 'ucmap_agg, int keys' "$(map_of events)" \
		'count(DISTINCT)' "$(exact_counts_of typed)"
	record 'bytes a key, stored' "$type" "$(sql -c "SELECT length(ucmap_agg(key, id)::bytea)::float8 / $KEYS FROM typed")"
	sql -c 'DROP TABLE typed'
	target "GROUP BY, speed over count(DISTINCT), $type" "ratio('$type keys', 'count(DISTINCT)', 'ucsketch_count')" '>=' 4
done
target 'ucmap_agg, bigint keys, times int' "ratio('bigint keys', 'ucmap_agg', 'ucmap_agg, int keys')" '<=' 1.25
target 'ucmap_agg, uuid keys, times int' "ratio('uuid keys', 'ucmap_agg', 'ucmap_agg, int keys')" '<=' 1.4
