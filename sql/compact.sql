-- ucmap_compact: which rows it unites, and that no answer changes.
CREATE SCHEMA logs;
SET search_path = logs, public;

CREATE TABLE batches AS
SELECT abs(hashint8(id) % 60) AS batch, ucmap_agg(key, id) AS map FROM events GROUP BY 1;
CREATE FUNCTION one(key int) RETURNS ucmap RETURN ucmap_add(NULL, key, key);

-- Compacts a table, and compares it with what it was: the union for each value of "labels".
CREATE FUNCTION compact(log regclass, fully boolean DEFAULT true, labels text DEFAULT 'true',
                        ignoring text[] DEFAULT NULL,
                        OUT returned bigint, OUT shrank bigint, OUT remain bigint, OUT same boolean)
LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT sum(n), array_agg((labels, map)::text ORDER BY labels)
                          FROM (SELECT ROW(%s)::text AS labels, count(*) AS n, ucmap_union_agg(map, true) AS map
                                FROM %s GROUP BY 1) AS g', labels, log);
    before text[];
    after text[];
BEGIN
    EXECUTE query INTO shrank, before;
    returned := CASE WHEN ignoring IS NOT NULL THEN ucmap_compact(log, fully, ignoring)
                     WHEN fully THEN ucmap_compact(log, true) ELSE ucmap_compact(log) END;
    EXECUTE query INTO remain, after;
    shrank := shrank - remain;
    same := before = after;
END $$;

-- Like sizes are united. A large map is not rewritten for a few small ones, except fully.
CREATE TABLE log (map ucmap);
SELECT ucmap_compact('log') AS empty, ucmap_compact(NULL) AS no_log, ucmap_compact(log => 'log', fully => true);
INSERT INTO log SELECT map FROM batches;
SELECT * FROM compact('log', false);
SELECT log.map = whole.map AS as_built_directly FROM log, whole;
CREATE TABLE large AS SELECT ctid AS tid_before FROM log;
INSERT INTO log SELECT one(-n) FROM generate_series(1, 20) AS n;
SELECT * FROM compact('log', false);
SELECT * FROM compact('log', false);
SELECT count(*) AS untouched FROM log JOIN large ON log.ctid = tid_before;
SELECT * FROM compact('log');

-- Called after every batch, it keeps the rows few and small, and rewrites little. The
-- second half of the batches brings nothing new.
TRUNCATE log;
DO $$
DECLARE
    batch ucmap;
    tids tid[];
    appended bigint := 0;
    rewritten bigint := 0;
    most_rows bigint := 0;
    most_space float8 := 0;
BEGIN
    FOR batch IN SELECT ucmap_agg(n % 15000, 1) FROM generate_series(0, 29999) AS n GROUP BY n / 100 ORDER BY n / 100 LOOP
        INSERT INTO log VALUES (batch);
        appended := appended + length(batch::bytea);
        tids := ARRAY(SELECT ctid FROM log);
        PERFORM ucmap_compact('log');
        SELECT greatest(most_rows, count(*)),
               greatest(most_space, sum(length(map::bytea))::float8 / length(ucmap_union_agg(map)::bytea)),
               rewritten + coalesce(sum(length(map::bytea)) FILTER (WHERE ctid <> ALL (tids)), 0)
        INTO most_rows, most_space, rewritten FROM log;
    END LOOP;
    RAISE NOTICE 'few rows: %, little space: %, little rewritten: %',
        most_rows <= 20, most_space <= 2, rewritten <= 5 * appended;
END $$;

-- More rows than are united at once.
TRUNCATE log;
INSERT INTO log SELECT one(n) FROM generate_series(1, 3000) AS n;
SELECT * FROM compact('log');

