-- The workload in batches of 1,000 events, and the ways to keep it live. See parts/live.sh.
-- :shards is the number of shards, and :folder is where the server may write files.

CREATE SCHEMA live;
SET search_path = live, public;

CREATE UNLOGGED TABLE batches (n int PRIMARY KEY, keys int[], ids bigint[]);
ALTER TABLE batches ALTER keys SET STORAGE external, ALTER ids SET STORAGE external;
INSERT INTO batches
SELECT n, array_agg(key), array_agg(id) FROM (SELECT (row_number() OVER () - 1) / 1000 AS n, * FROM events) AS e GROUP BY n;
VACUUM ANALYZE batches;

CREATE FUNCTION batch(number int) RETURNS TABLE (key int, id bigint) LANGUAGE sql STABLE
AS 'SELECT unnest(keys), unnest(ids) FROM batches WHERE n = number';

CREATE FUNCTION tenth(number int) RETURNS SETOF int LANGUAGE sql STABLE
AS 'SELECT generate_series(count(*) * (number - 1) / 10, count(*) * number / 10 - 1)::int FROM batches';

-- Keeping every key's count current.

SELECT ucmap_create_tracker('tracker', 'int', 'bigint') \gset
CREATE TABLE ucsketch_rows (key int PRIMARY KEY, sketch ucsketch NOT NULL);
CREATE TABLE hll_rows (key int PRIMARY KEY, sketch hll NOT NULL);
CREATE TABLE shards (shard int PRIMARY KEY, map ucmap NOT NULL);
CREATE FUNCTION shard_of(key int) RETURNS int IMMUTABLE RETURN ucmap_shard(key, :shards);

-- Adds a batch to one of those tables, and returns an estimate for each event. The client also
-- sends a time, which only a window needs. Sorting groups a batch faster than hashing.
CREATE FUNCTION upsert(method text, keys int[], ids bigint[], at timestamptz) RETURNS SETOF bigint
LANGUAGE plpgsql SET enable_hashagg = off AS $$
BEGIN
    CASE method
    WHEN 'ucsketch_rows' THEN
        RETURN QUERY WITH changed AS (
            INSERT INTO ucsketch_rows AS r SELECT key, ucsketch_agg(id) FROM unnest(keys, ids) AS e(key, id)
            GROUP BY 1 ORDER BY 1 ON CONFLICT (key) DO UPDATE SET sketch = r.sketch || excluded.sketch
            RETURNING key, ucsketch_estimate(sketch) AS estimate)
        SELECT estimate FROM unnest(keys) AS key JOIN changed USING (key);
    WHEN 'hll_rows' THEN
        RETURN QUERY WITH changed AS (
            INSERT INTO hll_rows AS r SELECT key, hll_add_agg(hll_hash_bigint(id), 10) FROM unnest(keys, ids) AS e(key, id)
            GROUP BY 1 ORDER BY 1 ON CONFLICT (key) DO UPDATE SET sketch = r.sketch || excluded.sketch
            RETURNING key, hll_cardinality(sketch)::bigint AS estimate)
        SELECT estimate FROM unnest(keys) AS key JOIN changed USING (key);
    WHEN 'shards' THEN
        RETURN QUERY WITH changed AS (
            INSERT INTO shards AS r SELECT shard_of(key), ucmap_agg(key, id) FROM unnest(keys, ids) AS e(key, id)
            GROUP BY 1 ORDER BY 1 ON CONFLICT (shard) DO UPDATE SET map = r.map || excluded.map
            RETURNING shard, map)
        SELECT ucmap_estimate(map, key) FROM unnest(keys) AS key JOIN changed ON shard = shard_of(key);
    END CASE;
END $$;

-- Appending. Only the log is compacted.

CREATE TABLE maps (map ucmap NOT NULL);
CREATE TABLE hlls (key int NOT NULL, sketch hll NOT NULL);
CREATE TABLE log (map ucmap NOT NULL);

