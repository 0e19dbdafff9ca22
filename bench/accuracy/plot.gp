# The error quantiles at one precision. Takes the variables bits, ours, theirs and svg.

set terminal svg size 760,400 font "DejaVu Sans,Helvetica,Arial,sans-serif,12" background "white"
set output svg
set datafile separator ","

set title sprintf("Error of the estimate at %d index bits", bits)
set xlabel "distinct ids"
set ylabel "relative error"
set logscale x
set xrange [1:1e7]
set xtics ("1" 1, "10" 10, "100" 100, "1k" 1e3, "10k" 1e4, "100k" 1e5, "1M" 1e6, "10M" 1e7) nomirror
set format y "%+g%%"
set ytics nomirror
set grid lc rgb "#dddddd" lt 1
set border 3 lc rgb "#777777"
set bmargin 6.5
set key at screen 0.5, 0.01 center bottom horizontal Left reverse samplen 2

rows(file, how) = sprintf("< grep '^%d,%s,' %s", bits, how, file)
direct = rows(ours, "direct")
united = rows(ours, "united")
hll = rows(theirs, "hll")

plot direct using 3:($8*100):($12*100) with filledcurves lc rgb "#cfe2f3" title "ucmap, 95%", \
     direct using 3:($9*100):($11*100) with filledcurves lc rgb "#8ab8e0" title "ucmap, 68%", \
     direct using 3:($10*100) with lines lw 2 lc rgb "#1b5a96" title "ucmap, median", \
     for [c in "8 9 11 12"] united using 3:(column(c+0)*100) with points pt 7 ps 0.3 lc rgb "#1b5a96" \
         title (c eq "8" ? "ucmap, united" : ""), \
     for [c in "8 12"] hll using 3:(column(c+0)*100) with lines lw 1.5 dt 2 lc rgb "#c55a11" \
         title (c eq "8" ? "postgresql-hll, 95%" : ""), \
     for [c in "9 11"] hll using 3:(column(c+0)*100) with lines lw 1.5 lc rgb "#c55a11" \
         title (c eq "9" ? "postgresql-hll, 68%" : "")
