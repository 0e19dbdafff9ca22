# shellcheck shell=bash
# Upserts of single events into a table of shards, from one client.

upsert_rate() { # SCRIPT [PGBENCH_OPTION...]
	cat bench/event.pgbench "$1" |
		pgbench -n -M prepared -T 2 -D keys="$KEYS" "${@:2}" -f - | awk '/^tps/ { print $3 }'
}

sizes=(64 256 1024)
hll_table live_hll
record 'bytes a key, shards' hll "$(sql -c "SELECT pg_total_relation_size('live_hll')::float8 / $KEYS")"
for size in "${sizes[@]}"; do
	sql -c "CREATE TABLE live_$size (shard int PRIMARY KEY, map ucmap NOT NULL)" \
		-c "INSERT INTO live_$size SELECT ucmap_shard(key, $KEYS / $size), ucmap_agg(key, id)
			FROM events GROUP BY 1 ORDER BY 1" -c "VACUUM ANALYZE live_$size"
	record 'bytes a key, shards' "$size keys a shard" \
		"$(sql -c "SELECT pg_total_relation_size('live_$size')::float8 / $KEYS")"
done
for ((round = 0; round < ${ROUNDS:-3}; round++)); do
	record 'upserts a second' hll "$(upsert_rate bench/upsert_hll.pgbench)"
	for size in "${sizes[@]}"; do
		record 'upserts a second' "$size keys a shard" \
			"$(upsert_rate <(sed "s/live/live_$size/" bench/upsert_ucmap.pgbench) -D shards=$((KEYS / size)))"
	done
done
for table in hll "${sizes[@]}"; do
	sql -c "DROP TABLE live_$table"
done

target 'single upserts, rate over hll' "ratio('upserts a second', '64 keys a shard', 'hll')" '>=' 0.7
target 'single upserts, table size over hll' "ratio('bytes a key, shards', '64 keys a shard', 'hll')" '<=' 0.2
