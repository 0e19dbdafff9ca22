# shellcheck shell=bash
# Everyday calls on dense sketches, against postgresql-hll with the same ids and as many registers.

hll_of() { echo "hll_add_agg(hll_hash_bigint(id), $1)"; }

# Adding up the results' sizes makes both sides write every one out.
sizes_of() { echo "SELECT sum(pg_column_size($1)) FROM $2"; }

duel() { # TEST UCMAP_QUERY HLL_QUERY MOST
	race "$1" ucmap "$2" hll "$3"
	target "$1, times hll" "ratio('$1', 'ucmap', 'hll')" '<=' "$4"
}

# The same for a query with GROUP BY, where postgresql-hll gets the better of two plans.
grouped_duel() { # TEST UCMAP_QUERY HLL_QUERY MOST
	race "$1" ucmap "$2" 'hll, hashed' "SET enable_sort = off; $3" 'hll, sorted' "$(sorted) $3"
	target "$1, times hll" "m('$1', 'ucmap') / least(m('$1', 'hll, hashed'), m('$1', 'hll, sorted'))" '<=' "$4"
}

# Makes "ours" and "theirs", with a row for each day and key. The sketches are copies of 199
# different ones, too many for a processor to learn their branches, with LEAST to MOST ids.
store_sketches() { # BITS KEYS LEAST MOST
	derive samples_of_ids "SELECT n, ucsketch_agg(id, $1) AS ours, $(hll_of "$1") AS theirs
		FROM (SELECT n, n * 10000000::bigint + generate_series(1, ($3 * ($4 / $3.0) ^ (n / 198.0))::int) AS id
			FROM generate_series(0, 198) AS n) AS ids GROUP BY n"
	for side in ours theirs; do
		derive "$side" "SELECT day, key, $side AS s FROM generate_series(1, $2) AS key
			CROSS JOIN generate_series(1, 30) AS day JOIN samples_of_ids ON n = (key * 30 + day) * 71 % 199
			ORDER BY key, day"
	done
	sql -c 'DROP TABLE samples_of_ids'
}

# Every UPDATE gives each row an id that it has not seen.
new_id='-((SELECT txid_current()) * 100000 + key)'

duel_of_pairs() { # NAME
	for side in ours theirs; do
		derive "pairs_of_$side" "SELECT a.s AS a, b.s AS b FROM $side AS a JOIN $side AS b
			ON (b.key, b.day) = (a.key, a.day + 20)"
	done
	duel "||, $1" "$(sizes_of 'a || b' pairs_of_ours)" "$(sizes_of 'a || b' pairs_of_theirs)" 1
	sql -c 'DROP TABLE pairs_of_ours, pairs_of_theirs'
}

# Uses up the tables that store_sketches made.
duels() { # NAME
	local by_key
	by_key=$(per_key 'hll_cardinality(hll_union_agg(s))' theirs)

	duel "union, $1" 'SELECT ucsketch_union_agg(s) FROM ours' 'SELECT hll_union_agg(s) FROM theirs' 1.25
	duel "estimate, $1" 'SELECT sum(ucsketch_estimate(s)) FROM ours' \
		'SELECT sum(hll_cardinality(s)) FROM theirs' 1
	grouped_duel "union by key, $1" "$(per_key 'ucsketch_estimate(ucsketch_union_agg(s))' ours)" "$by_key" 1.25

	derive maps 'SELECT day, ucmap_collect(key, s) AS map FROM ours GROUP BY day'
	grouped_duel "union of maps, $1" 'SELECT sum(estimate) FROM ucmap_each((SELECT ucmap_union_agg(map) FROM maps))' \
		"$by_key" 1.25

	duel_of_pairs "$1"
	duel "UPDATE, $1" "UPDATE ours SET s = ucsketch_add(s, $new_id) WHERE day <= 5" \
		"UPDATE theirs SET s = hll_add(s, hll_hash_bigint($new_id)) WHERE day <= 5" 1
	sql -c 'DROP TABLE ours, theirs, maps'
}

for bits in 10 14; do
	# From 1 to 32 ids for each register, which takes in every Rice order that ids give.
	store_sketches "$bits" $((bits == 10 ? 2000 : 130)) $((1 << bits)) $((32 << bits))
	duels "dense at $bits bits"

	derive visits "SELECT id % (1000000 / (4 << $bits)) AS key, id::bigint FROM generate_series(1, 1000000) AS id"
	grouped_duel "building by group, dense at $bits bits" "$(per_key "ucsketch_agg(id, $bits)" visits)" \
		"$(per_key "$(hll_of "$bits")" visits)" 1
	sql -c 'DROP TABLE visits'
done

# Sketches on their way to being dense, whose unions are.
store_sketches 10 2000 20 500
duels 'large sparse'
