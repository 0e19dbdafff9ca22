# shellcheck shell=bash
# The memory of a table of keys, and ten times the workload.

# With so little work_mem, the rows are in a table and not in a spool.
state_bytes() { # TABLE KEYS
	sql -c "SET work_mem = '4MB'" -c "$(map_of "(TABLE $1 UNION ALL SELECT note_state(), NULL) AS e")" \
		-c "SELECT current_setting('bench.state_bytes')::float8 / $2" | tail -n 1
}
record 'bytes a key, state' 'the workload' "$(state_bytes events "$KEYS")"
record 'bytes a key, peak' 'the workload' "$(peak_bytes "$(map_of events)" "$KEYS")"

derive in_step 'SELECT n % 2000 AS key, n::bigint AS id FROM generate_series(1, 2000000) AS n ORDER BY hashint4(n)'
record '2,000 keys of 1,000 ids, MB' peak "$(peak_bytes "SET work_mem = '64kB'; $(map_of in_step)" 1048576 in_step)"
record '2,000 keys of 1,000 ids, MB' 'peak for one of the rows' \
	"$(peak_bytes "$(map_of '(TABLE in_step LIMIT 1) AS one')" 1048576 in_step)"
sql -c 'DROP TABLE in_step'

sql -c "CALL generate('stream_large', 'events', $((10 * KEYS)), 'id')"
derive tenfold 'TABLE stream_large'
small="SET work_mem = '64MB';"
ROUNDS=1 race 'ten times the keys' scan "$(scan_of tenfold)" ucsketch_count "$small $(estimates_of tenfold)" \
	ucmap_agg "$small $(map_of tenfold)" 'count(DISTINCT)' "$small $(exact_counts_of tenfold)"
record 'bytes a key, state' 'ten times the keys' "$(state_bytes tenfold $((10 * KEYS)))"
sql -c 'DROP TABLE tenfold'
target 'GROUP BY, speed over count(DISTINCT), ten times the keys' \
	"ratio('ten times the keys', 'count(DISTINCT)', 'ucsketch_count')" '>=' 3
