-- What the benchmarks use to generate rows and to look at a backend.
-- :rows is the path of the program that rows.c builds.

CREATE EXTENSION file_fdw;
CREATE SERVER programs FOREIGN DATA WRAPPER file_fdw;
CREATE TABLE generator AS SELECT :'rows'::text AS path;

-- Makes a foreign table (key, value) that runs the generator whenever it is read.
CREATE PROCEDURE generate(name text, what text, keys bigint, value text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE FOREIGN TABLE %I (key int, %I bigint) SERVER programs OPTIONS (format ''binary'', program %L)',
                   name, value, format('%s %s %s', (TABLE generator), what, keys));
END $$;

-- A figure in bytes from the backend's /proc/self/status, such as VmHWM, its peak.
CREATE FUNCTION process_bytes(field text) RETURNS bigint LANGUAGE sql VOLATILE
RETURN 1024 * substring(pg_read_file('/proc/self/status') FROM field || ':\s*(\d+)')::bigint;

-- Notes the memory of the largest expression context, which is an aggregate's. As
-- the key of a last, skipped row it sees the whole state before it is finalized.
CREATE FUNCTION note_state() RETURNS int LANGUAGE sql VOLATILE AS $$
    SELECT set_config('bench.state_bytes', max(total_bytes)::text, false)
    FROM pg_backend_memory_contexts WHERE name = 'ExprContext';
    SELECT NULL::int;
$$;

-- The buffers that a query touches, once the catalogs are cached.
CREATE FUNCTION buffers(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE query;
    EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ' || query INTO plan;
    RETURN (plan #>> '{0,Plan,Shared Hit Blocks}')::bigint + (plan #>> '{0,Plan,Shared Read Blocks}')::bigint;
END $$;
