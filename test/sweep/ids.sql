-- Every function that stores an id. :rows has ids v.
SELECT ucmap_agg(g, v), ucsketch_agg(v), ucsketch_agg(v, 12), ucsketch_agg(v, 12, 8),
       ucsketch_add_all(NULL, array_agg(v) FILTER (WHERE n = 3))
FROM :rows;
SELECT g, ucsketch_agg(v) FROM :rows GROUP BY g ORDER BY g;
SELECT ucsketch_add(NULL, v), ucmap_add(NULL, n, v), ucmap_running(g, v) OVER w, ucsketch_agg(v) OVER w
FROM :rows WINDOW w AS (ORDER BY n ROWS 1 PRECEDING);
