# shellcheck shell=bash
# Aggregates that sort their input, beside the count, on the wide table.

# Each has its name, its targets by url and by key, and its call.
aggregates=(
	'count(DISTINCT day)|3|2|count(DISTINCT day)'
	'a median|3|1.3|percentile_cont(0.5) WITHIN GROUP (ORDER BY ms)'
	'array_agg(DISTINCT day)|3|2|array_agg(DISTINCT day)'
)

beside() { # TEST TARGET AGGREGATE KEY
	local query="SELECT count(v), count(a) FROM (SELECT COUNTED AS v, $3 AS a FROM wide GROUP BY $4) AS g"

	race "$1" ucsketch_count "${query/COUNTED/ucsketch_count(id)}" 'count(DISTINCT)' "${query/COUNTED/count(DISTINCT id)}"
	target "$1, speed over count(DISTINCT)" "ratio('$1', 'count(DISTINCT)', 'ucsketch_count')" '>=' "$2"
}

prewarm wide
for entry in "${aggregates[@]}"; do
	IFS='|' read -r name by_url by_key call <<<"$entry"
	beside "with $name, by url" "$by_url" "$call" url
	beside "with $name, by key" "$by_key" "$call" key
done
