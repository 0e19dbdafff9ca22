# shellcheck shell=bash
# Uniting a few large maps, and very many small ones.

days='(SELECT abs(hashtid(ctid) % 30) AS day, * FROM events) AS e'
derive daily_maps "SELECT day, ucmap_agg(key, id) AS map FROM $days GROUP BY day"
PGOPTIONS='-c enable_hashagg=off' derive daily_rows "SELECT day, key, $(hll_of_ids) AS ids FROM $days GROUP BY day, key"
race 'union of 30 days' ucmap 'SELECT ucmap_key_count(ucmap_union_agg(map)) FROM daily_maps' \
	hll "$(sorted) $(per_key 'hll_union_agg(ids)' daily_rows)"
sql -c 'DROP TABLE daily_maps, daily_rows'
target 'union of 30 days, speed over hll' "ratio('union of 30 days', 'hll', 'ucmap')" '>=' 14

derive pairs "SELECT key, id, ucmap_add(NULL, key, id) AS map FROM events LIMIT $KEYS / 4"
united='SELECT ucmap_key_count(ucmap_union_agg(map)) FROM pairs'
race 'one-pair maps' ucmap_agg "$(map_of pairs)" ucmap_union_agg "$united"
record 'one-pair maps, peak MB' ucmap_agg "$(peak_bytes "$(map_of pairs)" 1048576 pairs)"
record 'one-pair maps, peak MB' ucmap_union_agg "$(peak_bytes "$united" 1048576 pairs)"
sql -c 'DROP TABLE pairs'
target 'one-pair maps, times ucmap_agg' "ratio('one-pair maps', 'ucmap_union_agg', 'ucmap_agg')" '<=' 3
target 'one-pair maps, times its memory' "ratio('one-pair maps, peak MB', 'ucmap_union_agg', 'ucmap_agg')" '<=' 1.5
