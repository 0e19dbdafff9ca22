-- Trackers, as one connection sees them. They need a server that has preloaded ucmap.
SELECT current_setting('ucmap.tracker_memory', true) IS NULL AS skip \gset
\if :skip
\quit
\endif
SET timezone = 'UTC';
SET datestyle = 'ISO';
SET intervalstyle = 'postgres';
CREATE SCHEMA trackers;
SET search_path = trackers, public;
\pset format unaligned

-- Every answer is that of ucmap_running, and the snapshot and the table are ucmap_agg's map.
SELECT ucmap_create_tracker('plain', 'int', 'bigint'), ucmap_create_tracker('trackers."Fine"', 'int', 'int', index_bits => 12);
SELECT count(*) FILTER (WHERE ucmap_track('plain', key, id) <> plain) AS plain,
       count(*) FILTER (WHERE ucmap_track('"Fine"', key, id) <> fine) AS fine
FROM (SELECT key, id, ucmap_running(key, id) OVER () AS plain, ucmap_running(key, id, 12) OVER () AS fine FROM events) AS e;
SELECT ucmap_snapshot('plain') = map AS plain, ucmap_snapshot('"Fine"') = (SELECT ucmap_agg(key, id, 12) FROM events) AS fine FROM whole;
SELECT ucmap_flush('plain');
SELECT step, ucmap_union_agg(map) = (SELECT map FROM whole) AS same FROM plain GROUP BY step;

-- Events that change nothing are not queued, and a peek or a NULL id adds no key.
SELECT count(ucmap_track('plain', key, id)) FROM events;
SELECT ucmap_peek('plain', -1), ucmap_track('plain', -1, NULL), ucmap_track('plain', 1000, NULL), ucmap_track('plain', NULL, 1), ucmap_peek('plain', NULL);
SELECT keys, unsaved_events, memory_bytes > 3000 * 8 AS has_memory, last_save <= now() AS was_saved, last_error
FROM ucmap_trackers WHERE tracker = 'plain'::regclass;

-- Text is read as the tracker's families, from the first call. Other families are errors.
CREATE TYPE place AS (country text, page int);
CREATE TYPE mood AS ENUM ('sad', 'glad');
SELECT ucmap_create_tracker('logins', 'inet', 'uuid'), ucmap_create_tracker('places', 'place', 'int[]'), ucmap_create_tracker('words', 'mood', 'jsonb');
SELECT ucmap_peek('logins', '10.0.0.1'), ucmap_track('logins', '10.0.0.1', md5('1')), ucmap_track('logins', inet '10.0.0.1', md5('1')::uuid),
       ucmap_track('logins', '10.0.0.1'::varchar, md5('2')::uuid), ucmap_track('logins', cidr '10.0.0.1', md5('3')), ucmap_track('logins', '::1', md5('3'));
SELECT ucmap_track('places', ROW('DE', 7), ARRAY[1]), ucmap_track('places', '(DE,7)', ARRAY[2]), ucmap_track('places', ROW('DE', '7'), ARRAY[3]),
       ucmap_track('places', ROW('DE', NULL)::place, ARRAY[1]), ucmap_peek('places', ROW('DE', 7)::place);
SELECT (key).*, estimate FROM ucmap_each(ucmap_snapshot('places'), NULL::place);
SELECT ucmap_track('words', 'sad'::mood, '{"a": 1}'), ucmap_track('words', 'sad', jsonb '{"a": 1.0}'), ucmap_track('words', '', '1'),
       ucmap_track('words', repeat('x', 65536), '1'), ucmap_peek('words', repeat('x', 65535));
CALL fails($$ SELECT ucmap_track('logins', 1, md5('1')) $$);
CALL fails($$ SELECT ucmap_track('logins', '10.0.0.1', 1) $$);
CALL fails($$ SELECT ucmap_peek('logins', 1) $$);
CALL fails($$ SELECT ucmap_track('logins', 'nowhere', md5('1')) $$);
CALL fails($$ SELECT ucmap_track('places', ROW(1, 2), ARRAY[1]) $$);
CALL fails($$ SELECT ucmap_track('words', repeat('x', 65537), '1') $$);
CALL fails($$ SELECT ucmap_track(NULL, 1, 1) $$);
CALL fails($$ SELECT ucmap_track('plain', 1, 1, NULL) $$);
CALL fails($$ SELECT ucmap_track('plain', 1, 1, 'infinity') $$);
CALL fails($$ SELECT ucmap_track('events', 1, 1) $$);
CALL fails($$ SELECT ucmap_peek('ucmap_trackers', 1) $$);
CALL fails($$ SELECT ucmap_snapshot(0) $$);
CALL fails($$ SELECT ucmap_tracker_trigger() $$);
SELECT ucmap_flush('words'), ucmap_key_count(ucmap_snapshot('words')), ucmap_peek('logins', '10.0.0.1');

