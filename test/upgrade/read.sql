-- What tools/checks/upgrade and releases ask of each cluster. It changes nothing.

CALL check_golden();
SELECT day, keys, md5(map::bytea), ucmap_estimate(map, inet '10.0.0.3') FROM days ORDER BY day;
SELECT count(*), md5(string_agg(counts::text, ',' ORDER BY address)) FROM counts;
SELECT count(*), md5(string_agg(rolling::text, ',' ORDER BY address)) FROM rolling;
SELECT * FROM busiest;
SELECT md5(map::bytea) FROM whole;

BEGIN;
REFRESH MATERIALIZED VIEW whole;
SELECT md5(map::bytea) FROM whole;
UPDATE days SET map = ucmap_add(map, inet '192.0.2.1', 1) WHERE day = 0 RETURNING keys, md5(map::bytea);
ROLLBACK;

-- Each value is looked up through an index or a partition that the older server filled.
SET enable_seqscan = off;
SET jit = off;
SELECT sum((SELECT count(*) FROM addresses AS b WHERE b.sketch = a.sketch)) FROM addresses AS a;
SELECT count(*) FROM addresses WHERE ucsketch_estimate(sketch) = 3;
SELECT count(*) FROM events WHERE ucmap_shard(address, 64) = ucmap_shard(inet '10.0.0.1', 64);
SELECT sum((SELECT count(*) FROM days AS b WHERE b.map = a.map)) FROM days AS a;
SELECT sum((SELECT count(*) FROM parts AS b WHERE b.sketch = a.sketch)) FROM addresses AS a;
