# The extremes of the study's CSV files, a line for each precision and method.

function max(a, b) { return a == "" || b > a ? b : a }
function min(a, b) { return a == "" || b < a ? b : a }

$1 == "bits" { next }

{
	row = sprintf("%2d bits, %s", $1, $2)
	if (!(row in worst))
		order[++rows] = row
	worst[row] = max(worst[row], $7)
	if ($3 >= 1e6) {
		large[row] += $7 * $7
		larges[row]++
	}
	if ($2 == "hll")
		next
	if ($5 == 0)
		sparse[row] = max(sparse[row], $7)
	if ($5 == 1)
		bias[row] = max(bias[row], $6 < 0 ? -$6 : $6)
	for (z = 1; z <= 3; z++) {
		least[row, z] = min(least[row, z], $(12 + z))
		if ($5 == 1 && $3 >= 15)
			most[row, z] = max(most[row, z], $(12 + z))
	}
}

END {
	for (i = 1; i <= rows; i++) {
		row = order[i]
		printf "%-16s error from 1M ids %.3f%%, worst %.3f%%", row,
			100 * sqrt(large[row] / larges[row]), 100 * worst[row]
		if (row in sparse) {
			printf ", sparse %.4f%%; dense bias %.3f%%; bounds held", 100 * sparse[row], 100 * bias[row]
			for (z = 1; z <= 3; z++)
				printf " %.2f-%.2f%%", 100 * least[row, z], 100 * most[row, z]
		}
		printf "\n"
	}
}