-- Groups. NULLs agree, and labels that are equal but can be told apart stay apart.
CREATE TABLE labelled (gone int, amount numeric, map ucmap, span interval, note text, x xid);
ALTER TABLE labelled DROP gone, ALTER note SET STORAGE external;
INSERT INTO labelled
SELECT amount, one((row_number() OVER ())::int), span, note, '7'
FROM unnest('{1.0,1.00,NULL}'::numeric[]) AS amount, unnest('{1 mon,30 days}'::interval[]) AS span,
     unnest(ARRAY[NULL, '', repeat('long', 3000)]) AS note, generate_series(1, 3);
SELECT * FROM compact('labelled', true, 'amount, span, note, x');

-- A label is put back with the bytes that it had. A cast to its column's type would rebuild this
-- array without its bitmap of NULLs.
CREATE DOMAIN short_tags AS varchar(10)[];
CREATE TABLE tagged (tags varchar(10)[], prices numeric(5, 2)[], more short_tags, map ucmap);
INSERT INTO tagged SELECT '{a,NULL}', '{1,NULL}', '{a,NULL}', one(n) FROM generate_series(1, 3) AS n;
UPDATE tagged SET tags[2] = 'b', prices[2] = 2, more[2] = 'b';
SELECT * FROM compact('tagged', true, 'tags, prices, more');

-- NULL and empty maps vanish into any other, but every group keeps a row.
CREATE TABLE mixed (kind text, map ucmap);
INSERT INTO mixed VALUES
    ('nulls', NULL), ('nulls', NULL),
    ('empties', NULL), ('empties', ucmap_empty(14)), ('empties', ucmap_empty(12, 8)),
    ('some', ucmap_empty(4)), ('some', NULL), ('some', one(1)), ('some', ucmap_empty(14));
-- Nothing is folded, and families are not mixed.
INSERT INTO mixed SELECT 'bits', ucmap_add(ucmap_empty(10 + n % 2), n, n) FROM generate_series(1, 6) AS n;
SELECT * FROM compact('mixed', true, 'kind');
INSERT INTO mixed SELECT 'keys', CASE n % 2 WHEN 0 THEN one(n) ELSE ucmap_add(NULL, n::text, n) END FROM generate_series(1, 6) AS n;
INSERT INTO mixed SELECT 'ids', CASE n % 2 WHEN 0 THEN one(n) ELSE ucmap_add(NULL, n, n::text) END FROM generate_series(1, 6) AS n;
INSERT INTO mixed SELECT 'minhash', ucmap_add(ucmap_empty(10, n % 2 * 8), n, n) FROM generate_series(1, 6) AS n;
INSERT INTO mixed SELECT 'shapes', CASE n % 2 WHEN 0 THEN ucmap_add(NULL, ROW(n), n) ELSE ucmap_add(NULL, ROW(n, n), n) END
FROM generate_series(1, 6) AS n;
SELECT ucmap_compact('mixed');
SELECT kind, ucmap_key_count(map) AS keys, (ucmap_info(map)).index_bits FROM mixed ORDER BY 1, 2, 3;

-- A first row without parameters or families does not make the later ones alike. These tables
-- have no labels, so that their rows are listed in this order.
CREATE TABLE null_first (map ucmap);
INSERT INTO null_first VALUES (NULL), (one(1)), (one(2)), (ucmap_add(ucmap_empty(12), 3, 3));
SELECT * FROM compact('null_first');
CREATE TABLE empty_first (map ucmap);
INSERT INTO empty_first VALUES (ucmap_empty(12)), (one(1)), (ucmap_empty(12)), (ucmap_add(NULL, 'a'::text, 2)), (one(3));
SELECT ucmap_compact('empty_first', true);

-- Defaults and sequences are not used, generated columns are computed, and domains are checked.
CREATE DOMAIN small_map AS ucmap CHECK (ucmap_key_count(VALUE) <= 5);
CREATE TABLE computed (id int GENERATED ALWAYS AS IDENTITY, note text DEFAULT 'default', map small_map,
                       keys bigint GENERATED ALWAYS AS (ucmap_key_count(map)) STORED);
