# shellcheck shell=bash
# The cluster that the benchmarks run on, and how they take samples.

# shellcheck source=tools/sandbox.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tools/sandbox.sh"
cd "$ROOT" || exit

sql() { psql -qAt -v ON_ERROR_STOP=1 "$@"; }

# shared_buffers stays at its default, so large tables are read from the OS's cache.
bench_start() {
	sandbox_start work_mem=256MB jit=off max_parallel_workers_per_gather=0 autovacuum=off \
		synchronous_commit=off max_wal_size=16GB checkpoint_timeout=1h
	install -m 755 build/bench-rows "$SANDBOX/rows"
	sql -v rows="$SANDBOX/rows" -f bench/probes.sql
	sql -c 'CREATE TABLE samples (test text, method text, value float8)'
}

record() { # TEST METHOD VALUE
	sql -c "INSERT INTO samples VALUES ('$1', '$2', $3)"
}

# The seconds that the last statement takes, in a new session.
seconds() {
	printf '%s\n' '\timing on' '\o /dev/null' "$1;" | sql | awk '/^Time:/ { ms = $2 } END { print ms / 1000 }'
}

# Times each query in turn, ROUNDS times over. One that is quick is run three times
# in each round, to steady its median.
race() { # TEST METHOD QUERY [METHOD QUERY]...
	local test=$1 round i repeat taken
	shift
	local entries=("$@")

	printf '  %-24s' "$test"
	for ((round = 0; round < ${ROUNDS:-3}; round++)); do
		for ((i = 0; i < ${#entries[@]}; i += 2)); do
			for ((repeat = 0; repeat < 3; repeat++)); do
				taken=$(seconds "${entries[i + 1]}")
				record "$test" "${entries[i]}" "$taken"
				((${taken%.*} < 3)) || break
			done
			printf .
		done
	done
	echo
}
