# shellcheck shell=bash
# The size of a stored map, and reading keys from it.

sql -c 'CREATE TABLE stored AS SELECT ucmap_agg(key, id) AS map FROM events'
hll_table rows_per_key
derive probes "SELECT key FROM truth ORDER BY hashint4(key) LIMIT $KEYS / 10"

record 'bytes a key, stored' int "$(sql -c "SELECT pg_column_size(map)::float8 / $KEYS FROM stored")"
record 'bytes a key, stored' hll "$(sql -c "SELECT pg_total_relation_size('rows_per_key')::float8 / $KEYS")"
target 'bytes a key, stored' "m('bytes a key, stored', 'int')" '<=' 7
target 'keys of 2 to 19 ids counted wrong' '(SELECT count(*) FROM stored, ucmap_each(map, NULL::int)
	JOIN truth USING (key) WHERE n BETWEEN 2 AND 19 AND n <> estimate)' '<=' 300
target 'buffers for a lookup' "(SELECT max(buffers(format('SELECT ucmap_estimate(map, %s) FROM stored', key)))
	FROM (TABLE probes LIMIT 1000) AS p)" '<=' 40

race 'lookups in one statement' ucmap 'SELECT sum(ucmap_estimate(map, key)) FROM stored, probes' \
	hll 'SET enable_hashjoin = off; SET enable_mergejoin = off;
		SELECT sum(hll_cardinality(ids)) FROM probes JOIN rows_per_key USING (key)'
target 'lookups in one statement, speed over hll' "ratio('lookups in one statement', 'hll', 'ucmap')" '>=' 3

# Prepared statements in the server, so that no round trip to a client evens the two out.
for_each_probe() {
	echo "DO \$\$ DECLARE wanted int; BEGIN
		FOR wanted IN SELECT key FROM probes LIMIT $KEYS / 40 LOOP PERFORM $1; END LOOP; END \$\$"
}
race 'a statement for each lookup' ucmap "$(for_each_probe 'ucmap_estimate(map, wanted) FROM stored')" \
	hll "$(for_each_probe 'hll_cardinality(ids) FROM rows_per_key WHERE key = wanted')"
target 'a statement for each lookup, times hll' "ratio('a statement for each lookup', 'ucmap', 'hll')" '<=' 2

sql -c 'DROP TABLE stored, rows_per_key, probes'
