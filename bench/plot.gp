# The time to count the ids of every key, from the figures that report.sql leaves.

set terminal svg size 760,380 font "DejaVu Sans,Helvetica,Arial,sans-serif,12" background "white"
set output "docs/img/build.svg"

set title "Counting the distinct ids of 2 million keys in 9.8 million rows, one process"
set xlabel "type of the key"
set ylabel "seconds"
set yrange [0:*]
set offsets 0.5, 0.5, graph 0.08, 0
set xtics nomirror scale 0
set ytics nomirror
set grid ytics lc rgb "#dddddd" lt 1
set border 3 lc rgb "#777777"
set bmargin 5.5
set key at screen 0.5, 0.01 center bottom horizontal Left reverse samplen 2
set style fill solid noborder
set boxwidth 0.19

array names = ["the scan alone", "ucsketch_count", "ucmap_agg", "count(DISTINCT)"]
array colours = ["#b7b7b7", "#1b5a96", "#6fa8dc", "#e0a030"]
data = "build/bench-plot.tsv"
at(i) = column(0) + 0.2 * (i - 2.5)

plot for [i = 1:4] data using (at(i)):(column(i + 1)) with boxes lc rgb colours[i] title names[i] noenhanced, \
     for [i = 1:4] data using (at(i)):(column(i + 1)):(sprintf("%.1f", column(i + 1))) \
         with labels offset 0, 0.6 font ",10" notitle, \
     data using 0:(NaN):xtic(1) notitle