-- One call site can serve several trackers.
SELECT t, ucmap_peek(t, 1000), ucmap_track(t, 1000, 1) FROM unnest('{plain,"\"Fine\""}'::regclass[]) AS t;

-- Two call sites take turns at a dense key, so each must see what the other has changed.
SELECT ucmap_create_tracker('hot', 'int', 'int', '1 day', 1);
SELECT count(*) FILTER (WHERE answer <> running) AS wrong, max(running) > 5000 AS dense
FROM (SELECT CASE WHEN id % 2 = 0 THEN ucmap_track('hot', 1, id, at) ELSE ucmap_track('hot', '1', id, at) END AS answer, running
      FROM (SELECT id, at, ucmap_running(1, id) OVER (PARTITION BY day / 5 ORDER BY day, id) AS running
            FROM unnest('{0, 1, 5}'::int[]) AS day, generate_series(day * 1000, day * 1000 + 5000) AS id,
                 LATERAL (SELECT timestamptz '2020-01-01' + day * interval '1 day') AS t(at)) AS r) AS a;
SELECT ucmap_flush('hot');
SELECT ucmap_union_agg(map) = (SELECT ucmap_agg(1, id) FROM generate_series(5000, 10000) AS id) AS same FROM hot WHERE step = '2020-01-06';
DROP TABLE hot;

-- Bad definitions make no table.
CALL fails($$ SELECT ucmap_create_tracker('plain', 'int', 'int') $$);
CALL fails($$ SELECT ucmap_create_tracker('a b', 'int', 'int') $$);
CALL fails($$ SELECT ucmap_create_tracker('pg_temp.bad', 'int', 'int') $$);
CALL fails($$ SELECT ucmap_create_tracker(NULL, 'int', 'int') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int[]', 'int') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'record', 'int') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'point') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', index_bits => 22) $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '1 month') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '0') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '2000000000 days') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '3 seconds') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '1 day', 25) $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '1 day', 0) $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', '1 day', keep => '-1 day') $$);
CALL fails($$ SELECT ucmap_create_tracker('bad', 'int', 'int', keep => '1 day') $$);
SELECT to_regclass('bad');

-- A window is the current step and the two before it. Each id is the hour of its event.
SELECT ucmap_create_tracker('hours', 'text', 'int', within => '2 hours', steps => 2, keep => '5 hours');
CREATE FUNCTION hour(h float8) RETURNS timestamptz RETURN timestamptz '1999-12-31 20:00+00' + h * interval '1 hour';
SELECT h, ucmap_track('hours', 'a', h, hour(h + 0.5)) FROM generate_series(1, 6) AS h;
SELECT h, ucmap_peek('hours', 'a', hour(h)), ucmap_estimate(ucmap_snapshot('hours', hour(h)), 'a')
FROM unnest('{0, 6.99, 7, 8, 9}'::float8[]) AS h;
SELECT ucmap_peek('hours', 'a'), ucmap_snapshot('hours') = ucmap_empty(), ucmap_track('hours', 'a', NULL), ucmap_peek('hours', 'a', hour(6));

-- Late events count in their own step. Those from before the window go only to the table, while it keeps their step.
SELECT ucmap_track('hours', 'a', 40, hour(4)), ucmap_track('hours', 'a', 6, hour(5)), ucmap_track('hours', 'a', 30, hour(3)),
       ucmap_track('hours', 'b', 30, hour(3)), ucmap_track('hours', 'b', 0, hour(0)), ucmap_peek('hours', 'a', hour(7));
SELECT ucmap_flush('hours');
SELECT step, key, estimate FROM (SELECT step, ucmap_union_agg(map) AS map FROM hours GROUP BY step) AS s, ucmap_each(map) ORDER BY 1, 2;

-- Steps are date_bin's, even where the division is not exact.
SELECT ucmap_create_tracker('sevenths', 'int', 'int', '1 day', 7, '1 year');
SELECT count(ucmap_track('sevenths', 1, 1, hour(h))), ucmap_flush('sevenths') FROM generate_series(-50, 50, 10) AS h;
SELECT ucmap_flush('sevenths');
SELECT array_agg(DISTINCT step) = (SELECT array_agg(date_bin(interval '1 day' / 7, hour(h), '2000-01-01 00:00+00')) FROM generate_series(-50, 50, 10) AS h) AS same
FROM sevenths;
SELECT ucmap_track('sevenths', 1, 2, now() + '3 hours'), ucmap_peek('sevenths', 1);
CALL fails($$ SELECT ucmap_track('hours', 'a', 1, '2999-01-01') $$);
CALL fails($$ SELECT ucmap_peek('hours', 'a', '-infinity') $$);
CALL fails($$ SELECT ucmap_track('sevenths', 1, 1, '4714-11-24 00:00+00 BC') $$);
SELECT tracker, key_type, id_type, within, steps, keep, index_bits FROM ucmap_trackers ORDER BY tracker::text COLLATE "C";

