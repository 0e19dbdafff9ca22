# shellcheck shell=bash
# Compacting a log with many partitions. The time should grow with the rows plus the partitions.

sql -f bench/partitions.sql
export PGOPTIONS='-c search_path=spread,public'

compare() { # TEST LAYOUT SMALL LARGE: each of those is "PARTITIONS, DAYS, TENANTS"
	echo "  $1"
	sql -c "CALL time_compaction('$1', 'small', ${ROUNDS:-3}, '$2', $3)" \
		-c "CALL time_compaction('$1', 'large', ${ROUNDS:-3}, '$2', $4)"
}

for layout in list range hash inheritance; do
	compare "compacting 2,000 tenants of one day, by $layout" $layout '1, 1, 2000' '365, 1, 2000'
	target "log by $layout, 365 partitions over one" \
		"ratio('compacting 2,000 tenants of one day, by $layout', 'large', 'small')" '<=' 2
done
for layout in list inheritance; do
	compare "compacting 3 rows of each day, by $layout" $layout '100, 100, 1' '1000, 1000, 1'
	target "log by $layout, ten times the partitions, time for each" \
		"ratio('compacting 3 rows of each day, by $layout', 'large', 'small') / 10" '<=' 2
done
sql -c 'SET client_min_messages = warning' -c 'DROP SCHEMA spread CASCADE'
