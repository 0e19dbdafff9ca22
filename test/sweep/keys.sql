-- Every function that takes or returns a key. :rows has keys v, their text t, and their map.
SELECT ucmap_agg(v, n), ucmap_agg(v, v, 12), ucmap_agg(v, n, 12, 8),
       ucmap_collect(v, sketch), ucmap_collect(v, sketch, true)
FROM :rows;

SET enable_sort = off;
SELECT g, ucmap_agg(v, n), ucmap_collect(v, sketch) FROM :rows GROUP BY g ORDER BY g;
RESET enable_sort;

SELECT ucsketch_count(n), min(n) FROM :rows GROUP BY v ORDER BY 2;
SELECT ucmap_running(v, n) OVER w, ucmap_running(v, v, 12) OVER w FROM :rows WINDOW w AS (ORDER BY n);

SELECT ucmap_estimate(map, v), ucmap_lower_bound(map, v), ucmap_upper_bound(map, v), ucmap_get(map, v),
       ucmap_add(NULL, v, n), ucmap_add(map, v, '9'), ucmap_delete(map, v), ucmap_shard(v, 99),
       ucmap_slice(map, v, v), ucmap_slice(map, v, t), ucmap_slice(map, t, v)
FROM :rows ORDER BY n;

SELECT ucmap_estimate(map, t), ucmap_lower_bound(map, t), ucmap_upper_bound(map, t), ucmap_get(map, t),
       ucmap_add(map, t, n), ucmap_add(map, t, '9'), ucmap_delete(map, t), ucmap_slice(map, t, t)
FROM :rows ORDER BY n;

SELECT ucmap_each(map, v), ucmap_sketches(map, v), ucmap_top(map, 3, v), ucmap_compare(map, map, v),
       ucmap_each(map), ucmap_sketches(map), ucmap_top(map, 3), ucmap_compare(map, map)
FROM :rows WHERE n = 1;