-- Forgetting reaches memory, the unsaved events and all rows, and is not undone by a rollback.
BEGIN;
SELECT ucmap_track('hours', 'a', 7, hour(6)), ucmap_forget('hours', 'a'), ucmap_forget('hours', 'a'), ucmap_forget('hours', 'b');
ROLLBACK;
SELECT ucmap_peek('hours', 'a', hour(6)), ucmap_key_count(ucmap_union_agg(map)), ucmap_track('hours', 'a', 7, hour(6)) FROM hours;
SELECT ucmap_forget('plain', '1'), ucmap_forget('plain', NULL), ucmap_forget('plain', -1), ucmap_forget('places', ROW('DE', 7));
SELECT ucmap_snapshot('plain') = ucmap_add(ucmap_delete(map, 1), 1000, 1) AS same FROM whole;

-- A rollback undoes no event, and a read-only transaction only reads.
SELECT ucmap_create_tracker('t', 'int', 'int');
BEGIN;
SELECT ucmap_track('t', 1, 1), ucmap_flush('t');
ROLLBACK;
BEGIN READ ONLY;
SELECT ucmap_peek('t', 1), ucmap_key_count(ucmap_snapshot('t')), ucmap_flush('t');
CALL fails($$ SELECT ucmap_track('t', 1, 2) $$);
CALL fails($$ SELECT ucmap_forget('t', 1) $$);
ROLLBACK;

-- Changes to the table count once they commit, even if the keys are loaded in between.
INSERT INTO t SELECT now(), ucmap_agg(1, id) FROM generate_series(1, 3) AS id;
BEGIN;
DELETE FROM t;
INSERT INTO t SELECT NULL, ucmap_agg(2, 1);
SELECT ucmap_peek('t', 1), ucmap_peek('t', 2), ucmap_forget('t', 3);
ROLLBACK;
SELECT ucmap_peek('t', 1), ucmap_peek('t', 2);
UPDATE t SET map = ucmap_add(map, 2, 1);
SELECT ucmap_peek('t', 2);
SET session_replication_role = replica;
INSERT INTO t VALUES (NULL, NULL), (NULL, ucmap_empty(14)), (NULL, ucmap_add(NULL, 2, 2));
RESET session_replication_role;
SELECT ucmap_peek('t', 2), ucmap_compact('t', true) >= 0 AS compacted;
DELETE FROM t;
SELECT ucmap_peek('t', 1), ucmap_track('t', 1, 1);

-- Rows that do not fit are refused. If they get in while the trigger is off, loading fails.
CALL fails($$ INSERT INTO t SELECT now(), ucmap_agg(1, 1, 12) $$);
CALL fails($$ INSERT INTO t SELECT now(), ucmap_agg('a'::text, 1) $$);
CALL fails($$ INSERT INTO hours SELECT NULL, ucmap_agg('a'::text, 1) $$);
CALL fails($$ UPDATE hours SET step = '2999-01-01' $$);
ALTER TABLE t DISABLE TRIGGER ALL;
INSERT INTO t SELECT '2020-01-01', ucmap_agg(1, 2, 12);
CALL fails($$ SELECT ucmap_peek('t', 1) $$);
ALTER TABLE t ENABLE TRIGGER ALL;
CALL fails($$ SELECT ucmap_track('t', 1, 3) $$);
CALL fails($$ SELECT ucmap_snapshot('t') $$);
UPDATE t SET map = ucmap_fold(map, 10) WHERE step = '2020-01-01';
SELECT ucmap_peek('t', 1);

-- An altered table is refused until the change is undone. One that rewrites rows is followed.
CALL fails($$ ALTER TABLE t ADD COLUMN extra int; SELECT ucmap_peek('t', 1) $$);
CALL fails($$ ALTER TABLE t DROP COLUMN map; SELECT ucmap_peek('t', 1) $$);
CALL fails($$ CREATE DOMAIN checked AS ucmap; ALTER TABLE t ALTER map TYPE checked; SELECT ucmap_peek('t', 1) $$);
CALL fails($$ CREATE TABLE child () INHERITS (t); SELECT ucmap_peek('t', 1) $$);
CALL fails($$ DROP TRIGGER ucmap_tracker_truncate ON t; SELECT ucmap_peek('t', 1) $$);
CALL fails($$ DROP TRIGGER ucmap_tracker ON t; SELECT ucmap_peek('t', 1) $$);
CALL fails($$ ALTER TABLE t ENABLE ROW LEVEL SECURITY; SELECT ucmap_peek('t', 1) $$);
CALL fails($$ CREATE OR REPLACE TRIGGER ucmap_tracker AFTER INSERT OR UPDATE OR DELETE ON t FOR EACH ROW
              EXECUTE FUNCTION ucmap_tracker_trigger('10', '0', '0', '0', 'text', 'text'); SELECT ucmap_peek('t', '1') $$);
