# shellcheck shell=bash
# Trackers at ten times the workload: their memory, and the longest that one call takes. The
# server gets only as much tracker_memory as the target allows, so the allocator's waste counts.

tenfold=$((10 * KEYS))
sql -f bench/trackers.sql -c "CALL generate('stream_tracked', 'events', $tenfold, 'id')"
fifth=$(sql -c 'SELECT count(*) * 2 + 1000 FROM events')

# Tracks the rows of a query, and records the longest call.
track_all() { # TRACKER METHOD QUERY
	record 'tracker, longest call in ms' "$2" "(SELECT 1000 * extract(epoch FROM max(ended - began))
		FROM (SELECT clock_timestamp() AS began, ucmap_track('$1', key, id, at), clock_timestamp() AS ended FROM ($3) AS e) AS t)"
	sql -c "CALL settle('$1')"
}
record_memory() { # TRACKER
	record 'tracker, bytes a key' "$1" "(SELECT memory_bytes::float8 / keys FROM ucmap_trackers WHERE tracker = '$1'::regclass AND keys = $tenfold)"
}

restart "ucmap.tracker_memory=$((17 * tenfold / 1024))kB"
track_all endless 'no window, memory nearly full' 'SELECT *, now() AS at FROM stream_tracked'
record_memory endless
sql -c 'DROP TABLE endless'

restart "ucmap.tracker_memory=$((51 * tenfold / 1024))kB"
track_all windowed 'a window filling' "SELECT *, hour(least(row_number() OVER () / $fifth, 4)) AS at FROM stream_tracked"
record_memory windowed
track_all windowed 'a window moving on' "SELECT *, hour(5 + row_number() OVER () / ($fifth / 6)) AS at FROM events"
sql -c 'DROP TABLE windowed' -c 'DROP ROUTINE hour, time_it, settle' -c 'DROP FOREIGN TABLE stream_tracked'
restart

target 'tracker, bytes a key at ten times the keys' "m('tracker, bytes a key', 'endless')" '<=' 17
target 'tracker, the same with a window' "m('tracker, bytes a key', 'windowed')" '<=' 51
target 'tracker, longest call in ms' \
	"(SELECT max(value) FROM samples WHERE test = 'tracker, longest call in ms' AND method ~ 'a window')" '<=' 20
