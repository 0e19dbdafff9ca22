-- Every function of trackers. :rows has keys v and their text t.
SELECT pg_typeof(v) AS type FROM :rows LIMIT 1 \gset
SELECT ucmap_create_tracker('tracked', :'type', :'type', '1 day');
SELECT ucmap_track('tracked', v, v), ucmap_track('tracked', t, v), ucmap_peek('tracked', v), ucmap_peek('tracked', t)
FROM :rows ORDER BY n;
SELECT ucmap_flush('tracked');
INSERT INTO tracked SELECT now(), ucmap_agg(v, v) FROM :rows;
SELECT ucmap_forget('tracked', v), ucmap_forget('tracked', t), ucmap_snapshot('tracked') FROM :rows ORDER BY n;

SELECT ucmap_create_tracker('by_number', :'type', 'int');
SELECT ucmap_track('by_number', v, n::text), ucmap_track('by_number', t, '9') FROM :rows ORDER BY n;
SELECT tracker, key_type, id_type, keys FROM ucmap_trackers ORDER BY tracker::text;
DROP TABLE tracked, by_number;
