-- What the sweep reads. It is made while the caches are kept.
CREATE EXTENSION citext;
CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad', 'wild');
CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE TYPE numbers AS (a int, b bigint);
CREATE TYPE page AS (n positive, mood mood, path text);
CREATE DOMAIN checked_page AS page CHECK ((VALUE).n < 9);
CREATE TYPE visit AS (page page, tags text[]);
CREATE TYPE text_range AS RANGE (SUBTYPE = text, COLLATION = "C");
CREATE COLLATION blind (PROVIDER = icu, LOCALE = 'und-u-ks-level2', DETERMINISTIC = false);

-- Discards the caches from here to the end of the statement, if sweep.discard says so.
CREATE FUNCTION start_discarding() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('sweep.discard', true) = '1' THEN
        SET LOCAL debug_discard_caches = 1;

        -- Taking a new lock is the first chance.
        LOCK pg_am IN ACCESS SHARE MODE;
    END IF;
    RETURN true;
END $$;

-- Digits that are stored in each way: short, compressed, out of line, and both of those.
CREATE TABLE samples AS
SELECT n, n % 2 AS g, (enum_range(NULL::mood))[n] AS mood,
       CASE n WHEN 1 THEN '1' WHEN 2 THEN repeat('2', 9000) WHEN 3 THEN noise ELSE left(noise, 6000) || repeat('4', 20000) END AS digits
FROM generate_series(1, 4) AS n,
     LATERAL (SELECT string_agg(translate(md5(n || '.' || i), 'abcdef', ''), '') FROM generate_series(1, 600) AS i) AS s(noise);

-- Maps and sketches of every size, so that they are stored in each way too.
CREATE TABLE stored (n int, map ucmap, sketch ucsketch, packed ucmap);
ALTER TABLE stored ALTER packed SET STORAGE extended;
INSERT INTO stored
SELECT n, ucmap_agg(i / 2, i), ucsketch_agg(i, 14), ucmap_agg(i, 1)
FROM generate_series(1, 4) AS n, generate_series(1, (ARRAY[2, 3000, 20000, 200000])[n]) AS i GROUP BY n;
ANALYZE samples, stored;
