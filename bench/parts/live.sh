# shellcheck shell=bash
# Events in batches of 1,000, from one client. Only methods that do the same work are compared:
# those that keep every count current, and those that only append. bench/live.sql has the statements.

sql -v shards=$((KEYS / 64)) -v folder="$SANDBOX" -f bench/live.sql
export PGOPTIONS='-c search_path=live,public'
events=$(sql -c 'SELECT count(*) FROM events')
rounds=$(seq "${ROUNDS:-3}")

# Each method starts empty, gets the same events from bench/tracking.c, and returns an estimate for
# every event: a tracker and Redis as of that event, the tables as of the end of its batch.
#
# They differ in what they keep. The tables are transactional, and as synchronous_commit is off, a
# crash loses under a second. A tracker is not transactional, and loses about a second. Redis saves nothing.
keep_current() { # METHOD SERVER
	record 'kept current, events a second' "$1" "$(build/bench-tracking "$2" "$KEYS" $((KEYS / 2)) 1000 0)"
}
in_postgresql() { # TABLE SERVER
	local lsn
	lsn=$(sql -c "TRUNCATE $1" -c CHECKPOINT -c 'SELECT pg_current_wal_insert_lsn()')
	keep_current "$@"
	sql -c "SELECT ucmap_flush('tracker')" >/dev/null
	record 'kept current, bytes of WAL an event' "$1" "(pg_current_wal_insert_lsn() - '$lsn') / $((KEYS / 2))"
}
echo '  keeping counts current'
start_redis
for _ in $rounds; do
	in_postgresql tracker tracker
	redis-cli -s "$REDIS" flushall >/dev/null
	keep_current Redis "$REDIS"
	for table in ucsketch_rows hll_rows shards; do
		in_postgresql "$table" "SELECT upsert('$table', \$1, \$2, \$3)"
	done
done

# Ours must now hold the same map, and the others as many keys.
[[ $(sql -c "SELECT tracked = (SELECT ucmap_collect(key, sketch) FROM ucsketch_rows)
	AND tracked = (SELECT ucmap_union_agg(map) FROM shards)
	AND ucmap_key_count(tracked) = (SELECT count(*) FROM hll_rows)
	AND ucmap_key_count(tracked) = $(redis-cli -s "$REDIS" dbsize) FROM ucmap_snapshot('tracker') AS tracked") == t ]]
redis-cli -s "$REDIS" flushall >/dev/null
sql -c 'DROP TABLE tracker, ucsketch_rows, hll_rows, shards'

# These print the parts of a script for psql.
start_clock() { # TABLE
	echo "TRUNCATE $1; CHECKPOINT; SELECT clock_timestamp() AS started, pg_current_wal_insert_lsn() AS lsn \\gset"
}
stop_clock() { # TEST METHOD EVENTS
	echo "INSERT INTO samples VALUES
		('$1, events a second', '$2', $3 / extract(epoch FROM clock_timestamp() - :'started')),
		('$1, bytes of WAL an event', '$2', (pg_current_wal_insert_lsn() - :'lsn') / $3);"
}

# A map for each batch, against a row of postgresql-hll for each key of a batch. Neither table has an
# index, or is compacted or read. So its size does not matter, and a tenth of the workload is enough.
echo '  appending'
appended=$(sql -c 'SELECT count(*) FROM tenth(1) AS n, batch(n)')
for _ in $rounds; do
	for table in maps hlls; do
		sorted
		start_clock "$table"
		echo "CALL feed('$table', 1);"
		stop_clock appended "$table" "$appended"
	done
done | sql
sql -c 'DROP TABLE maps, hlls'

# The whole workload into a log, with its compactions and a vacuum after each tenth. "In tenths",
# the log is emptied after each, off the clock: the same events make ten small ones.
feed_log() { # ['in tenths']
	local part
	start_clock log
	for part in {1..10}; do
		echo "CALL feed('log', $part); VACUUM log;"
		(($# == 0)) || echo "SELECT clock_timestamp() - :'started' AS spent \\gset
			TRUNCATE log; SELECT clock_timestamp() - :'spent'::interval AS started \\gset"
	done
	stop_clock compacted "log${1:+ $1}" "$events"
}
echo '  appending and compacting'
for _ in $rounds $rounds; do feed_log 'in tenths' && feed_log; done | sql
[[ $(sql -c 'SELECT (SELECT ucmap_union_agg(map) FROM log) = ucmap_agg(key, id) FROM events') == t ]]

# Three more passes into one log. The first is observed. The others add nothing to the
# union, so the files should stop growing.
echo '  the log over time'
sql -c 'TRUNCATE log'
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
current() { echo "ratio('kept current, events a second', '$1', '$2')"; }
target 'kept current, tracker, rate over Redis' "$(current tracker Redis)" '>=' 3
target 'kept current, tracker, rate over rows of hll' "$(current tracker hll_rows)" '>=' 10
target 'kept current, rows of ucsketch, rate over rows of hll' "$(current ucsketch_rows hll_rows)" '>=' 1
target 'appended, maps, rate over hll' "ratio('appended, events a second', 'maps', 'hlls')" '>=' 2
target 'log, bytes of WAL an event' "m('compacted, bytes of WAL an event', 'log')" '<=' 30
target 'log, reading a key over a single map, at worst' "$(most 'log, reading over a single map')" '<=' 40
target 'log, size over its union, at worst' "$(most 'log, size over its union')" '<=' 3
target 'log, files in the third pass over the second' "$(most 'log files, MB' 'pass 3') / $(most 'log files, MB' 'pass 2')" '<=' 1.2
target 'log, ten times the events, time for each' "ratio('compacted, events a second', 'log in tenths', 'log')" '<=' 1.5
target 'log, COPY of a batch with the trigger' "ratio('300 times COPY of a batch', 'trigger', 'plain')" '<=' 2
target 'log, COPY of a tenth with the trigger' "ratio('COPY of a tenth', 'trigger', 'plain')" '<=' 2
