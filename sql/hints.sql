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

-- Precision as an error: at each number of bits, and just below it.
SELECT ucsketch_index_bits(0.01) AS one_percent, ucsketch_index_bits(0.024) AS usual, ucsketch_index_bits(0.999) AS least,
       ucsketch_index_bits(0.00053) AS most, ucsketch_index_bits(NULL) AS unknown;
SELECT bool_and(ucsketch_index_bits(error) = bits AND ucsketch_index_bits(error * 0.999999) = bits + 1) AS fewest
FROM generate_series(4, 20) AS bits, LATERAL (SELECT 0.76 / sqrt(1 << bits)) AS e(error);
SELECT (ucsketch_info(ucsketch_agg(id, ucsketch_index_bits(0.01)))).index_bits FROM events;
CALL fails('SELECT ucsketch_index_bits(0.00052)');
CALL fails('SELECT ucsketch_index_bits(0)');
CALL fails('SELECT ucsketch_index_bits(-0.01)');
CALL fails('SELECT ucsketch_index_bits(1)');
CALL fails($$SELECT ucsketch_index_bits('NaN')$$);
CALL fails($$SELECT ucsketch_index_bits('Infinity')$$);

-- Sketches and maps are no keys, and no ids of a sketch that is kept.
CALL fails('SELECT ucsketch_agg(sketch) FROM daily');
CALL fails('SELECT ucmap_agg(sketch, 1) FROM daily');
CALL fails('SELECT ucmap_agg(day, map) FROM daily');
CALL fails('SELECT ucsketch_agg(ROW(1, sketch)) FROM daily');
SELECT ucsketch_estimate(ucsketch_agg(sketch::bytea)) AS sketches, ucmap_key_count(ucmap_agg(sketch::bytea, 1)) AS keys FROM daily;

-- They can be counted, with a notice. test/t/031_count_notice.pl has the other plans.
SELECT ucsketch_count(sketch) FROM daily;
SELECT ucsketch_count(map) FROM daily;
