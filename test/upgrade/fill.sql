-- What tools/checks/upgrade and releases put in the older cluster, after test/golden.sql.
-- It may use only what release 1.0.0 has.

CREATE TABLE events AS
SELECT (key + i) % 4 AS day, inet '10.0.0.0' + key AS address, key * 100000::bigint + i AS id
FROM generate_series(1, 2000) AS key, generate_series(1, 1 + 4000 / key) AS i;

-- These maps are large enough to be stored out of line.
CREATE TABLE days (
    day integer PRIMARY KEY,
    map ucmap,
    keys bigint GENERATED ALWAYS AS (ucmap_key_count(map)) STORED
);
INSERT INTO days SELECT day, ucmap_agg(address, id) FROM events GROUP BY day;

CREATE TABLE addresses AS SELECT address, ucsketch_agg(id) AS sketch FROM events GROUP BY address;
CREATE INDEX addresses_btree ON addresses (sketch);
CREATE INDEX addresses_estimate ON addresses (ucsketch_estimate(sketch));
CREATE INDEX events_shard ON events (ucmap_shard(address, 64));
CREATE INDEX days_hash ON days USING hash (map);

-- Rows stay in their partitions only if the hash stays the same.
CREATE TABLE parts (sketch ucsketch) PARTITION BY HASH (sketch);
CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts SELECT sketch FROM addresses;

CREATE VIEW counts AS SELECT address, ucsketch_count(id) FROM events GROUP BY address;
CREATE VIEW rolling AS
SELECT DISTINCT address, ucsketch_count(id) OVER (ORDER BY address GROUPS 3 PRECEDING) FROM events;
CREATE VIEW busiest AS
SELECT top.* FROM ucmap_top((SELECT ucmap_union_agg(map) FROM days), 5, NULL::inet) AS top;
CREATE MATERIALIZED VIEW whole AS SELECT ucmap_union_agg(map) AS map FROM days;
