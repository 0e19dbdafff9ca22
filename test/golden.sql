-- Builds the golden values: every family, form, coupon width and kind of block.
-- Their bytes are committed in test/data/golden-*.tsv and must never change.
-- Add new cases; do not edit these.

CREATE TYPE golden_mood AS ENUM ('sad', 'glad');

CREATE VIEW golden_families (name, map) AS
SELECT 'integer', ucmap_agg(v, v) FROM unnest('{-9223372036854775808,-1,0,7,2147483648,9223372036854775807}'::bigint[]) AS v
UNION ALL SELECT 'text', ucmap_agg(v, v) FROM unnest(ARRAY['', 'a', 'ab', U&'caf\00E9', repeat('long ', 60)]) AS v
UNION ALL SELECT 'enum', ucmap_agg(v, v) FROM unnest(enum_range(NULL::golden_mood)) AS v
UNION ALL SELECT 'inet', ucmap_agg(v, v) FROM unnest('{10.0.0.1,10.0.0.0/8,10.1.2.3/16,::1,2001:db8::1/64}'::inet[]) AS v
UNION ALL SELECT 'ipv4', ucmap_agg(v, v) FROM unnest('{10.0.0.1,10.0.0.2,203.0.113.7}'::inet[]) AS v
UNION ALL SELECT 'float', ucmap_agg(v, v) FROM unnest('{-Infinity,-1.5,0,1e-300,Infinity,NaN}'::float8[]) AS v
UNION ALL SELECT 'uuid', ucmap_agg(v, v) FROM generate_series(1, 3) AS i, CAST(md5(i::text) AS uuid) AS v
UNION ALL SELECT 'bytea', ucmap_agg(v, v) FROM unnest(ARRAY['', '\x00', '\x0000', '\xff']::bytea[]) AS v
UNION ALL SELECT 'boolean', ucmap_agg(v, v) FROM unnest(ARRAY[false, true]) AS v
UNION ALL SELECT 'numeric', ucmap_agg(v, v) FROM unnest('{-Infinity,-12.345,0,0.001,1200,Infinity,NaN}'::numeric[]) AS v
UNION ALL SELECT 'date', ucmap_agg(v, v) FROM unnest('{-infinity,0044-03-15 BC,2026-03-01,infinity}'::date[]) AS v
UNION ALL SELECT 'timestamp', ucmap_agg(v, v) FROM unnest('{1999-12-31 23:59:59.5,2026-03-01 12:00,infinity}'::timestamp[]) AS v
UNION ALL SELECT 'timestamptz', ucmap_agg(v, v) FROM unnest('{-infinity,2026-03-01 12:00+02}'::timestamptz[]) AS v
UNION ALL SELECT 'macaddr', ucmap_agg(v, v) FROM unnest('{08:00:2b:01:02:03,ff:ff:ff:ff:ff:ff}'::macaddr[]) AS v
UNION ALL SELECT 'macaddr8', ucmap_agg(v, v) FROM unnest('{08:00:2b:01:02:03:04:05}'::macaddr8[]) AS v
UNION ALL SELECT 'row', ucmap_agg(i, ROW(i, 'x'::text, NULL::date)) FROM generate_series(1, 3) AS i
UNION ALL SELECT 'time', ucmap_agg(v, v) FROM unnest('{00:00,12:30:00.5,24:00}'::time[]) AS v
UNION ALL SELECT 'interval', ucmap_agg(v, v) FROM unnest('{-1 year,-1 microsecond,0,1 mon 2 days 27 hours}'::interval[]) AS v
UNION ALL SELECT 'oid', ucmap_agg(v, v) FROM unnest('{0,1259,4294967295}'::oid[]) AS v
UNION ALL SELECT 'array', ucmap_agg(i, v) FROM (VALUES (1, '{}'::int[]), (2, '{7,NULL}'), (3, '[-1:0][1:1]={{1},{2}}')) AS a(i, v)
UNION ALL SELECT 'jsonb', ucmap_agg(i, v)
          FROM (VALUES (1, jsonb '1.50'), (2, '[1.5]'), (3, U&'{"ab": [null, true, false], "b": {}, "\00E9": "\00FC"}')) AS j(i, v)
UNION ALL SELECT 'nested', ucmap_agg(1, ROW(ROW(1, NULL::int), ARRAY[ROW('x'::text)], jsonb 'null'))
UNION ALL SELECT 'row-key', ucmap_agg(ROW(a, b, c), 1)
          FROM unnest('{-9223372036854775808,-257,-1,0,255,256,9223372036854775807,NULL}'::bigint[]) AS a,
               unnest(ARRAY['', '\x000102ff', NULL]::bytea[]) AS b, unnest('{2026-03-01,NULL}'::date[]) AS c
UNION ALL SELECT 'row-key-directory', ucmap_agg(ROW(i / 100, i % 100 + 1), i) FROM generate_series(100, 299) AS i;

-- A single coupon, a plain list, a gapped list and registers, at each width.
CREATE VIEW golden_forms AS
SELECT format('%s-%s', index_bits, minhash_bits) AS params, ids,
       ucsketch_agg(id, index_bits, minhash_bits) AS sketch
FROM (VALUES (4, 0), (10, 0), (6, 4), (11, 0), (6, 12), (6, 51)) AS p(index_bits, minhash_bits),
     unnest(ARRAY[1, 5, 30, 3000]) AS ids,
     generate_series(1, ids) AS id
GROUP BY index_bits, minhash_bits, ids;

CREATE VIEW fresh_maps (name, map) AS
SELECT * FROM golden_families
UNION ALL SELECT 'forms-' || params, ucmap_collect(ids, sketch) FROM golden_forms GROUP BY params
UNION ALL SELECT 'boundaries', ucmap_agg(ids, id, 6, 12) FROM unnest(ARRAY[16, 17, 32, 33]) AS ids, generate_series(1, ids) AS id
UNION ALL SELECT 'empty', ucmap_empty(12, 8)
UNION ALL SELECT 'directory', ucmap_agg(i * i, i) FROM generate_series(1, 150) AS i
UNION ALL SELECT 'text-directory', ucmap_agg('key ' || i, i) FROM generate_series(1, 150) AS i
UNION ALL SELECT 'two-directories', ucmap_agg(i, 0) FROM generate_series(1, 4100) AS i
UNION ALL SELECT 'full-leaf', ucmap_agg(i % 10, i) FROM generate_series(1, 30000) AS i;

CREATE VIEW fresh_sketches (name, sketch) AS
SELECT name, ucmap_total(map) FROM golden_families
UNION ALL SELECT format('form-%s-%s', params, ids), sketch FROM golden_forms
UNION ALL SELECT 'empty', ucsketch_empty(12, 8);

CREATE TABLE golden_maps AS SELECT * FROM fresh_maps;
CREATE TABLE golden_sketches AS SELECT * FROM fresh_sketches;

-- Fails unless the stored values are those that this server builds.
CREATE PROCEDURE check_golden() LANGUAGE plpgsql AS $$
DECLARE
    differing text;
BEGIN
    SELECT string_agg(name, ', ') INTO differing
    FROM (SELECT name FROM golden_maps AS a FULL JOIN fresh_maps AS b USING (name)
          WHERE a.map IS DISTINCT FROM b.map
          UNION ALL
          SELECT name FROM golden_sketches AS a FULL JOIN fresh_sketches AS b USING (name)
          WHERE a.sketch IS DISTINCT FROM b.sketch) AS d;
    IF differing IS NOT NULL THEN
        RAISE 'golden values differ: %', differing;
    END IF;
END $$;