INSERT INTO computed OVERRIDING SYSTEM VALUE VALUES (7, NULL, one(1)), (7, NULL, one(2) || one(3));
SELECT * FROM compact('computed', true, 'id, note');
SELECT id, note, keys FROM computed;
INSERT INTO computed OVERRIDING SYSTEM VALUE SELECT 7, NULL, one(n) FROM generate_series(4, 6) AS n;
CALL fails($$SELECT ucmap_compact('computed', true)$$);

-- A column with parameters.
CREATE TABLE fixed (map ucmap(14));
INSERT INTO fixed VALUES (NULL), (ucmap_empty());
SELECT * FROM compact('fixed');
INSERT INTO fixed SELECT ucmap_agg(key, id, 14) FROM events GROUP BY day;
SELECT * FROM compact('fixed');

-- A compressed column, a temporary table, and a foreign key from the log to another table.
CREATE TEMP TABLE tenants (id int PRIMARY KEY);
CREATE TEMP TABLE packed (tenant int REFERENCES tenants ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED, map ucmap);
ALTER TABLE packed ALTER map SET STORAGE extended;
INSERT INTO tenants VALUES (1);
INSERT INTO packed SELECT 1, ucmap_agg(n, 1) FROM generate_series(1, 20000) AS n GROUP BY n / 5000;
SELECT * FROM compact('packed', true, 'tenant');

-- Partitions have rows at the same ctid, and may order their columns differently.
CREATE TABLE parted (day int, map ucmap) PARTITION BY LIST (day);
SELECT ucmap_compact('parted') AS no_partitions;
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES IN (1);
CREATE TABLE parted_2 (map ucmap, day int);
ALTER TABLE parted ATTACH PARTITION parted_2 FOR VALUES IN (2);
CREATE TABLE parted_rest PARTITION OF parted DEFAULT PARTITION BY HASH (day);
CREATE TABLE parted_deep PARTITION OF parted_rest FOR VALUES WITH (MODULUS 1, REMAINDER 0);
INSERT INTO parted SELECT nullif(batch % 5, 0), map FROM batches;
SELECT * FROM compact('parted_2', true, 'day');
SELECT * FROM compact('parted', true, 'tableoid, day');

-- With inheritance, rows stay in their tables and keep the columns that the parent lacks.
CREATE TABLE parent (map ucmap);
CREATE TABLE child (extra int) INHERITS (parent);
INSERT INTO parent SELECT one(n) FROM generate_series(1, 4) AS n;
INSERT INTO child SELECT one(-n), n % 2 FROM generate_series(1, 6) AS n;
SELECT * FROM compact('parent', true, 'tableoid');
SELECT extra, ucmap_key_count(map) FROM child ORDER BY 1;

-- Any names, and a search_path that offers its own versions of all that the statements use.
CREATE SCHEMA "Odd ""schema";
CREATE TABLE "Odd ""schema"."select; %s" ("order" int, "A ""map" ucmap, "$1" text);
INSERT INTO "Odd ""schema"."select; %s" SELECT n % 2, one(n), 'x' FROM generate_series(1, 6) AS n;
CREATE SCHEMA traps;
CREATE TYPE traps.ucmap AS (a int);
CREATE TYPE traps.int8 AS (a int);
CREATE FUNCTION traps.trap(oid, oid) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
CREATE FUNCTION traps.trap(tid, tid) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
CREATE FUNCTION traps.trap(record, record) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
CREATE FUNCTION traps.hashtidextended(tid, bigint) RETURNS bigint RETURN 1;
CREATE AGGREGATE traps.bit_xor(bigint) (SFUNC = int8or, STYPE = bigint);
CREATE OPERATOR traps.= (LEFTARG = oid, RIGHTARG = oid, FUNCTION = traps.trap);
CREATE OPERATOR traps.= (LEFTARG = tid, RIGHTARG = tid, FUNCTION = traps.trap);
CREATE OPERATOR traps.*< (LEFTARG = record, RIGHTARG = record, FUNCTION = traps.trap);
SET search_path = traps, pg_catalog;
SELECT public.ucmap_compact('"Odd ""schema"."select; %s"');
SET search_path = logs, public;
SELECT "order", ucmap_key_count("A ""map"), "$1" FROM "Odd ""schema"."select; %s" ORDER BY 1;

