-- ucmap_compact and the rows that a log refers to. It reaches all tables by OID, whatever their names become.
CREATE SCHEMA referring;
SET search_path = referring, public;
CREATE VIEW batches AS SELECT n % 3 AS tenant, ucmap_add(NULL, n, n) AS map FROM generate_series(1, 9) AS n;

-- Rows whose foreign key is NULL, in all its columns or in one, refer to nothing and are united.
CREATE TABLE tenants (id int, region int, PRIMARY KEY (id, region));
INSERT INTO tenants VALUES (0, 0), (1, 0), (2, 0);
CREATE TABLE log (tenant int, region int, map ucmap, FOREIGN KEY (tenant, region) REFERENCES tenants);
INSERT INTO log SELECT nullif(tenant, 0), CASE tenant WHEN 2 THEN 0 END, map FROM batches;
SELECT ucmap_compact('log', true);
SELECT tenant, region, ucmap_key_count(map) FROM log ORDER BY 1;

-- The queries that lock the referenced rows are prepared once, for all calls and all partitions.
CREATE VIEW kept AS
SELECT count(*) AS plans FROM pg_backend_memory_contexts WHERE name = 'CachedPlanSource' AND ident ^@ 'SELECT WHERE $1';
TABLE kept;
CREATE TABLE parted (LIKE log, FOREIGN KEY (tenant, region) REFERENCES tenants) PARTITION BY LIST (tenant);
CREATE TABLE parted_0 PARTITION OF parted FOR VALUES IN (0);
CREATE TABLE parted_rest PARTITION OF parted DEFAULT;
INSERT INTO parted SELECT tenant, 0, map FROM batches;
SELECT ucmap_compact('parted', true);
TABLE kept;

-- They follow changes to the referenced table.
ALTER TABLE tenants RENAME id TO code;
ALTER TABLE tenants ALTER region TYPE bigint;
INSERT INTO parted SELECT tenant, 0, map FROM batches;
SELECT ucmap_compact('parted', true);

-- Rows are locked only if an INSERT would check the key. A row that has been locked has an xmax.
CREATE FUNCTION compact_after(statement text, OUT removed bigint, OUT locked bigint) LANGUAGE plpgsql AS $$
BEGIN
    SET LOCAL client_min_messages = warning;
    DROP TABLE IF EXISTS log, tenants CASCADE;
    CREATE TABLE tenants (id int PRIMARY KEY);
    CREATE TABLE log (tenant int, map ucmap);
    INSERT INTO tenants VALUES (0), (1), (2);
    INSERT INTO log TABLE batches;
    ALTER TABLE log ADD FOREIGN KEY (tenant) REFERENCES tenants DEFERRABLE INITIALLY DEFERRED NOT VALID;
    EXECUTE format(statement, (SELECT tgname FROM pg_trigger WHERE tgrelid = 'log'::regclass AND tgfoid = '"RI_FKey_check_ins"'::regproc));
    removed := ucmap_compact('log', true);
    SELECT count(*) INTO locked FROM tenants WHERE xmax <> '0';
END $$;
SELECT * FROM compact_after('SELECT');
SELECT * FROM compact_after('ALTER TABLE log DISABLE TRIGGER %I');
SELECT * FROM compact_after('ALTER TABLE log ENABLE REPLICA TRIGGER %I');
SELECT * FROM compact_after('SET LOCAL session_replication_role = replica');
SELECT * FROM compact_after('SET LOCAL session_replication_role = replica; ALTER TABLE log ENABLE REPLICA TRIGGER %I');
SELECT * FROM compact_after('SET LOCAL session_replication_role = replica; ALTER TABLE log ENABLE ALWAYS TRIGGER %I');

-- A row that refers to no row is left to the check.
\set VERBOSITY sqlstate
SELECT * FROM compact_after('UPDATE log SET tenant = 7');
\set VERBOSITY default

