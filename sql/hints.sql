-- Unsupported types, and whether the expressions in their hints count rightly.
CALL fails($$SELECT ucmap_agg('{}'::jsonb, 1)$$);
CALL fails('SELECT ucmap_agg(ARRAY[1], 1)');
CALL fails('SELECT ucmap_agg(ROW(1, ROW(2)), 1)');
CALL fails($$SELECT ucsketch_agg(timetz '12:00Z')$$);
CALL fails($$SELECT ucsketch_count('{}'::json)$$);
CALL fails('SELECT ucsketch_count(NULL::point[])');

-- A cast to text differs in the way that its hint says.
SELECT count(DISTINCT key) AS equal, ucmap_key_count(ucmap_agg(key::text, 1)) AS printed
FROM unnest('{1,1.0}'::jsonb[]) AS key;

-- A second column is taken as index_bits: out of range or varying, under each kind of plan.
CALL fails('SELECT ucsketch_count(id, day) FROM events WHERE day = 0');
CALL fails('SELECT ucsketch_count(id, b) FROM (VALUES (1, 4), (1, 5)) AS v(id, b)');
CALL fails('SELECT ucsketch_count(id, b) OVER (ROWS 1 PRECEDING) FROM (VALUES (1, 4), (1, 5)) AS v(id, b)');
CALL fails('SELECT ucsketch_count(id, 100) FROM events GROUP BY key');
CALL fails('SELECT ucmap_agg(key, day, 100) FROM events');
CALL fails('SELECT ucmap_running(key, day, 100) OVER () FROM events');

-- No such hint is given where there is no id.
CALL fails('SELECT ucsketch_empty(100)');
CALL fails('SELECT ucmap_fold(map, 100) FROM whole');

-- A row counts pairs, and with a filter only those that count(DISTINCT a, b) would.
SELECT ucsketch_count(ROW(a, b)) AS pairs, ucsketch_count(ROW(a, b)) FILTER (WHERE ROW(a, b) IS NOT NULL) AS complete
FROM (VALUES (1, 4), (1, 5), (1, 5), (1, NULL)) AS v(a, b);