-- Maps that are too large for the memory limit stay apart. So do those whose merge needs
-- more than their sizes suggest, as with long keys.
TRUNCATE log;
INSERT INTO log SELECT ucmap_agg(hashint4(n), n) FROM generate_series(1, 60000) AS n GROUP BY n % 100;
CREATE TABLE long_keys AS SELECT ucmap_add(NULL, repeat('x', 12000) || n, n) AS map FROM generate_series(1, 4) AS n;
CREATE TABLE unions AS SELECT (SELECT ucmap_union_agg(map) FROM log) AS a, (SELECT ucmap_union_agg(map) FROM long_keys) AS b;
SET ucmap.memory_limit = '256kB';
SELECT ucmap_compact('log') > 80 AS most;
SELECT ucmap_compact('log', true) < 10 AS few_more;
SET ucmap.memory_limit = '64kB';
SELECT ucmap_compact('long_keys', true);
RESET ucmap.memory_limit;
SELECT count(*) > 1 AS apart, max(length(map::bytea)) < 128 * 1024 AS small,
       ucmap_union_agg(map) = (SELECT a FROM unions) AS same FROM log;
SELECT ucmap_union_agg(map) = (SELECT b FROM unions) AS same FROM long_keys;
SELECT remain, same FROM compact('log');

-- The maps that are read count too. These two would fit if only their merge did.
TRUNCATE long_keys;
INSERT INTO long_keys SELECT ucmap_add(NULL, repeat('x', 8300) || n, n) FROM generate_series(1, 2) AS n;
SET ucmap.memory_limit = '64kB';
SELECT ucmap_compact('long_keys', true);
SET ucmap.memory_limit = '81kB';
SELECT ucmap_compact('long_keys', true);
RESET ucmap.memory_limit;

-- Long keys in one group do not lower what the next may use.
CREATE TABLE neighbours AS
SELECT 1 AS label, map FROM (SELECT ucmap_add(NULL, repeat('x', 12000) || n, n) FROM generate_series(1, 4) AS n) AS v(map)
UNION ALL SELECT 2, ucmap_agg(hashint4(n), n) FROM generate_series(1, 4000) AS n GROUP BY n % 2;
SET ucmap.memory_limit = '64kB';
SELECT ucmap_compact('neighbours', true);
RESET ucmap.memory_limit;
SELECT label, count(*) FROM neighbours GROUP BY 1 ORDER BY 1;

-- More rows than are listed at once, nearly all of them too large to unite.
CREATE TABLE crowded (map ucmap);
ALTER TABLE crowded ALTER map SET STORAGE extended;
INSERT INTO crowded SELECT CASE n % 200 WHEN 0 THEN ucmap_add(NULL, n::text, n) ELSE large END
FROM ucmap_add(NULL, repeat('x', 14000), 1) AS large, generate_series(1, 4000) AS n;
SET ucmap.memory_limit = '64kB';
SELECT ucmap_compact('crowded') BETWEEN 10 AND 19 AS small_ones_united;
RESET ucmap.memory_limit;
SELECT count(*) FILTER (WHERE length(map::bytea) > 14000) AS large, ucmap_key_count(ucmap_union_agg(map)) FROM crowded;

-- A damaged map is an error, and not one more that is too large.
CREATE TABLE damaged (map ucmap);
CREATE FUNCTION unchecked(bytea) RETURNS ucmap LANGUAGE internal STRICT AS 'byteasend';
INSERT INTO damaged VALUES (one(1)), (unchecked(set_byte(one(2)::bytea, length(one(2)::bytea) - 1, 255)));
\set VERBOSITY sqlstate
SELECT ucmap_compact('damaged');
\set VERBOSITY default

