-- ucsketch_count, which takes more types than can be stored. :rows has ids v.
SELECT ucsketch_count(v), ucsketch_count(ROW(v), 12) FROM :rows;
SELECT g, ucsketch_count(v) FROM :rows GROUP BY g ORDER BY g;
SELECT ucsketch_count(v) OVER (ORDER BY n ROWS 1 PRECEDING) FROM :rows;
