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
