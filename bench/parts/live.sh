# shellcheck shell=bash
# The whole workload in batches, from one client: a log, a table of shards, and a row of
# postgresql-hll for each key. bench/live.sql has the statements.

sql -v shards=$((KEYS / 64)) -v folder="$SANDBOX" -f bench/live.sql
export PGOPTIONS='-c search_path=live,public'
events=$(sql -c 'SELECT count(*) FROM events')

# Prints a script that feeds an empty table, with a vacuum after each tenth, and times all that.
# "In tenths", the table is emptied after each, off the clock: the same events make ten small ones.
timed_feed() { # METHOD ['in tenths']
	local part name=$1${2:+ $2}
	echo "TRUNCATE $1; CHECKPOINT; SELECT clock_timestamp() AS started, pg_current_wal_insert_lsn() AS lsn \\gset"
	for part in {1..10}; do
		echo "CALL feed('$1', $part); VACUUM $1;"
		(($# == 1)) || echo "SELECT clock_timestamp() - :'started' AS spent \\gset
			TRUNCATE $1; SELECT clock_timestamp() - :'spent'::interval AS started \\gset"
	done
	echo "INSERT INTO samples VALUES
		('batches, events a second', '$name', $events / extract(epoch FROM clock_timestamp() - :'started')),
		('batches, bytes of WAL an event', '$name', (pg_current_wal_insert_lsn() - :'lsn') / $events);"
}

# The upserts take minutes, so they run once. Sorting groups the shards faster than hashing.
echo '  batches'
for ((round = 0; round < 2 * ${ROUNDS:-3}; round++)); do timed_feed log 'in tenths' && timed_feed log; done | sql
{ sorted && timed_feed shards; } | sql
timed_feed hll_rows | sql
same=$(sql -c 'SELECT (SELECT ucmap_union_agg(map) FROM log) = direct AND (SELECT ucmap_union_agg(map) FROM shards) = direct
	FROM (SELECT ucmap_agg(key, id) FROM events) AS e(direct)')
[[ $same == t ]]

# Three more passes into one log. The first is observed. The others add nothing to the
# union, so the files should stop growing.
echo '  the log over time'
sql -c 'TRUNCATE log, shards, hll_rows'
for pass in 1 2 3; do
	for part in {1..10}; do
		echo "CALL feed('log', $part, $pass = 1);
			INSERT INTO samples VALUES ('log files, MB', 'pass $pass', pg_total_relation_size('log') / 1048576.0);
			VACUUM log;"
	done
done | sql
sql -c "INSERT INTO samples SELECT test, 'before a compaction', value FROM moments, LATERAL (VALUES
	('log, rows', rows), ('log, size over its union', space), ('log, microseconds to read a key', log_seconds * 1e6),
	('log, reading over a single map', log_seconds / single_seconds)) AS v(test, value)"

copy_batches() { echo "TRUNCATE $1, visits; SELECT repeatedly('COPY $1 FROM ''$SANDBOX/batch.copy''', 300)"; }
copy_tenth() { echo "TRUNCATE $1, visits; COPY $1 FROM '$SANDBOX/tenth.copy'"; }
race '300 times COPY of a batch' plain "$(copy_batches plain)" trigger "$(copy_batches counted)"
race 'COPY of a tenth' plain "$(copy_tenth plain)" trigger "$(copy_tenth counted)"
sql -c 'SET client_min_messages = warning' -c 'DROP SCHEMA live CASCADE'
rm "$SANDBOX"/{batch,tenth}.copy

most() { echo "(SELECT max FROM medians WHERE (test, method) = ('$1', '${2:-before a compaction}'))"; }
target 'log, rate over shards' "ratio('batches, events a second', 'log', 'shards')" '>=' 12
target 'log, rate over hll' "ratio('batches, events a second', 'log', 'hll_rows')" '>=' 10
target 'log, bytes of WAL an event' "m('batches, bytes of WAL an event', 'log')" '<=' 30
target 'log, reading a key over a single map, at worst' "$(most 'log, reading over a single map')" '<=' 40
target 'log, size over its union, at worst' "$(most 'log, size over its union')" '<=' 3
target 'log, files in the third pass over the second' "$(most 'log files, MB' 'pass 3') / $(most 'log files, MB' 'pass 2')" '<=' 1.2
target 'log, ten times the events, time for each' "ratio('batches, events a second', 'log in tenths', 'log')" '<=' 1.5
target 'log, COPY of a batch with the trigger' "ratio('300 times COPY of a batch', 'trigger', 'plain')" '<=' 2
target 'log, COPY of a tenth with the trigger' "ratio('COPY of a tenth', 'trigger', 'plain')" '<=' 2
