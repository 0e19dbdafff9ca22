# shellcheck shell=bash
# Estimates for every row, and one sketch of all rows.

# Both functions get the same rows, with key and id, through the window.
over() { echo "SELECT max(v + key + id) FROM (SELECT key, id, $1 OVER () AS v FROM events) AS w"; }
race window row_number "$(over 'row_number()')" ucmap_running "$(over 'ucmap_running(key, id)')"
target 'ucmap_running, times row_number()' "ratio('window', 'ucmap_running', 'row_number')" '<=' 2

growing() {
	echo "SELECT max(v) FROM (SELECT ucsketch_count(i, 18) OVER (ORDER BY i) AS v FROM generate_series(1, $1) AS i) AS w"
}
race 'ucsketch_count over a growing frame' '20,000 rows' "$(growing 20000)" '200,000 rows' "$(growing 200000)"
target 'a growing frame, time for ten times the rows' \
	"ratio('ucsketch_count over a growing frame', '200,000 rows', '20,000 rows')" '<=' 30

race 'one sketch' ucsketch 'SELECT ucsketch_agg(id) FROM events' hll "SELECT $(hll_of_ids) FROM events"
target 'one sketch, speed over hll' "ratio('one sketch', 'hll', 'ucsketch')" '>=' 1