CALL fails($$ CREATE OR REPLACE TRIGGER ucmap_tracker AFTER INSERT OR UPDATE OR DELETE ON t FOR EACH ROW
              EXECUTE FUNCTION ucmap_tracker_trigger('10', '5', '99', '0', 'integer', 'row'); SELECT ucmap_peek('t', 1) $$);
SELECT ucmap_peek('t', 1), ucmap_flush('t');
ALTER TABLE t ALTER map TYPE ucmap USING ucmap_add(map, 1, 3);
SELECT ucmap_peek('t', 1);

-- TRUNCATE takes unsaved events too. Its transaction can go on tracking, and a rollback loses no event.
BEGIN;
LOCK t;
SELECT ucmap_track('t', 1, 4);
SAVEPOINT before;
TRUNCATE t;
SELECT ucmap_peek('t', 1), ucmap_track('t', 1, 5), ucmap_track('t', 1, 1), ucmap_estimate(ucmap_snapshot('t'), 1);
ROLLBACK TO before;
SELECT ucmap_peek('t', 1), ucmap_estimate(ucmap_snapshot('t'), 1);
TRUNCATE t;
SELECT ucmap_track('t', 1, 6);
CALL fails($$ SELECT ucmap_flush('t') $$);
COMMIT;
SELECT ucmap_peek('t', 1), ucmap_flush('t');
SELECT ucmap_union_agg(map) = ucmap_add(NULL, 1, 6) AS same FROM t;

-- A truncated window can go back in time.
TRUNCATE hours;
SELECT ucmap_track('hours', 'a', 1, hour(-100));

-- A tracker works in the transaction that makes it, and goes with that if it is rolled back.
BEGIN;
SELECT ucmap_create_tracker('young', 'int', 'bigint');
SELECT count(ucmap_track('young', key, id)) FROM events;
SELECT ucmap_forget('young', 1), ucmap_snapshot('young') = ucmap_delete(map, 1) AS same FROM whole;
SAVEPOINT before;
DROP TABLE young;
SELECT ucmap_track(ucmap_create_tracker('young', 'text', 'text'), 'a', 'b');
ROLLBACK TO before;
COMMIT;
SELECT ucmap_flush('young');
SELECT ucmap_union_agg(map) = (SELECT ucmap_delete(map, 1) FROM whole) AS same FROM young;

-- Rights.
CREATE ROLE regress_tracker_user;
GRANT ALL ON SCHEMA trackers TO regress_tracker_user;
SET ROLE regress_tracker_user;
CALL fails($$ SELECT ucmap_create_tracker('own', 'int', 'int') $$);
CALL fails($$ CREATE TABLE own (step timestamptz, map ucmap); CREATE TRIGGER own AFTER INSERT OR UPDATE OR DELETE ON own FOR EACH ROW
              EXECUTE FUNCTION ucmap_tracker_trigger('10', '0', '0', '0', 'text', 'text') $$);
CALL fails($$ SELECT ucmap_peek('t', 1) $$);
CALL fails($$ SELECT ucmap_snapshot('t') $$);
SELECT tracker FROM ucmap_trackers;
RESET ROLE;
GRANT SELECT ON t TO regress_tracker_user;
GRANT INSERT, DELETE ON plain TO regress_tracker_user;
GRANT EXECUTE ON FUNCTION ucmap_create_tracker TO regress_tracker_user;
SET ROLE regress_tracker_user;
SELECT ucmap_peek('t', 1), ucmap_track(ucmap_create_tracker('own', 'int', 'int'), 1, 1);
SELECT tracker FROM ucmap_trackers ORDER BY tracker::text;
CALL fails($$ SELECT ucmap_track('t', 1, 1) $$);
CALL fails($$ SELECT ucmap_flush('t') $$);
CALL fails($$ SELECT ucmap_forget('t', 1) $$);
CALL fails($$ SELECT ucmap_track('plain', 1, 1) $$);
RESET ROLE;

-- A call site that has served one role checks the next, within one statement.
CREATE FUNCTION track(id int) RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN RETURN ucmap_track('t', 1, id); END $$;
CALL fails($$ SELECT track(1); SELECT track(1); SET LOCAL ROLE regress_tracker_user; SELECT track(2) $$);
GRANT INSERT ON t TO regress_tracker_user;
SET ROLE regress_tracker_user;
SELECT track(2);
RESET ROLE;

SET client_min_messages = warning;
DROP SCHEMA trackers CASCADE;
DROP OWNED BY regress_tracker_user;
DROP ROLE regress_tracker_user;
SELECT count(*) FROM ucmap_trackers;
