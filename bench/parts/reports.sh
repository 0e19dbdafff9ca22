# shellcheck shell=bash
# Real reports on the wide table: a count by key beside other aggregates, and subtotals.

# Each has its name, its target, its target with default settings, its other aggregates and its keys.
reports=(
	'sum(bytes)|6|3|sum(bytes) AS a|key'
	'avg(ms)|6|3|avg(ms) AS a|key'
	'min(url)|5|3|min(url) AS a|key'
	'count(*), sum(bytes), avg(ms)|5|3|count(*) AS a, sum(bytes) AS b, avg(ms) AS c|key'
	'sum(price)|4.5|3|sum(price) AS a|key'
	'ROLLUP (day, key)|10|5||ROLLUP (day, key)'
	'CUBE (day, url)|12|5||CUBE (day, url)'
)

# The greatest of each result is asked for, so that no system can skip making it.
report() { # COUNT AGGREGATES KEYS
	local results=v
	[[ -z $2 ]] || results+=$(grep -oE ' AS [a-z]' <<<"$2" | sed 's/ AS /), max(/' | tr -d '\n')
	echo "SELECT max($results) FROM (SELECT $1 AS v${2:+, $2} FROM wide GROUP BY $3) AS g"
}

race_reports() { # PREFIX
	local entry name wanted wanted_by_default aggregates keys
	for entry in "${reports[@]}"; do
		IFS='|' read -r name wanted wanted_by_default aggregates keys <<<"$entry"
		race "$1$name" ucsketch_count "$(report 'ucsketch_count(id)' "$aggregates" "$keys")" \
			'count(DISTINCT)' "$(report 'count(DISTINCT id)' "$aggregates" "$keys")"
		[[ -z $1 ]] || wanted=$wanted_by_default
		target "$1$name, speed over count(DISTINCT)" "ratio('$1$name', 'count(DISTINCT)', 'ucsketch_count')" '>=' "$wanted"
	done
}

prewarm wide
race_reports ''

peer_queries=()
for entry in "${reports[@]}"; do
	IFS='|' read -r name _ _ aggregates keys <<<"$entry"
	peer_queries+=("$name" "$(report COUNTED "$aggregates" "$keys")")
done
race_peers wide "${ROUNDS:-3}" "${peer_queries[@]}"
for entry in "${reports[@]}"; do
	name=${entry%%|*}
	target "$name, speed over the faster column store" \
		"least(ratio('$name', 'ClickHouse', 'ucsketch_count'), ratio('$name', 'DuckDB', 'ucsketch_count'))" '>=' 1
done

restart shared_buffers=128MB work_mem=4MB jit=on
race_reports 'defaults: '
restart
