# shellcheck shell=bash
# The cluster that the benchmarks run on, and what their parts share.

# shellcheck source=tools/sandbox.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tools/sandbox.sh"
cd "$ROOT" || exit

sql() { psql -qAt -v ON_ERROR_STOP=1 "$@"; }

bench_start() { # [NAME=VALUE...]
	sandbox_start work_mem=256MB jit=off max_parallel_workers_per_gather=0 autovacuum=off \
		synchronous_commit=off max_wal_size=16GB checkpoint_timeout=1h "$@"
	install -m 755 build/bench-rows "$SANDBOX/rows"
	sql -v rows="$SANDBOX/rows" -f bench/probes.sql -f bench/samples.sql
}

# Restarts the server, with these settings until the next restart.
restart() { # [NAME=VALUE...]
	as_server pg_ctl restart -s -t 300 -D data -l server.log -o "${*/#/-c } -c port=$PGPORT"
}

# Starts a Redis that saves nothing, on the socket $REDIS, until the part ends.
start_redis() {
	REDIS=$SANDBOX/redis.socket
	redis-server --port 0 --unixsocket "$REDIS" --save '' --dir "$SANDBOX" >/dev/null &
	redis_pid=$!
	trap 'kill $redis_pid; wait $redis_pid' EXIT
	until redis-cli -s "$REDIS" ping &>/dev/null; do sleep 0.1; done
}

# Taking samples.

record() { # TEST METHOD VALUE
	sql -c "INSERT INTO samples VALUES (\$\$$1\$\$, \$\$$2\$\$, $3)"
}

# Times the queries in turn, in one session, ROUNDS times over: see bench/samples.sql. A
# query may start with SET statements, which last until it ends.
race() { # TEST METHOD QUERY [METHOD QUERY]...
	local entries
	printf -v entries ", \$entry\$%s\$entry\$" "${@:2}"
	echo "  $1"
	sql -c "CALL race(\$\$$1\$\$, ${ROUNDS:-3} $entries)"
}

# Times ClickHouse and DuckDB on a copy of a table: see bench/peers/count.js. They come from
# npm, and only for some platforms.
race_peers() { # TABLE RUNS TEST QUERY [TEST QUERY]...
	local peer
	mkdir -p build/peers
	cp bench/peers/* build/peers/
	(cd build/peers && npm install --silent --no-package-lock --no-audit --no-fund) || true
	sql -c "\\copy $1 TO '$SANDBOX/rows.csv' (FORMAT csv)"
	for peer in ClickHouse DuckDB; do
		echo "  $peer"
		if node build/peers/count.js "$peer" "$1" "$SANDBOX/rows.csv" "${@:2}" >"$SANDBOX/peer.csv"; then
			sql -c "\\copy samples (test, method, value) FROM '$SANDBOX/peer.csv' (FORMAT csv)"
		else
			echo "  $peer does not run here, so it is left out."
		fi
	done
	rm "$SANDBOX/rows.csv"
}

# VALUE is an SQL expression, usually of m(test, method) and ratio(test, method, method).
target() { # WHAT VALUE '<='|'>=' NUMBER
	sql -c "INSERT INTO targets VALUES (\$\$$1\$\$, $2, '$3', $4)"
}

# Races a query with the plan node against the same without it. MOST is the target for the ratio.
on_and_off() { # TEST QUERY MOST [SETTINGS]
	race "$1" 'node on' "${4:-} $2" 'node off' "${4:-} $(node_off) $2"
	target "GROUP BY, times the node off, $1" "ratio('$1', 'node on', 'node off')" '<=' "$3"
}

# How far a query raises the peak of a new process. A scan of its table comes first, so
# that its shared buffers are already mapped.
peak_bytes() { # QUERY DIVISOR [TABLE]
	sql <<<"$(scan_of "${3:-events}"); SELECT process_bytes('VmRSS') AS before \\gset
		$1;
		SELECT (process_bytes('VmHWM') - :before)::float8 / $2;" | tail -n 1
}

# Tables.

prewarm() { sql -c "SELECT pg_prewarm('$1')" >/dev/null; }

derive() { # NAME QUERY
	sql -c "CREATE UNLOGGED TABLE $1 AS $2" -c "VACUUM ANALYZE $1"
	prewarm "$1"
}

hll_table() { # NAME
	sql -c "$(sorted) CREATE TABLE $1 AS SELECT key, $(hll_of_ids) AS ids FROM events GROUP BY key" \
		-c "ALTER TABLE $1 ADD PRIMARY KEY (key)" -c "VACUUM ANALYZE $1"
}

# Queries, and settings to put in front of them.

scan_of() { echo "SELECT regr_count(key, id) FROM $1"; }
map_of() { echo "SELECT ucmap_key_count(ucmap_agg(key, id)) FROM $1"; }
per_key() { echo "SELECT count(v) FROM (SELECT $1 AS v FROM $2 GROUP BY ${3:-key}) AS g"; }
estimates_of() { per_key 'ucsketch_count(id)' "$@"; }
exact_counts_of() { per_key 'count(DISTINCT id)' "$@"; }
hll_of_ids() { echo 'hll_add_agg(hll_hash_bigint(id), 10)'; }

# For a row of postgresql-hll per key, the sorted plan is several times as fast as the hashed.
sorted() { echo 'SET enable_hashagg = off;'; }
two_processes() { echo 'SET max_parallel_workers_per_gather = 1;'; }
node_off() { echo 'SET ucmap.enable_aggregate = off;'; }