-- Tables that cannot be compacted.
CREATE PROCEDURE refused(definition text) LANGUAGE plpgsql AS $$
BEGIN
    CALL fails(definition || '; SELECT ucmap_compact(''t'')');
END $$;
CALL refused('CREATE TABLE t (sketch ucsketch, maps ucmap[])');
CALL refused('CREATE TABLE t (a ucmap, b small_map)');
CALL refused('CREATE TABLE t (k int, map ucmap GENERATED ALWAYS AS (ucmap_empty(k)) STORED)');
CALL refused('CREATE TABLE t (about json, map ucmap)');
CALL refused('CREATE TABLE t (id serial PRIMARY KEY, map ucmap)');
CALL refused('CREATE TABLE t (during int4range, map ucmap, EXCLUDE USING gist (during WITH &&))');
CALL refused('CREATE TABLE t (LIKE parted) PARTITION BY LIST (day); CREATE TABLE u PARTITION OF t (UNIQUE (day)) DEFAULT');
CALL refused('CREATE VIEW t AS TABLE log');
CALL refused('CREATE MATERIALIZED VIEW t AS TABLE log');
CALL refused('CREATE FOREIGN DATA WRAPPER w; CREATE SERVER s FOREIGN DATA WRAPPER w;
              CREATE TABLE t (LIKE parted) PARTITION BY LIST (day); CREATE FOREIGN TABLE u PARTITION OF t DEFAULT SERVER s');
CALL refused('CREATE TABLE t (map ucmap); CREATE RULE r AS ON INSERT TO t DO INSTEAD NOTHING');
CALL refused('CREATE TABLE t (map ucmap); CREATE RULE r AS ON DELETE TO t DO ALSO NOTIFY gone');
CALL refused('CREATE TABLE t (map ucmap); CREATE RULE r AS ON DELETE TO t DO ALSO NOTIFY gone; ALTER TABLE t ENABLE ALWAYS RULE r');
CALL refused('CREATE TABLE t (map ucmap); CREATE TABLE u () INHERITS (t); CREATE RULE r AS ON INSERT TO u DO INSTEAD NOTHING');
CALL refused('CREATE TABLE t (map ucmap) PARTITION BY LIST (ucmap_key_count(map)); CREATE TABLE u PARTITION OF t FOR VALUES IN (1);
              CREATE TABLE v PARTITION OF t DEFAULT; INSERT INTO t VALUES (one(1)), (one(2))');
CALL refused('CREATE TABLE t (map ucmap); SET LOCAL transaction_read_only = on');
CALL fails('SELECT ucmap_compact(0)');

-- Triggers fire. One that interferes undoes the call.
CREATE TABLE guarded (day int, map ucmap);
INSERT INTO guarded SELECT n / 5, one(n) FROM generate_series(1, 5) AS n;
CREATE PROCEDURE with_trigger(event text, body text, kind text DEFAULT '') LANGUAGE plpgsql AS $$
BEGIN
    CALL fails(format('CREATE FUNCTION act() RETURNS trigger LANGUAGE plpgsql AS %L;
                       CREATE %s TRIGGER act %s EXECUTE FUNCTION act(); SELECT ucmap_compact(''guarded'')',
                      'BEGIN ' || body || '; END', kind, event));
END $$;
CALL with_trigger('BEFORE INSERT ON guarded FOR EACH ROW', 'RETURN NULL');
CALL with_trigger('BEFORE INSERT ON guarded FOR EACH ROW', 'NEW.day := 9; RETURN NEW');
CALL with_trigger('BEFORE INSERT ON guarded FOR EACH ROW', 'NEW.map := ucmap_delete(NEW.map, 1); RETURN NEW');
CALL with_trigger('BEFORE DELETE ON guarded FOR EACH ROW', 'RETURN CASE WHEN OLD.map <> one(2) THEN OLD END');
CALL with_trigger('AFTER INSERT ON guarded FOR EACH ROW', 'DELETE FROM guarded WHERE day = NEW.day; RETURN NULL');
CALL with_trigger('AFTER INSERT ON guarded', 'UPDATE guarded SET map = NULL WHERE day = 1; RETURN NULL');
CALL with_trigger('AFTER DELETE ON guarded', 'INSERT INTO guarded VALUES (0, one(9)); RETURN NULL');
CALL with_trigger('AFTER INSERT ON guarded', 'EXECUTE ''CLOSE ALL''; EXCEPTION WHEN invalid_cursor_state THEN RAISE ''still open''');
-- One that can be put off until the commit would act after those checks.
CALL with_trigger('AFTER INSERT ON guarded DEFERRABLE INITIALLY DEFERRED FOR EACH ROW', 'RETURN NULL', 'CONSTRAINT');
CALL with_trigger('AFTER DELETE ON guarded DEFERRABLE INITIALLY DEFERRED FOR EACH ROW',
                  'DELETE FROM guarded; RETURN NULL', 'CONSTRAINT');
CALL with_trigger('AFTER DELETE ON guarded DEFERRABLE INITIALLY IMMEDIATE FOR EACH ROW', 'RETURN NULL', 'CONSTRAINT');
CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
CALL fails($$CREATE CONSTRAINT TRIGGER late AFTER DELETE ON parted_deep DEFERRABLE FOR EACH ROW EXECUTE FUNCTION pass();
             ALTER TABLE parted_deep ENABLE ALWAYS TRIGGER late; SELECT ucmap_compact('parted')$$);
-- Nor can it slip a rule in.
CALL with_trigger('AFTER DELETE ON guarded', 'CREATE RULE r AS ON INSERT TO guarded DO ALSO NOTIFY added; RETURN NULL');
-- Rules and deferrable triggers that cannot fire are not in the way.
BEGIN;
CREATE CONSTRAINT TRIGGER off AFTER DELETE ON guarded DEFERRABLE FOR EACH ROW EXECUTE FUNCTION pass();
CREATE CONSTRAINT TRIGGER other AFTER UPDATE ON guarded DEFERRABLE FOR EACH ROW EXECUTE FUNCTION pass();
CREATE RULE off AS ON DELETE TO guarded DO INSTEAD NOTHING;
CREATE RULE other AS ON UPDATE TO guarded DO INSTEAD NOTHING;
ALTER TABLE guarded DISABLE TRIGGER off, DISABLE RULE off;
SELECT * FROM compact('guarded', true, 'day');
ROLLBACK;
-- A cancel request between the DELETE and the INSERT undoes the call too.
CREATE FUNCTION cancel() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN PERFORM pg_cancel_backend(pg_backend_pid()), pg_sleep(60); RETURN NULL; END';
CREATE TRIGGER cancel AFTER DELETE ON guarded EXECUTE FUNCTION cancel();
\set VERBOSITY sqlstate
SELECT ucmap_compact('guarded');
\set VERBOSITY default
DROP TRIGGER cancel ON guarded;
SELECT count(*), ucmap_key_count(ucmap_union_agg(map)) FROM guarded;

-- A log can compact itself.
CREATE FUNCTION tidy() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN RAISE NOTICE ''removed %'', ucmap_compact(TG_RELID, true); RETURN NULL; END';
CREATE TRIGGER tidy AFTER INSERT ON guarded EXECUTE FUNCTION tidy();
INSERT INTO guarded VALUES (1, one(6));
SELECT day, ucmap_key_count(map) FROM guarded ORDER BY 1;

-- A trigger may name a partition, child or parent of the table that is being compacted.
CREATE FUNCTION tidy_quietly() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN PERFORM ucmap_compact(coalesce(TG_ARGV[0]::regclass, TG_RELID), true); RETURN NULL; END';
CREATE TABLE nested (day int, map ucmap) PARTITION BY LIST (day);
CREATE TABLE nested_1 PARTITION OF nested FOR VALUES IN (1, 2);
CREATE TABLE nested_3 PARTITION OF nested FOR VALUES IN (3, 4);
INSERT INTO nested SELECT n % 4 + 1, one(n) FROM generate_series(1, 12) AS n;
INSERT INTO child SELECT one(n), n % 2 FROM generate_series(11, 14) AS n;
CREATE TRIGGER tidy AFTER INSERT ON nested FOR EACH ROW EXECUTE FUNCTION tidy_quietly();
CREATE TRIGGER tidy AFTER INSERT ON child FOR EACH ROW EXECUTE FUNCTION tidy_quietly('parent');
BEGIN;
SELECT * FROM compact('nested', true, 'day');
ROLLBACK;
CREATE OR REPLACE TRIGGER tidy AFTER INSERT ON nested FOR EACH ROW EXECUTE FUNCTION tidy_quietly('nested');
SELECT * FROM compact('nested_1', true, 'day');
SELECT * FROM compact('child', true, 'extra');

-- It may also drop a child that has not had its turn.
CREATE TABLE expired () INHERITS (parent);
CREATE FUNCTION expire() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN DROP TABLE expired; RETURN NULL; END';
CREATE TRIGGER expire AFTER DELETE ON parent EXECUTE FUNCTION expire();
INSERT INTO parent VALUES (one(5));
SELECT * FROM compact('parent', true, 'tableoid');

-- Ignoring columns. A united row has them all from one old row, and no default runs.
CREATE TABLE booked (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, gone int, day int, "Note" json,
                     number serial UNIQUE DEFERRABLE INITIALLY DEFERRED, span int4range, map ucmap,
                     EXCLUDE USING gist (span WITH &&));
ALTER TABLE booked DROP gone, ALTER "Note" SET STORAGE external;
INSERT INTO booked (day, "Note", span, map)
SELECT n % 3, to_json(repeat(n::text, 3000)), int4range(n, n + 1), one(n) FROM generate_series(1, 30) AS n;
CREATE TABLE before AS TABLE booked;
SELECT * FROM compact('booked', true, 'day', '{id,Note,number,span,id}');
SELECT count(*) AS from_one_row, currval('booked_id_seq'), currval('booked_number_seq')
FROM booked AS a JOIN before AS b USING (id, day, number, span) WHERE a."Note"::text = b."Note"::text;

-- A trigger may set an ignored column, but not so as to change a label that is generated from it.
CREATE TABLE stamped (at int, map ucmap, day int GENERATED ALWAYS AS (at / 10) STORED,
                      weight bigint GENERATED ALWAYS AS (at * ucmap_key_count(map)) STORED);
INSERT INTO stamped SELECT n, one(n) FROM generate_series(0, 29) AS n;
CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN NEW.at := NEW.at - NEW.at % TG_ARGV[0]::int; RETURN NEW; END';
CREATE TRIGGER stamp BEFORE INSERT ON stamped FOR EACH ROW EXECUTE FUNCTION stamp(100);
CALL fails($$SELECT ucmap_compact('stamped', true, '{at}')$$);
CREATE OR REPLACE TRIGGER stamp BEFORE INSERT ON stamped FOR EACH ROW EXECUTE FUNCTION stamp(10);
SELECT * FROM compact('stamped', true, 'day', '{at}');
SELECT at, day, weight FROM stamped ORDER BY 1;
SELECT * FROM compact('stamped', true, 'true', '{at,day}');

-- A column that is generated from an ignored one and a label is a label too.
CREATE TABLE zoned (at int, zone int, map ucmap, day int GENERATED ALWAYS AS ((at + zone) / 10) STORED);
INSERT INTO zoned SELECT n, 5, one(n) FROM generate_series(0, 29) AS n;
SELECT * FROM compact('zoned', true, 'zone, day', '{at}');

-- Rows stay in their partitions even if the key is ignored.
SELECT * FROM compact('nested', true, 'tableoid', '{day}');

-- What cannot be ignored. An empty array does not allow a unique key.
SELECT ucmap_compact('booked', true, NULL);
CALL fails($$SELECT ucmap_compact('booked', true, '{id,note}')$$);
CALL fails($$SELECT ucmap_compact('booked', true, '{ctid}')$$);
CALL fails($$SELECT ucmap_compact('booked', true, '{........pg.dropped.2........}')$$);
CALL fails($$SELECT ucmap_compact('booked', true, '{id,map}')$$);
CALL fails($$SELECT ucmap_compact('booked', true, '{id,NULL}')$$);
CALL fails($$SELECT ucmap_compact('parent', true, '{extra}')$$);
CALL fails($$ALTER TABLE booked DROP "Note"; SELECT ucmap_compact('booked', true, '{}')$$);
CALL fails($$CREATE TABLE u (id int REFERENCES booked ON DELETE CASCADE); SELECT ucmap_compact('booked', true, '{id,Note}')$$);
CALL fails($$ALTER TABLE booked ADD above bigint REFERENCES booked; SELECT ucmap_compact('booked', true, '{id,Note}')$$);
CALL fails($$ALTER TABLE nested ADD UNIQUE (day, map); CREATE TABLE u (day int, map ucmap, FOREIGN KEY (day, map) REFERENCES nested_3 (day, map));
             SELECT ucmap_compact('nested', true, '{day}')$$);

-- A child's key is in the way too.
CALL refused('CREATE TABLE t (map ucmap); CREATE TABLE u (n serial PRIMARY KEY) INHERITS (t)');

-- The caller's rights. Those on a partitioned table are enough for its partitions.
CREATE ROLE regress_compactor;
GRANT USAGE ON SCHEMA logs TO regress_compactor;
GRANT SELECT, INSERT ON parted TO regress_compactor;
INSERT INTO parted SELECT n % 2 + 1, one(n) FROM generate_series(1, 10) AS n;
CALL fails($$SET LOCAL ROLE regress_compactor; SELECT ucmap_compact('parted')$$);
GRANT DELETE ON parted TO regress_compactor;
-- Each is needed even when there is nothing to do, and on each child.
CREATE PROCEDURE with_rights(rights text, tables text) LANGUAGE plpgsql AS $$
BEGIN
    CALL refused(format('CREATE TABLE t (map ucmap); CREATE TABLE u () INHERITS (t);
                         GRANT %s ON %s TO regress_compactor; SET LOCAL ROLE regress_compactor', rights, tables));
END $$;
CALL with_rights('SELECT, DELETE', 't, u');
CALL with_rights('INSERT, DELETE', 't, u');
CALL with_rights('SELECT, INSERT, DELETE', 't');
CALL fails($$REVOKE USAGE ON SCHEMA logs FROM regress_compactor; SET LOCAL ROLE regress_compactor;
             SELECT ucmap_compact($$ || 'parted'::regclass::oid || ')');

-- Under row security it compacts the rows that the caller sees, if it may replace them.
ALTER TABLE parted ENABLE ROW LEVEL SECURITY;
CREATE POLICY reads ON parted FOR SELECT USING (day = 1);
CALL fails($$SET LOCAL ROLE regress_compactor; SELECT ucmap_compact('parted', true)$$);
CREATE POLICY deletes ON parted FOR DELETE USING (true);
CALL fails($$SET LOCAL ROLE regress_compactor; SELECT ucmap_compact('parted', true)$$);
CREATE POLICY inserts ON parted FOR INSERT WITH CHECK (true);
SET ROLE regress_compactor;
SELECT * FROM compact('parted', true, 'day');
RESET ROLE;
SELECT day, count(*) FROM parted WHERE day <= 2 GROUP BY 1 ORDER BY 1;

SET client_min_messages = warning;
DROP TABLE packed, tenants;
DROP SCHEMA logs, traps, "Odd ""schema" CASCADE;
DROP ROLE regress_compactor;