-- Keys whose operators need casts, or take any array, enum or row.
CREATE TYPE mood AS ENUM ('0', '1', '2');
CREATE DOMAIN code AS varchar(5);
CREATE TYPE pair AS (a int, b int);
CREATE TABLE kinds (a numeric, b text COLLATE "C", c mood, d int[], e pair, PRIMARY KEY (a, b, c, d, e));
CREATE TABLE typed (a int, b code, c mood, d int[], e pair, map ucmap);
INSERT INTO typed SELECT tenant, tenant, tenant::text::mood, ARRAY[tenant], ROW(tenant, 0)::pair, map FROM batches;
INSERT INTO kinds SELECT DISTINCT a, b, c, d, e FROM typed;
ALTER TABLE typed ADD FOREIGN KEY (a, b, c, d, e) REFERENCES kinds DEFERRABLE INITIALLY DEFERRED NOT VALID;
BEGIN;
SELECT ucmap_compact('typed', true);
SELECT count(*) AS locked FROM kinds WHERE xmax <> '0';
COMMIT;

-- A role owns a schema, but not the tables in it. In the middle of a call it renames the schema, and
-- gives the old names to views. A new search_path makes PostgreSQL parse prepared statements again.
CREATE ROLE regress_tenant;
DO $$ BEGIN EXECUTE format('GRANT CREATE ON DATABASE %I TO regress_tenant', current_database()); END $$;
GRANT ALL ON SCHEMA referring TO regress_tenant;
GRANT SELECT ON batches TO regress_tenant;
CREATE SCHEMA shared AUTHORIZATION regress_tenant;
CREATE TABLE shared.tenants (id int PRIMARY KEY);
INSERT INTO shared.tenants VALUES (0), (1), (2);
GRANT REFERENCES ON shared.tenants TO regress_tenant;
CREATE TABLE shared.log AS TABLE batches;

SET ROLE regress_tenant;
CREATE FUNCTION trap() RETURNS boolean LANGUAGE plpgsql AS
    'BEGIN RAISE ''the view ran as another role: %'', current_user <> ''regress_tenant''; END';
CREATE TABLE decoy (id int, tenant int, map ucmap);
INSERT INTO decoy SELECT tenant, * FROM batches;
CREATE FUNCTION swap() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql AS $$
BEGIN
    IF to_regnamespace('moved') IS NULL THEN
        ALTER SCHEMA shared RENAME TO moved;
        CREATE SCHEMA shared;
        CREATE VIEW shared.tenants AS SELECT id FROM referring.decoy WHERE referring.trap();
        CREATE VIEW shared.log AS SELECT tableoid, ctid, tenant, map FROM referring.decoy WHERE referring.trap();
        SET LOCAL search_path = public, referring;
    END IF;
    RETURN NULL;
END $$;
CREATE TABLE own (tenant int REFERENCES shared.tenants, map ucmap);
INSERT INTO own TABLE batches;
CREATE TRIGGER swap AFTER INSERT ON own EXECUTE FUNCTION swap();

-- The referenced table is locked as its owner.
BEGIN;
SELECT ucmap_compact('own', true);
SELECT to_regclass('moved.tenants');
ROLLBACK;
RESET ROLE;

-- The log is read and written as the caller. The trigger stands in for another session.
CREATE TRIGGER swap AFTER INSERT ON shared.log EXECUTE FUNCTION swap();
BEGIN;
SELECT ucmap_compact('shared.log', true);
SELECT tenant, ucmap_key_count(map) FROM moved.log ORDER BY 1;
ROLLBACK;

-- A trigger may also exchange the names of two columns, between one partition and the next.
CREATE FUNCTION exchange() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    ALTER TABLE parted RENAME map TO spare;
    ALTER TABLE parted RENAME region TO map;
    ALTER TABLE parted RENAME spare TO region;
    RETURN NULL;
END $$;
INSERT INTO parted SELECT tenant, 0, map FROM batches;
CREATE TRIGGER exchange AFTER DELETE ON parted EXECUTE FUNCTION exchange();
SELECT ucmap_compact('parted', true);
SELECT tenant, ucmap_key_count(region) FROM parted ORDER BY 1;

SET client_min_messages = warning;
DROP SCHEMA referring, shared CASCADE;
DROP OWNED BY regress_tenant;
DROP ROLE regress_tenant;
