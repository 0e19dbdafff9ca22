# shellcheck shell=bash
# Other shapes of GROUP BY: more aggregates, more columns, few groups and few rows.

with_others() {
	echo "SELECT count(v), count(n), count(most)
		FROM (SELECT $1 AS v, count(*) AS n, max(id) AS most FROM events GROUP BY key) AS g"
}
race 'with count(*) and max(id)' ucsketch_count "$(with_others 'ucsketch_count(id)')" \
	'count(DISTINCT)' "$(with_others 'count(DISTINCT id)')"

derive shaped "SELECT date '2026-03-01' + abs(hashtid(ctid) % 30) AS day, key, id FROM events"
race 'by day and key' ucsketch_count "$(estimates_of shaped 'day, key')" \
	'count(DISTINCT)' "$(exact_counts_of shaped 'day, key')"
sql -c 'DROP TABLE shaped'

for shape in 'with count(*) and max(id)' 'by day and key'; do
	target "GROUP BY, speed over count(DISTINCT), $shape" "ratio('$shape', 'count(DISTINCT)', 'ucsketch_count')" '>=' 4
done

for groups in 1 30 1000; do
	on_and_off "$groups groups" "$(estimates_of events "(key & 2147483647) % $groups")" 1
done

derive shaped 'TABLE events ORDER BY key'
sql -c 'CREATE INDEX ON shaped (key)'
on_and_off 'rows in key order' "$(estimates_of shaped)" 1
sql -c 'DROP TABLE shaped'

derive shaped 'TABLE events LIMIT 100'
on_and_off '100 rows, 5,000 times' "SELECT repeatedly('$(estimates_of shaped)', 5000)" 1
sql -c 'DROP TABLE shaped'

derive shaped "SELECT abs(hashtid(ctid) % ($KEYS / 20)) AS part, key, id FROM events"
race 'maps of 100 rows' ucmap_agg "$(per_key 'ucmap_agg(key, id)' shaped part)" \
	'count(DISTINCT)' "$(exact_counts_of shaped 'part, key')"
sql -c 'DROP TABLE shaped'
target 'ucmap_agg, speed over count(DISTINCT), groups of 100 rows' \
	"ratio('maps of 100 rows', 'count(DISTINCT)', 'ucmap_agg')" '>=' 1.5
