# The time of some reports, from the figures that report.sql leaves.

set terminal svg size 760,460 font "DejaVu Sans,Helvetica,Arial,sans-serif,12" background "white"
set output "docs/img/speed.svg"
set datafile separator tab

set title "Distinct ids by key, in 9.8 million rows and one process"
set xlabel "seconds"
set xrange [0:*]
set yrange [4.6:-0.6]
set xtics nomirror
set ytics nomirror scale 0 noenhanced
set grid xtics lc rgb "#dddddd" lt 1
set border 3 lc rgb "#777777"
set key top right Left reverse samplen 2 opaque
set style fill solid noborder

array names = ["ucsketch_count", "ClickHouse", "DuckDB", "count(DISTINCT)"]
array colours = ["#1b5a96", "#8f8f8f", "#c9c9c9", "#e0a030"]
data = "build/bench-plot.tsv"
at(i) = column(0) + 0.2 * (i - 2.5)
seconds(i) = column(i + 1)

plot for [i = 1:4] data using (seconds(i) / 2):(at(i)):(seconds(i) / 2):(0.095) \
         with boxxyerror lc rgb colours[i] title names[i] noenhanced, \
     for [i = 1:4] data using (seconds(i)):(at(i)):(sprintf("%.1f", seconds(i))) \
         with labels left offset 0.5, 0 font ",10" notitle, \
     data using (NaN):0:ytic(1) notitle
