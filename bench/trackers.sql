-- What the benchmarks of trackers share. See parts/trackers.sh.

CREATE FUNCTION hour(number bigint) RETURNS timestamptz STABLE
RETURN timestamptz '2000-01-01 00:00+00' + number * interval '1 hour';

SELECT ucmap_create_tracker('endless', 'int', 'bigint') AS endless,
       ucmap_create_tracker('windowed', 'int', 'bigint', within => '4 hours', steps => 4) AS windowed \gset

CREATE PROCEDURE time_it(method text, query text) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz := clock_timestamp();
BEGIN
    EXECUTE query;
    INSERT INTO samples VALUES ('trackers, one statement', method, extract(epoch FROM clock_timestamp() - started));
END $$;

-- Waits until a tracker is saved and no compactor runs, so that its work is not the next query's.
CREATE PROCEDURE settle(tracker regclass) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ucmap_flush(tracker);
    LOOP
        PERFORM pg_sleep(0.1), pg_stat_clear_snapshot();
        EXIT WHEN NOT EXISTS (SELECT FROM pg_stat_activity WHERE backend_type = 'ucmap compactor');
    END LOOP;
END $$;
