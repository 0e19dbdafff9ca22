# shellcheck shell=bash
# Dashboards on the wide table: few groups, conditions and buckets of time, as a share of the bare scan.

# DuckDB takes "at" for a keyword unless it is qualified.
conditions="WHERE wide.at >= '2026-03-03' AND wide.at < '2026-03-08' AND ms < 500"

# Each has its name, the most that its share may be, its other aggregate, and what follows FROM.
dashboards=(
	'by key|1.05||GROUP BY key'
	'by key, with sum(bytes)|1.35|sum(bytes)|GROUP BY key'
	'by url|1.1||GROUP BY url'
	'by day|0.65||GROUP BY day'
	"by url, with conditions|0.8||$conditions GROUP BY url"
	"by date_trunc|0.75||GROUP BY date_trunc('day', wide.at)"
	'no GROUP BY|0.5||'
)

dashboard() { # COUNT AGGREGATE REST [TABLE]
	echo "SELECT max(v)${2:+, max(a)} FROM (SELECT $1 AS v${2:+, $2 AS a} FROM ${4:-wide} $3) AS g"
}

prewarm wide
peer_queries=()
for entry in "${dashboards[@]}"; do
	IFS='|' read -r name most aggregate rest <<<"$entry"
	race "dashboard $name" ucsketch_count "$(dashboard 'ucsketch_count(id)' "$aggregate" "$rest")" \
		'count(DISTINCT)' "$(dashboard 'count(DISTINCT id)' "$aggregate" "$rest")" \
		scan 'SELECT count(id) FROM wide'
	target "dashboard $name, share of the scan" "ratio('dashboard $name', 'ucsketch_count', 'scan')" '<=' "$most"
	peer_queries+=("dashboard $name" "$(dashboard COUNTED "$aggregate" "$rest")")
done
race_peers wide "${ROUNDS:-3}" "${peer_queries[@]}"
target 'dashboard by key, speed over the faster column store' \
	"least(ratio('dashboard by key', 'ClickHouse', 'ucsketch_count'), ratio('dashboard by key', 'DuckDB', 'ucsketch_count'))" '>=' 1.4

race 'a needless DISTINCT' with 'SELECT ucsketch_count(DISTINCT id) FROM wide' without 'SELECT ucsketch_count(id) FROM wide'
target 'no GROUP BY, times as long with DISTINCT' "ratio('a needless DISTINCT', 'with', 'without')" '<=' 1.1

# A LIMIT that is no constant hides from the node that only the top keys are wanted.
top='SELECT key, ucsketch_count(id) FROM wide GROUP BY key ORDER BY 2 DESC LIMIT'
race 'top keys' skipping "$top 10" 'not skipping' "$top (SELECT 10)"
target 'top keys, times as long as without skipping' "ratio('top keys', 'skipping', 'not skipping')" '<=' 0.9

# Tables that are hard on reading by page.
derive broad "SELECT $(for n in {1..48}; do echo "ms + $n AS i$n, CASE WHEN ms % 9 > 0 THEN left(url, $((n % 9))) END AS t$n,"; done)
	day, key, id, url FROM wide LIMIT $((KEYS / 2))"
on_and_off '100 columns' "$(dashboard 'ucsketch_count(id)' '' 'GROUP BY key' broad)" 0.5
derive shuffled "SELECT id, at FROM wide ORDER BY hashint8(id), ms LIMIT $KEYS"
on_and_off 'times in random order' "$(dashboard 'ucsketch_count(id)' '' "GROUP BY date_trunc('day', at)" shuffled)" 1
derive tiny 'TABLE wide LIMIT 100'
on_and_off 'no GROUP BY, 100 rows, 5,000 times' "SELECT repeatedly('SELECT ucsketch_count(id) FROM tiny', 5000)" 1.1
sql -c 'DROP TABLE broad, shuffled, tiny'
