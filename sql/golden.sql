-- Stored values open in every later release, and the same input gives the same bytes.
\set ECHO none
\i test/golden.sql
\set ECHO all
TRUNCATE golden_maps, golden_sketches;
\copy golden_maps FROM 'test/data/golden-map.tsv'
\copy golden_sketches FROM 'test/data/golden-sketch.tsv'
CALL check_golden();

SELECT name, key_type, id_type, keys, bytes, e.*
FROM golden_maps, ucmap_info(map),
     LATERAL (SELECT sum(estimate) AS estimates, left(md5(string_agg(key, '|')), 8) AS keys_digest,
                     bool_and(ucmap_estimate(map, key) = estimate) AS found
              FROM ucmap_each(map)) AS e
ORDER BY name COLLATE "C";
SELECT name, i.*, ucsketch_estimate(sketch) FROM golden_sketches, ucsketch_info(sketch) AS i ORDER BY name COLLATE "C";
