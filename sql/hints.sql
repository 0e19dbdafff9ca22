-- Unsupported types, and whether the expressions in their hints count rightly.
CALL fails($$SELECT ucmap_agg('{}'::jsonb, 1)$$);
CALL fails('SELECT ucmap_agg(1, ARRAY[1])');
CALL fails('SELECT ucmap_agg(ROW(1, 2), 1)');
CALL fails('SELECT ucsketch_agg(ROW(1, ROW(2)))');
CALL fails($$SELECT ucsketch_agg(interval '1 day')$$);

-- The hint for an interval agrees with PostgreSQL on which are equal.
SELECT count(*), count(DISTINCT span) AS spans,
       count(DISTINCT extract(epoch FROM justify_interval(span))) AS numbers,
       count(DISTINCT (span, extract(epoch FROM justify_interval(span)))) AS pairs
FROM unnest('{-13,-12,-1,0,1,11,12}'::int[]) AS months, unnest('{-360,-30,-1,0,1,29,30,360,365}'::int[]) AS days,
     unnest('{-24,-1,0,6,23,24,720}'::int[]) AS hours, make_interval(0, months, 0, days, hours) AS span;

-- A cast to text differs in the way that its hint says.
SELECT count(DISTINCT key) AS equal, ucmap_key_count(ucmap_agg(key::text, 1)) AS printed
FROM unnest('{1,1.0}'::jsonb[]) AS key;
