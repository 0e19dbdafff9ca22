-- Logs with many partitions or children, for bench/parts/partitions.sh.

CREATE SCHEMA spread;
SET search_path = spread, public;

CREATE PROCEDURE make_log(layout text, partitions int) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'CREATE TABLE log (day int, tenant int, map ucmap) ' ||
            CASE layout WHEN 'inheritance' THEN '' ELSE format('PARTITION BY %s (day)', layout) END;
    FOR day IN 1..partitions LOOP
        EXECUTE format('CREATE TABLE log_%s ', day) || CASE layout
            WHEN 'inheritance' THEN '() INHERITS (log)'
            WHEN 'list' THEN format('PARTITION OF log FOR VALUES IN (%s)', day)
            WHEN 'range' THEN format('PARTITION OF log FOR VALUES FROM (%s) TO (%s)', day, day + 1)
            WHEN 'hash' THEN format('PARTITION OF log FOR VALUES WITH (MODULUS %s, REMAINDER %s)', partitions, day - 1)
            END;
    END LOOP;
END $$;

-- Each tenant has three rows on each of the first "days" days. Round 0 warms the caches.
CREATE PROCEDURE time_compaction(test text, method text, rounds int, layout text, partitions int, days int, tenants int)
LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz;
    taken float8;
    removed bigint;
BEGIN
    CALL make_log(layout, partitions);
    FOR day IN 1..days LOOP
        EXECUTE format('INSERT INTO %s SELECT $1, n / 3, ucmap_add(NULL, n, n) FROM generate_series(0, 3 * $2 - 1) AS n',
                       CASE layout WHEN 'inheritance' THEN 'log_' || day ELSE 'log' END)
        USING day, tenants;
    END LOOP;
    COMMIT;
    FOR round IN 0..rounds LOOP
        started := clock_timestamp();
        removed := ucmap_compact('log');
        taken := extract(epoch FROM clock_timestamp() - started);
        ASSERT removed = 2 * days * tenants;
        ROLLBACK;
        INSERT INTO samples SELECT test, method, taken WHERE round > 0;
        COMMIT;
    END LOOP;
    SET LOCAL client_min_messages = warning;
    DROP TABLE log CASCADE;
END $$;
