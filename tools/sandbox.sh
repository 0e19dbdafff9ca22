# shellcheck shell=bash
# A private copy of PostgreSQL with this checkout's ucmap in it, and a throwaway
# cluster on a Unix socket. Source this file. Nothing outside $SANDBOX is written,
# no other server is ever contacted, and all is removed when the shell exits.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PG_CONFIG=$(command -v "${PG_CONFIG:-pg_config}")

# PostgreSQL refuses to run as root.
as_server() {
	if ((EUID == 0)); then
		(cd "$SANDBOX" && setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups \
			env HOME="$SANDBOX" PATH="$PATH" "$@")
	else
		(cd "$SANDBOX" && "$@")
	fi
}

give_to_server() {
	((EUID != 0)) || chown -hR nobody "$SANDBOX"
}

sandbox_remove() {
	local pid_file
	for pid_file in "$SANDBOX"/data/postmaster.pid "$SANDBOX"/tmp_check/*/pgdata/postmaster.pid; do
		[[ ! -f $pid_file ]] || as_server pg_ctl stop -s -m immediate -D "${pid_file%/*}" || true
	done
	rm -rf "$SANDBOX"
}

# Links a directory's entries into the sandbox, leaving out any installed ucmap.
link_entries() {
	local entry
	mkdir -p "$SANDBOX$1"
	for entry in "$1"/*; do
		[[ ${entry##*/} == ucmap* || -e $SANDBOX$entry ]] || ln -s "$entry" "$SANDBOX$entry"
	done
}

# Adds the installation that PG_CONFIG describes, and puts it first in PATH. PostgreSQL
# finds its files relative to its binaries, so only those are copied.
sandbox_add_postgresql() {
	local bindir program
	bindir=$("$PG_CONFIG" --bindir)

	mkdir -p "$SANDBOX$bindir"
	for program in postgres initdb psql pgbench vacuumdb \
		pg_{ctl,config,dump,dumpall,restore,basebackup,isready,upgrade,controldata,resetwal}; do
		cp -L "$bindir/$program" "$SANDBOX$bindir/"
	done
	link_entries "$("$PG_CONFIG" --sharedir)/extension"
	link_entries "$("$PG_CONFIG" --sharedir)"
	link_entries "$("$PG_CONFIG" --pkglibdir)"
	export PATH=$SANDBOX$bindir:$PATH

	# Such a copy would run whatever ucmap is installed, and not this checkout's.
	if [[ $(pg_config --sharedir) != "$(realpath "$SANDBOX")"/* ]]; then
		echo "A copy of the PostgreSQL in $bindir still uses the original's files." >&2
		echo "Choose another with PG_CONFIG. For one from conda, see tools/checks/conda." >&2
		exit 1
	fi
}

sandbox_create() {
	local variable

	# Any of these could lead a client to someone's real server.
	for variable in $(compgen -e PG); do
		[[ $variable == PG_CONFIG || $variable == PG_*FLAGS || $variable == PG_TEST_TIMEOUT_DEFAULT ]] || unset "$variable"
	done
	export PSQLRC=/dev/null LC_ALL=C

	SANDBOX=$(mktemp -d /tmp/ucmap.XXXXXX)
	trap sandbox_remove EXIT
	trap 'exit 130' INT TERM
	sandbox_add_postgresql
}

# Objects suit only the PostgreSQL whose headers they were compiled with. Unless those in
# the checkout were made for this one, it gets a folder of its own under build/.
sandbox_install() {
	local headers objects=$ROOT
	headers=$("$PG_CONFIG" --includedir-server)

	if ! grep -qsF " $headers/postgres.h" "$ROOT/src/pg/module.d"; then
		objects=$ROOT/build/objects/$(cksum <<<"$headers" | cut -d ' ' -f 1)
		mkdir -p "$objects"
	fi
	MAKEFLAGS='' make -s -j"$(getconf _NPROCESSORS_ONLN)" -C "$objects" -f "$ROOT/Makefile" \
		install DESTDIR="$SANDBOX" PG_CONFIG="$PG_CONFIG" >/dev/null
}

# Starts the cluster with these settings, and points clients at it.
cluster_start() { # [NAME=VALUE...]
	give_to_server
	as_server initdb -D data -U postgres -A trust -E UTF8 --no-locale --no-sync >/dev/null
	printf '%s\n' "listen_addresses=''" "unix_socket_directories='$SANDBOX'" "$@" \
		>>"$SANDBOX/data/postgresql.conf"
	cluster_resume
}

# Starts the cluster as it is.
cluster_resume() {
	if ! as_server pg_ctl start -s -t 300 -D data -l server.log; then
		cat "$SANDBOX/server.log" >&2
		return 1
	fi
	export PGHOST=$SANDBOX PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
}

# Runs TAP tests, which start their own servers. If they fail, the servers' logs are
# left in build/log.
sandbox_prove() { # ARGUMENT_OF_PROVE...
	local pgxs_tests
	pgxs_tests=$(dirname "$("$PG_CONFIG" --pgxs)")/../test

	# The server's user may not be able to read the checkout.
	cp -R "$ROOT"/{README.md,docs,test} "$SANDBOX/"
	[[ ! -d $ROOT/build/node_modules ]] || cp -R "$ROOT/build/node_modules" "$SANDBOX/"
	give_to_server

	if ! as_server env TESTDIR="$SANDBOX" TESTDATADIR="$SANDBOX/tmp_check" \
		TESTLOGDIR="$SANDBOX/tmp_check/log" PG_REGRESS="$pgxs_tests/regress/pg_regress" \
		prove --timer -I "$pgxs_tests/perl" -I test/t "$@"; then
		mkdir -p "$ROOT/build/log"
		cp "$SANDBOX"/tmp_check/log/* "$ROOT/build/log/"
		return 1
	fi
}

# A sandbox and a running cluster, with the extension created.
sandbox_start() { # [NAME=VALUE...]
	sandbox_create
	sandbox_install
	cluster_start "$@"
	psql -qc 'CREATE EXTENSION ucmap'
}
