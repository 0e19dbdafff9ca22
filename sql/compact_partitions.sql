-- ucmap_compact on many partitions: a union visits its own rows and no others, whatever the key.
CREATE SCHEMA spread;
SET search_path = spread, public;
CREATE TYPE pair AS (a int, b int);

-- Makes "log" with 20 partitions or children, whose clauses are an expression of i. Each table
-- numbers the columns in its own way.
CREATE PROCEDURE make(key text, bounds text) LANGUAGE plpgsql AS $$
DECLARE
    clause text;
BEGIN
    SET LOCAL client_min_messages = warning;
    DROP TABLE IF EXISTS log CASCADE;
    EXECUTE 'CREATE TABLE log (day int, tenant varchar(9), n int, map ucmap) ' || coalesce('PARTITION BY ' || key, '');
    FOR i IN 0..19 LOOP
        EXECUTE format('SELECT %s FROM CAST($1 AS int) AS i', bounds) INTO clause USING i;
        EXECUTE format('CREATE TABLE log_%s (map ucmap, n int, tenant varchar(9), day int)', i);
        EXECUTE format(CASE WHEN key IS NULL THEN 'ALTER TABLE log_%s INHERIT log'
                            ELSE 'ALTER TABLE log ATTACH PARTITION log_%s %s' END, i, clause);
    END LOOP;
END $$;

-- 20 days of 10 tenants, three rows each. One day and one tenant are NULL.
CREATE VIEW batches AS
SELECT nullif(n % 20, 19) AS day, 't' || nullif(n / 20 % 10, 9) AS tenant, n, ucmap_add(NULL, n, n) AS map
FROM generate_series(0, 599) AS n;

-- The pages and rows that this transaction has read from the log's tables.
CREATE FUNCTION work() RETURNS numeric
RETURN (SELECT sum(pg_stat_get_xact_blocks_fetched(oid) + pg_stat_get_xact_tuples_returned(oid))
        FROM pg_class WHERE relnamespace = 'spread'::regnamespace);

CREATE FUNCTION compact(target text DEFAULT 'log', OUT united boolean, OUT same boolean, OUT little_work boolean)
LANGUAGE plpgsql AS $$
DECLARE
    before numeric;
    groups bigint;
    removed bigint;
BEGIN
    EXECUTE format('INSERT INTO %s (day, tenant, n, map) TABLE batches', target);
    SELECT count(DISTINCT (tableoid, day, tenant)) INTO groups FROM log;
    before := work();
    removed := ucmap_compact('log', true, '{n}');
    little_work := work() - before < 10 * 600;
    united := removed = 600 - groups;
    same := NOT EXISTS (SELECT day, tenant, ucmap_union_agg(map) FROM batches GROUP BY 1, 2
                        EXCEPT SELECT day, tenant, ucmap_union_agg(map) FROM log GROUP BY 1, 2);
END $$;

CALL make('LIST (day)', $$CASE i WHEN 0 THEN 'DEFAULT' WHEN 19 THEN 'FOR VALUES IN (NULL)' ELSE format('FOR VALUES IN (%s)', i) END$$);
SELECT * FROM compact();
CALL make('RANGE (day, tenant)', $$CASE i WHEN 0 THEN 'DEFAULT' ELSE format('FOR VALUES FROM (%s, ''t5'') TO (%s, ''t5'')', i - 1, i) END$$);
SELECT * FROM compact();
CALL make('HASH (tenant, day)', $$format('FOR VALUES WITH (MODULUS 20, REMAINDER %s)', i)$$);
SELECT * FROM compact();

-- Expressions, with a collation and an operator class of their own, and of other kinds of type.
CALL make('RANGE ((coalesce(day, 19) + 10 || upper(tenant COLLATE "POSIX")) COLLATE "C" text_pattern_ops)',
          $$CASE i WHEN 0 THEN 'DEFAULT' ELSE format('FOR VALUES FROM (''%s'') TO (''%s'')', i + 10, i + 11) END$$);