-- Feeds a tenth of the batches, each in a transaction of its own.
CREATE PROCEDURE feed(method text, part int, observed boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    n int;
BEGIN
    FOREACH n IN ARRAY ARRAY(SELECT tenth(part)) LOOP
        CASE method
        WHEN 'maps' THEN
            INSERT INTO maps SELECT ucmap_agg(key, id) FROM batch(n);
        WHEN 'hlls' THEN
            INSERT INTO hlls SELECT key, hll_add_agg(hll_hash_bigint(id), 10) FROM batch(n) GROUP BY 1;
        WHEN 'log' THEN
            INSERT INTO log SELECT ucmap_agg(key, id) FROM batch(n);
            IF n % 16 = 15 THEN
                COMMIT;
                PERFORM observe(n) WHERE observed;
                PERFORM ucmap_compact('log');
            END IF;
        END CASE;
        COMMIT;
    END LOOP;
END $$;

-- Observing the log. That is done just before each compaction, when it is at its worst.

CREATE TABLE single (batches int, map ucmap);
CREATE TABLE moments (rows int, space float8, log_seconds float8, single_seconds float8);

-- The time to read one of the keys, at the best of three tries.
CREATE FUNCTION read_seconds(keys int[], from_log boolean) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    key int;
    started timestamptz;
    best interval;
BEGIN
    FOR try IN 1..3 LOOP
        started := clock_timestamp();
        FOREACH key IN ARRAY keys LOOP
            IF from_log THEN
                PERFORM ucsketch_estimate(ucsketch_union_agg(map -> key)) FROM log;
            ELSE
                PERFORM ucmap_estimate(map, key) FROM single;
            END IF;
        END LOOP;
        best := least(best, clock_timestamp() - started);
    END LOOP;
    RETURN extract(epoch FROM best) / cardinality(keys);
END $$;

-- Uniting the log at every moment would take too long, and both shortcuts count against it.
-- The single map is made again only when the events have doubled, and the largest row stands
-- in for the union unless the rows take more than twice its size.
CREATE FUNCTION observe(n int) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    keys int[] := ARRAY(SELECT key FROM batch(n) LIMIT 20);
    total float8;
    united float8;
BEGIN
    IF NOT EXISTS (SELECT FROM single WHERE 2 * single.batches > n) THEN
        TRUNCATE single;
        INSERT INTO single SELECT n, ucmap_union_agg(map) FROM log;
    END IF;
    SELECT sum(pg_column_size(map)), max(pg_column_size(map)) INTO total, united FROM log;
    IF total > 2 * united THEN
        united := pg_column_size(ucmap_union_agg(map)) FROM log;
    END IF;
    INSERT INTO moments SELECT count(*), total / united, read_seconds(keys, true), read_seconds(keys, false) FROM log;
END $$;

-- The tables and the trigger of docs/live.md, and a tenth of the workload as files for COPY.

CREATE TABLE plain (at timestamp NOT NULL, ip inet, user_id bigint);
CREATE TABLE counted (LIKE plain);
CREATE TABLE visits (day date NOT NULL, map ucmap NOT NULL);

CREATE FUNCTION count_visits() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO visits SELECT at::date, ucmap_agg(ip, user_id) FROM batch GROUP BY 1;
    RETURN NULL;
END $$;
CREATE TRIGGER count_visits AFTER INSERT ON counted
    REFERENCING NEW TABLE AS batch FOR EACH STATEMENT EXECUTE FUNCTION count_visits();

CREATE VIEW traffic (at, ip, user_id) AS
SELECT timestamp '2026-03-01' + n * interval '1 second', inet '0.0.0.0' + (key + 2147483648), id FROM tenth(1) AS n, batch(n);
\set file :folder /tenth.copy
COPY (TABLE traffic) TO :'file';
\set file :folder /batch.copy
COPY (TABLE traffic LIMIT 1000) TO :'file';
