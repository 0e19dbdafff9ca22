# shellcheck shell=bash
# The main queries under PostgreSQL's default settings. The table does not fit in shared buffers.

restart shared_buffers=128MB work_mem=4MB jit=on
race 'default settings' scan "$(scan_of events)" ucsketch_count "$(estimates_of events)" \
	ucmap_agg "$(map_of events)" 'scan, 2 processes' "$(two_processes) $(scan_of events)" \
	'ucsketch_count, 2 processes' "$(two_processes) $(estimates_of events)" \
	'ucmap_agg, 2 processes' "$(two_processes) $(map_of events)" \
	'count(DISTINCT)' "$(exact_counts_of events)"
record 'default settings, peak' 'ucsketch_count, MB' "$(peak_bytes "$(estimates_of events)" 1048576)"
record 'default settings, peak' 'ucmap_agg, bytes a key' "$(peak_bytes "$(map_of events)" "$KEYS")"
restart

target 'defaults: GROUP BY, speed over count(DISTINCT)' "ratio('default settings', 'count(DISTINCT)', 'ucsketch_count')" '>=' 3
target 'defaults: GROUP BY, speed of two processes' \
	"ratio('default settings', 'ucsketch_count', 'ucsketch_count, 2 processes')" '>=' 1.6
target 'defaults: GROUP BY, growth of the process, MB' "m('default settings, peak', 'ucsketch_count, MB')" '<=' 32
target 'defaults: ucmap_agg, peak, bytes a key' "m('default settings, peak', 'ucmap_agg, bytes a key')" '<=' 28
