-- An aggregate that skips all its rows gives an empty value with the parameters it saw.
SELECT (ucsketch_info(ucsketch_add(ucsketch_agg(NULL::int, 14), 1))).index_bits,
       ucmap_add(ucmap_agg(NULL::int, 1, 14), 'text', 1.5) = ucmap_agg('text', 1.5, 14) AS takes_any_family;
SELECT ucsketch_agg(id, 14) = ucsketch_empty() AND ucmap_agg(key, id, 14) = ucmap_empty() AS saw_no_row
FROM events WHERE key < 0;

-- One partition is empty, two have only NULLs, and one has a row that counts.
CREATE TABLE gaps (part int, n int, id int, bits int) PARTITION BY LIST (part);
CREATE TABLE gaps_0 PARTITION OF gaps FOR VALUES IN (0);
CREATE TABLE gaps_1 PARTITION OF gaps FOR VALUES IN (1);
CREATE TABLE gaps_2 PARTITION OF gaps FOR VALUES IN (2);
CREATE TABLE gaps_3 PARTITION OF gaps FOR VALUES IN (3);
INSERT INTO gaps SELECT 1 + n % 2, n, NULL, 12 + n % 3 FROM generate_series(1, 3000) AS n;
INSERT INTO gaps VALUES (3, 0, 1, 16);
ANALYZE gaps;

-- Skipped rows are like empty values in a union: together they give the smaller
-- parameters, and beside a row that counts they give nothing.
CREATE TEMP VIEW results AS
SELECT ucsketch_agg(nullif(id, 1), 14, 8) = ucsketch_empty(14, 8) AS null_id,
       ucmap_agg(nullif(id, 1), n, 14, 8) = ucmap_empty(14, 8)
       AND ucmap_agg(n, nullif(id, 1), 14) = ucmap_empty(14) AS null_in_pair,
       ucmap_collect(nullif(id, 1), ucsketch_add(ucsketch_empty(14), n)) = ucmap_empty(14) AS null_key,
       ucsketch_agg(nullif(id, 1), bits) = ucsketch_empty(12)
       AND ucmap_agg(n, nullif(id, 1), bits) = ucmap_empty(12) AS varying,
       ucsketch_agg(id, bits) = ucsketch_add(ucsketch_empty(16), 1)
       AND ucmap_agg(n, id, bits) = ucmap_add(ucmap_empty(16), 0, 1) AS one_counts
FROM gaps;
SET max_parallel_workers_per_gather = 0;
TABLE results;
SET enable_partitionwise_aggregate = on;
SELECT *, plan_has('TABLE results', 'Partial Aggregate') AS planned FROM results;
RESET enable_partitionwise_aggregate;
CALL force_parallel();
SELECT *, plan_has('TABLE results', 'Gather') AS planned FROM results;

-- In a window, as the row that counts enters the frame and leaves it.
SELECT n, (ucsketch_info(ucsketch_agg(id, bits) OVER frame)).index_bits AS sketch_bits,
       (ucmap_info(ucmap_agg(n, id, bits) OVER frame)).index_bits AS map_bits,
       ucsketch_count(id, bits) OVER frame AS count
FROM gaps WHERE n < 5 WINDOW frame AS (ORDER BY n ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING) ORDER BY n;
DROP VIEW results;
DROP TABLE gaps;
