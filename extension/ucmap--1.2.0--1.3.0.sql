\echo Use "ALTER EXTENSION ucmap UPDATE TO '1.3.0'" to load this file. \quit

-- Whatever is added here goes into ucmap--1.3.0.sql too, which a new installation runs.
--
-- The extension is trusted, so this script runs as a superuser for someone who may own
-- its schema and have put objects there. It must never adopt or call one of those:
--
-- * A new object is made with plain CREATE, which fails if its name is taken.
-- * An existing function is named with its exact argument types, so that no overload
--   can be a better match.
-- * There are no queries, and no function has a body in SQL, since their names would be
--   looked up in that schema.

CREATE FUNCTION ucsketch_index_bits(error float8) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION ucsketch_index_bits(float8) IS
    'the fewest index bits whose standard error is at most this';

-- -----------------------------------------------------------------------------
-- Trackers
--
-- As with ucmap_add, the forms that take text are what lets a driver pass a key or an id
-- without a type.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_tracker_trigger() RETURNS trigger
    AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION ucmap_tracker_trigger() IS
    'holds the definition of a tracker, and tells it of changes to its table';

CREATE FUNCTION ucmap_create_tracker(name text, key_type regtype, id_type regtype,
        within interval DEFAULT NULL, steps integer DEFAULT 4, keep interval DEFAULT NULL,
        index_bits integer DEFAULT 10)
    RETURNS regclass
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_create_tracker(text, regtype, regtype, interval, integer, interval, integer)
    IS 'makes a tracker: a map in shared memory that is kept in a table';
REVOKE ALL ON FUNCTION
    ucmap_create_tracker(text, regtype, regtype, interval, integer, interval, integer) FROM PUBLIC;

CREATE FUNCTION ucmap_track(tracker regclass, key "any", id "any",
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, "any", "any", timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_track(tracker regclass, key "any", id text,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, "any", text, timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_track(tracker regclass, key text, id "any",
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, text, "any", timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_track(tracker regclass, key text, id text,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, text, text, timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_peek(tracker regclass, key anyelement,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_peek(regclass, anyelement, timestamptz) IS
    'estimated distinct ids of a key in a tracker; 0 if it has none';

CREATE FUNCTION ucmap_peek(tracker regclass, key text,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_peek(regclass, text, timestamptz) IS
    'estimated distinct ids of a key in a tracker; 0 if it has none';

CREATE FUNCTION ucmap_forget(tracker regclass, key anyelement) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION ucmap_forget(regclass, anyelement) IS
    'removes a key from a tracker and its table, and says whether it was there';

CREATE FUNCTION ucmap_forget(tracker regclass, key text) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION ucmap_forget(regclass, text) IS
    'removes a key from a tracker and its table, and says whether it was there';

CREATE FUNCTION ucmap_snapshot(tracker regclass,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION ucmap_snapshot(regclass, timestamptz) IS
    'the map of all keys in a tracker''s window';

CREATE FUNCTION ucmap_flush(tracker regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_flush(regclass) IS
    'waits until all that a tracker has counted is committed to its table';

CREATE FUNCTION ucmap_list_trackers()
    RETURNS TABLE (tracker regclass, key_type text, id_type text, within interval, steps integer,
        keep interval, index_bits integer, keys bigint, memory_bytes bigint, unsaved_events bigint,
        last_save timestamptz, last_error text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION ucmap_list_trackers() IS 'the rows of the view ucmap_trackers';

-- Only the function above can match this call: one whose arguments have defaults would make it
-- ambiguous, which is an error.
CREATE VIEW ucmap_trackers AS SELECT * FROM ucmap_list_trackers();
COMMENT ON VIEW ucmap_trackers IS 'the trackers of this database that the current user may read';
GRANT SELECT ON ucmap_trackers TO PUBLIC;