SELECT * FROM compact();
CALL make('HASH ((day > 3), (ARRAY[day]), tenant COLLATE "C")', $$format('FOR VALUES WITH (MODULUS 20, REMAINDER %s)', i)$$);
SELECT * FROM compact();
CALL make('LIST ((ROW(day, 0)::pair))', $$CASE i WHEN 19 THEN 'DEFAULT' ELSE format('FOR VALUES IN (''(%s,0)'')', i) END$$);
SELECT * FROM compact();

-- A key that is ignored, so that the rows of a union differ in it.
CALL make('HASH (day, (n / 400))', $$format('FOR VALUES WITH (MODULUS 20, REMAINDER %s)', i)$$);
SELECT * FROM compact();
CALL make('RANGE ((n % 20 * 1000 + n))', $$format('FOR VALUES FROM (%s) TO (%s)', i * 1000, i * 1000 + 1000)$$);
SELECT * FROM compact();

-- Two levels.
CALL make('HASH (day)', $$format('FOR VALUES WITH (MODULUS 20, REMAINDER %s)', i)$$);
ALTER TABLE log RENAME TO middle;
CREATE TABLE log (n int, map ucmap, day int, tenant varchar(9)) PARTITION BY LIST (tenant);
ALTER TABLE log ATTACH PARTITION middle DEFAULT;
CREATE TABLE log_t1 PARTITION OF log FOR VALUES IN ('t1');
SELECT * FROM compact();

-- Inheritance.
CALL make(NULL, 'NULL');
SELECT * FROM compact('log_7');

-- Neither the session's settings nor an index on the key, with statistics from before the
-- rows came, make a union read more. Triggers keep the session's settings.
CALL make('RANGE ((day / 100))', $$CASE i WHEN 19 THEN 'DEFAULT' ELSE format('FOR VALUES FROM (%s) TO (%s)', i * 50, i * 50 + 50) END$$);
CREATE INDEX ON log ((day / 100));
INSERT INTO log (day) SELECT 100 + n FROM generate_series(1, 4000) AS n;
ANALYZE log;
DELETE FROM log;
CREATE FUNCTION check_settings() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    ASSERT current_setting('enable_indexscan') = 'on' AND current_setting('enable_tidscan') = 'off';
    RETURN NULL;
END $$;
CREATE TRIGGER check_settings AFTER DELETE ON log EXECUTE FUNCTION check_settings();
SET enable_tidscan = off;
SET enable_partition_pruning = off;
SELECT * FROM compact();
RESET enable_tidscan;
RESET enable_partition_pruning;

-- The rights, policies and statement triggers are still the parent's. The caller needs no rights
-- on the partitions, on the schema of a key's function, or on a table that the log refers to.
CREATE SCHEMA private;
CREATE FUNCTION private.slot(day int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN coalesce(day, 19); END';
CREATE TABLE private.tenants (name text PRIMARY KEY) PARTITION BY HASH (name);
CREATE TABLE private.tenants_0 PARTITION OF private.tenants FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE private.tenants_1 PARTITION OF private.tenants FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO private.tenants SELECT DISTINCT tenant FROM batches WHERE tenant IS NOT NULL;
CALL make('LIST (private.slot(day))', $$format('FOR VALUES IN (%s)', i)$$);
ALTER TABLE log ADD FOREIGN KEY (tenant) REFERENCES private.tenants, ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON log USING (n >= 0);
CREATE TABLE deleted (count bigint, who name DEFAULT current_user);
CREATE FUNCTION count_deleted() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO deleted SELECT count(*) FROM gone; RETURN NULL; END';
CREATE TRIGGER count_deleted AFTER DELETE ON log REFERENCING OLD TABLE AS gone EXECUTE FUNCTION count_deleted();
CREATE ROLE regress_compactor;
GRANT USAGE ON SCHEMA spread TO regress_compactor;
GRANT SELECT, INSERT, DELETE ON log, batches, deleted TO regress_compactor;
SET ROLE regress_compactor;
SELECT * FROM compact();
RESET ROLE;
SELECT who, count(*) AS statements, sum(count) AS rows FROM deleted GROUP BY 1;

SET client_min_messages = warning;
DROP SCHEMA spread, private CASCADE;
DROP ROLE regress_compactor;
