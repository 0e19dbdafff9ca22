-- Column parameters: a value with other bits is refused when it is stored.
CREATE DOMAIN fine_map AS ucmap(14);
CREATE TEMP TABLE stored (map ucmap(14), sketch ucsketch(12, 8), maps ucmap(14, 0)[], fine fine_map, free ucmap);
SELECT attname, format_type(atttypid, atttypmod), atttypmod FROM pg_attribute
WHERE attrelid = 'stored'::regclass AND attnum > 0 ORDER BY attnum;

CALL fails('SELECT NULL::ucmap(3)');
CALL fails('SELECT NULL::ucsketch(21, 51)');
CALL fails('SELECT NULL::ucmap(10, 4, 1)');
CALL fails('SELECT ucmap(ucmap_empty(), 99999)');

INSERT INTO stored
SELECT map, sketch, ARRAY[map, NULL], map, ucmap_fold(map, 5)
FROM (SELECT ucmap_agg(key, id, 14) AS map, ucsketch_agg(id, 12, 8) AS sketch FROM events) AS built;
CALL fails('INSERT INTO stored (map) SELECT ucmap_agg(1, 1, 16, 4)');
CALL fails('INSERT INTO stored (sketch) SELECT ucsketch_agg(1, 14)');
\set VERBOSITY sqlstate
UPDATE stored SET map = free;
UPDATE stored SET maps = ARRAY[map, free];
UPDATE stored SET maps[1] = free;
UPDATE stored SET fine = free;
INSERT INTO stored (map) SELECT free::bytea::ucmap FROM stored;
SELECT free::text::ucmap(14) FROM stored;
SELECT ARRAY[free]::text::fine_map[] FROM stored;
ALTER TABLE stored ALTER free TYPE ucmap(14);
ALTER TABLE stored ALTER map TYPE ucmap(12);
\set VERBOSITY default

-- The fold that the hint names is accepted, and a modifier can be added or dropped.
INSERT INTO stored (map) SELECT ucmap_fold(ucmap_agg(1, 1, 16, 4), 14, 0);
ALTER TABLE stored ALTER map TYPE ucmap(12) USING ucmap_fold(map, 12, 0), ALTER free TYPE ucmap(5), ALTER sketch TYPE ucsketch;
SELECT index_bits, keys FROM stored, ucmap_info(map) ORDER BY keys;

-- An empty value takes the column's parameters, and so do the ids that are added to it.
CREATE TEMP TABLE started (map ucmap(14) DEFAULT ucmap_empty(), sketch ucsketch(12, 8));
INSERT INTO started (sketch) SELECT ucsketch_agg(1, 4) WHERE false;
SELECT map = ucmap_empty(14) AS map, sketch = ucsketch_empty(12, 8) AS sketch FROM started;
UPDATE started SET map = ucmap_add(map, 1, 1), sketch = ucsketch_add(sketch, 1);
SELECT map = ucmap_agg(1, 1, 14) AS map, sketch = ucsketch_agg(1, 12, 8) AS sketch FROM started GROUP BY started.map, started.sketch;
DROP DOMAIN fine_map CASCADE;
