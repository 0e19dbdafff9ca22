# shellcheck shell=bash
# The engine alone, without a server.

IFS=, read -r _ update write merge _ < <(build/bench-core "$KEYS")
record 'engine alone, ns' 'a row into a table' "$update"
record 'engine alone, ns' 'writing a key' "$write"
record 'engine alone, ns' 'merging a key' "$merge"
