# shellcheck shell=bash
# Trackers, with their writer on: in one statement, from a client against Redis, and from two
# clients. Every estimate is returned. A window has 4 steps of an hour, and its events fill five.

sql -f bench/trackers.sql
derive timed 'SELECT key, id, hour((row_number() OVER () - 1) * 5 / (SELECT count(*) FROM events)) AS at FROM events'
events=$(sql -c 'SELECT count(*) FROM events')
rounds=$(seq "${ROUNDS:-3}")

# The scan maps the table's shared buffers into the process, so that no method pays for that.
echo '  one statement'
for _ in $rounds; do
	echo "$(scan_of timed) \\gset
		CALL time_it('ucmap_running', 'SELECT count(e) FROM (SELECT ucmap_running(key, id) OVER () AS e FROM timed) AS r');"
	for tracker in endless windowed; do
		echo "TRUNCATE $tracker; SELECT pg_current_wal_insert_lsn() AS lsn \\gset
			CALL time_it('$tracker', 'SELECT count(ucmap_track(''$tracker'', key, id, at)) FROM timed');
			CALL settle('$tracker');
			INSERT INTO samples SELECT 'trackers, bytes of WAL an event', '$tracker', (pg_current_wal_insert_lsn() - :'lsn') / $events;"
	done
done | sql
sql <<<"SELECT pg_current_wal_insert_lsn() AS lsn \\gset
	SELECT count(ucmap_track('endless', key, id)) FROM timed \\gset
	CALL settle('endless');
	INSERT INTO samples SELECT 'trackers, bytes of WAL an event', 'all repeats', (pg_current_wal_insert_lsn() - :'lsn') / $events;"
[[ $(sql -c "SELECT ucmap_snapshot('endless') = map AND ucmap_snapshot('windowed', hour(0)) = map
	FROM (SELECT ucmap_agg(key, id) FROM events) AS e(map)") == t ]]

# Each client gets an equal range of the table's pages.
from_clients() { # TEST CLIENTS KEY
	local client pages started pids=()
	pages=$(sql -c 'TRUNCATE endless' -c "SELECT relpages / $2 + 1 FROM pg_class WHERE relname = 'timed'")
	started=$(sql -c 'SELECT now()')
	for ((client = 0; client < $2; client++)); do
		sql -c "SELECT count(ucmap_track('endless', $3, id)) FROM timed
			WHERE ctid >= '($((client * pages)),0)' AND ctid < '($((client * pages + pages)),0)'" >/dev/null &
		pids+=($!)
	done
	for client in "${pids[@]}"; do wait "$client"; done
	record "$1" "$2" "extract(epoch FROM now() - '$started')"
	sql -c "CALL settle('endless')"
}
echo '  two clients'
for _ in $rounds; do
	for clients in 1 2; do
		PGOPTIONS='-c enable_seqscan=off' from_clients 'trackers, clients' "$clients" key
		PGOPTIONS='-c enable_seqscan=off' from_clients 'trackers, clients on one key' "$clients" 1
	done
done
sql -c 'DROP TABLE timed'

# Both get the first events of the stream, and start empty. Batches without a window are in live.sh.
start_redis

from_client() { # TEST METHOD SERVER EVENTS BATCH STEPS
	sql -c 'TRUNCATE endless, windowed'
	redis-cli -s "$REDIS" flushall >/dev/null
	record "$1" "$2" "$(build/bench-tracking "$3" "$KEYS" "${@:4}")"
}
echo '  from a client'
for _ in $rounds; do
	from_client 'batches of 1,000 with a window, events a second' tracker windowed $((KEYS / 4)) 1000 4
	from_client 'batches of 1,000 with a window, events a second' Redis "$REDIS" $((KEYS / 4)) 1000 4
	for _ in 1 2 3; do
		from_client 'a statement each, events a second' tracker endless $((KEYS / 50)) 1 0
		from_client 'a statement each, events a second' empty empty $((KEYS / 50)) 1 0
	done
	from_client 'a statement each, events a second' Redis "$REDIS" $((KEYS / 50)) 1 0
done

# Each step has a tenth of the workload, under keys that no other step has.
echo '  a steady load'
sql -c 'TRUNCATE windowed'
for step in {0..39}; do
	echo "SELECT count(ucmap_track('windowed', key # $step, id, hour($step))) FROM (TABLE events LIMIT $events / 10) AS e \\gset
		CALL settle('windowed'); VACUUM windowed;
		INSERT INTO samples SELECT test, 'steps $((step / 10 * 10)) to $((step / 10 * 10 + 9))', bytes / 1048576.0
		FROM ucmap_trackers, LATERAL (VALUES ('steady load, memory in MB', memory_bytes),
			('steady load, files in MB', pg_total_relation_size(tracker))) AS v(test, bytes)
		WHERE tracker = 'windowed'::regclass;"
done | sql
sql -c 'DROP TABLE endless, windowed' -c 'DROP ROUTINE hour, time_it, settle'

most() { echo "(SELECT max FROM medians WHERE (test, method) = ('steady load, $1 in MB', 'steps $2'))"; }
target 'tracker, time over ucmap_running' "ratio('trackers, one statement', 'endless', 'ucmap_running')" '<=' 1
target 'tracker, time with a window over without' "ratio('trackers, one statement', 'windowed', 'endless')" '<=' 2
target 'tracker, batches with a window, rate over Redis' \
	"ratio('batches of 1,000 with a window, events a second', 'tracker', 'Redis')" '>=' 10
target 'tracker, a statement each, rate over an empty one' "ratio('a statement each, events a second', 'tracker', 'empty')" '>=' 0.85
target 'tracker, rate of two clients over one' "ratio('trackers, clients', '1', '2')" '>=' 1.5
target 'tracker, the same on one key' "ratio('trackers, clients on one key', '1', '2')" '>=' 1
target 'tracker, bytes of WAL an event' "m('trackers, bytes of WAL an event', 'endless')" '<=' 25
target 'tracker, the same with a window' "m('trackers, bytes of WAL an event', 'windowed')" '<=' 25
target 'tracker, the same for repeats' "m('trackers, bytes of WAL an event', 'all repeats')" '<=' 0.001
for what in memory files; do
	target "tracker, $what in steps 30 to 39 over 10 to 19" "$(most "$what" '30 to 39') / $(most "$what" '10 to 19')" '<=' 1.2
done
