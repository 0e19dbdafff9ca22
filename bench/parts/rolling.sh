# shellcheck shell=bash
# Counts over frames whose start moves. Both sides of each race read the same rows through the same window.

over() { # RESULT_OF_V CALL WINDOW TABLE
	echo "SELECT max($1) FROM (SELECT $2 OVER ($3) AS v FROM $4) AS w"
}

derive million 'SELECT id FROM events LIMIT 1000000'
for rows in 10 1000 100000; do
	frame="ROWS $((rows - 1)) PRECEDING"
	race "frames of $rows rows" count "$(over v 'count(id)' "$frame" million)" \
		ucsketch_count "$(over v 'ucsketch_count(id)' "$frame" million)"
	target "frames of $rows rows, times count(id)" "ratio('frames of $rows rows', 'ucsketch_count', 'count')" '<=' 3
done
sql -c 'DROP TABLE million'

# Each of these sorts the whole table, which takes long enough for one round to do.
hourly() { over v "$1(id)" "PARTITION BY $2 ORDER BY at RANGE '1 hour' PRECEDING" wide; }
prewarm wide
ROUNDS=1 race 'the last hour' \
	'count by key' "$(hourly count key)" 'ucsketch_count by key' "$(hourly ucsketch_count key)" \
	'count by day' "$(hourly count day)" 'ucsketch_count by day' "$(hourly ucsketch_count day)"
for column in key day; do
	target "the last hour by $column, times count(id)" \
		"ratio('the last hour', 'ucsketch_count by $column', 'count by $column')" '<=' 1.5
done

# A year of days with 20,000 users each, of whom half are new. Both kinds of sketch are dense at 14 bits too.
monthly() { # ESTIMATE AGGREGATE
	echo "SELECT repeatedly(\$\$$(over "$1(v)" "$2" 'ORDER BY day RANGE 29 PRECEDING' year)\$\$, 10)"
}
for bits in 10 14; do
	derive year "SELECT day, ucsketch_agg(id, $bits) AS sketch, hll_add_agg(hll_hash_bigint(id), $bits) AS hll
		FROM generate_series(1, 365) AS day, generate_series(day * 10000::bigint, day * 10000 + 19999) AS id GROUP BY day"
	race "30-day frames at $bits bits" ucsketch "$(monthly ucsketch_estimate 'ucsketch_union_agg(sketch)')" \
		hll "$(monthly hll_cardinality 'hll_union_agg(hll)')"
	target "30-day frames at $bits bits, times hll" "ratio('30-day frames at $bits bits', 'ucsketch', 'hll')" '<=' 0.5
	sql -c 'DROP TABLE year'
done
