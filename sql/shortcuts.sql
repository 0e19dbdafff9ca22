-- ucsketch_add and || take shortcuts while a sketch is sparse, or where an id changes nothing.
-- At every size they must give what the aggregate gives.
WITH sizes AS (
    SELECT p, q, n, ucsketch_agg(n, p, q) OVER (PARTITION BY p, q ORDER BY n) AS up_to_n,
           ucsketch_agg(n, p, q) FILTER (WHERE n % 2 = 0) OVER (PARTITION BY p, q ORDER BY n) AS evens,
           ucsketch_agg(n, p, q) FILTER (WHERE n % 4 <> 0) OVER (PARTITION BY p, q ORDER BY n) AS others
    FROM (VALUES (7, 0), (6, 4), (6, 30)) AS params (p, q), generate_series(1, 600) AS n),
steps AS (SELECT *, lag(up_to_n) OVER (PARTITION BY p, q ORDER BY n) AS before FROM sizes)
SELECT p, q, bool_and(ucsketch_add(before, n) = up_to_n) AS new_id, bool_and(ucsketch_add(up_to_n, n) = up_to_n) AS old_id,
       bool_and(evens || others = up_to_n) AS united, bool_or(before = up_to_n) AS some_change_nothing
FROM steps WHERE n > 1 GROUP BY p, q ORDER BY p, q;

-- An UPDATE that changes nothing in a sketch writes no new TOAST value.
CREATE TABLE visitors WITH (autovacuum_enabled = off) AS
SELECT ucsketch_agg(i, 14) AS ids FROM generate_series(1, 50000) AS i;
SELECT reltoastrelid::regclass AS toast FROM pg_class WHERE oid = 'visitors'::regclass \gset
SELECT min(chunk_id) AS stored FROM :toast \gset
UPDATE visitors SET ids = ucsketch_add(ids, 42);
SELECT min(chunk_id) = :stored AS kept FROM :toast;
UPDATE visitors SET ids = ucsketch_add_all(ids, ARRAY(SELECT generate_series(50001, 50100)));
SELECT min(chunk_id) = :stored AS kept FROM :toast;
DROP TABLE visitors;
