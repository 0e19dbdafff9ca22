\echo Use "ALTER EXTENSION ucmap UPDATE TO '1.1.0'" to load this file. \quit

-- The extension is trusted, so this script runs as a superuser for someone who may own
-- its schema and have put objects there. It must never adopt or call one of those:
--
-- * A new object is made with plain CREATE, which fails if its name is taken. OR REPLACE
--   and IF NOT EXISTS could leave it in the other owner's hands.
-- * An existing function is named with its exact argument types, so that no overload
--   can be a better match.
-- * There are no queries, and no function has a body in SQL, since their names would be
--   looked up in that schema.

-- -----------------------------------------------------------------------------
-- The plan node
--
-- Costing one of these aggregates calls the support function, which loads the library
-- in time for it to offer a plan.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucsketch_agg_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_agg_support(internal) IS 'planner support: loads the library';

ALTER FUNCTION ucsketch_agg_transfn(internal, "any") SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucsketch_agg_transfn(internal, "any", integer) SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucsketch_agg_transfn(internal, "any", integer, integer) SUPPORT ucsketch_agg_support;

-- -----------------------------------------------------------------------------
-- The live log
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_compact(log regclass) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass) IS
    'unites maps of like size among rows that agree in all other columns';

CREATE FUNCTION ucmap_compact(log regclass, fully boolean) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass, boolean) IS
    'unites maps among rows that agree in all other columns; with fully, as many as fit';

-- -----------------------------------------------------------------------------
-- Column parameters
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucvalue_typmod_in(modifiers cstring[]) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucvalue_typmod_in(cstring[]) IS 'I/O typmod';

CREATE FUNCTION ucvalue_typmod_out(typmod integer) RETURNS cstring
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucvalue_typmod_out(integer) IS 'I/O typmod';

ALTER TYPE ucmap SET (TYPMOD_IN = ucvalue_typmod_in, TYPMOD_OUT = ucvalue_typmod_out);

CREATE FUNCTION ucmap(map ucmap, typmod integer) RETURNS ucmap
    AS 'MODULE_PATHNAME', 'ucmap_apply_typmod' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION ucmap(ucmap, integer) IS 'hold a map to the parameters of its column';

CREATE CAST (ucmap AS ucmap) WITH FUNCTION ucmap(ucmap, integer) AS IMPLICIT;
COMMENT ON CAST (ucmap AS ucmap) IS 'hold a map to the parameters of its column';

ALTER TYPE ucsketch SET (TYPMOD_IN = ucvalue_typmod_in, TYPMOD_OUT = ucvalue_typmod_out);

CREATE FUNCTION ucsketch(sketch ucsketch, typmod integer) RETURNS ucsketch
    AS 'MODULE_PATHNAME', 'ucsketch_apply_typmod' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION ucsketch(ucsketch, integer) IS 'hold a sketch to the parameters of its column';

CREATE CAST (ucsketch AS ucsketch) WITH FUNCTION ucsketch(ucsketch, integer) AS IMPLICIT;
COMMENT ON CAST (ucsketch AS ucsketch) IS 'hold a sketch to the parameters of its column';

-- -----------------------------------------------------------------------------
-- Differences
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucsketch_difference_count(a ucsketch, b ucsketch) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION ucsketch_difference_count(ucsketch, ucsketch) IS
    'estimated ids in the first sketch and not in the second';

CREATE FUNCTION ucmap_compare_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_compare_support(internal) IS
    'planner support: one row for each key of either map';

CREATE FUNCTION ucmap_compare(
    a ucmap, b ucmap,
    OUT key text, OUT estimate_a bigint, OUT estimate_b bigint,
    OUT shared bigint, OUT only_a bigint, OUT only_b bigint) RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 40 ROWS 1000 SUPPORT ucmap_compare_support;
COMMENT ON FUNCTION ucmap_compare(ucmap, ucmap) IS
    'every key of either map with the ids in both and in only one, in key order';

CREATE FUNCTION ucmap_compare(
    a ucmap, b ucmap, key_type anyelement,
    OUT key anyelement, OUT estimate_a bigint, OUT estimate_b bigint,
    OUT shared bigint, OUT only_a bigint, OUT only_b bigint) RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 40 ROWS 1000 SUPPORT ucmap_compare_support;
COMMENT ON FUNCTION ucmap_compare(ucmap, ucmap, anyelement) IS
    'every key of either map with the ids in both and in only one, in key order';

-- -----------------------------------------------------------------------------
-- Parts of a map
--
-- As with ucmap_add, the forms with text take the arguments that come without a type.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_slice(map ucmap, low "any", high "any") RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_slice(ucmap, "any", "any") IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_slice(map ucmap, low "any", high text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_slice(ucmap, "any", text) IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_slice(map ucmap, low text, high "any") RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_slice(ucmap, text, "any") IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_slice(map ucmap, low text, high text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_slice(ucmap, text, text) IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_filter(map ucmap, min_estimate bigint) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_filter(ucmap, bigint) IS
    'the map of the keys whose estimate is at least min_estimate';

-- -----------------------------------------------------------------------------
-- Costs
--
-- A function that reads a whole map is costed for a shard of a few dozen keys. Maps
-- that come in great numbers are that small, and a higher cost would make the planner
-- spend longer on JIT compilation than the query takes.
-- -----------------------------------------------------------------------------

ALTER FUNCTION ucmap_union_transfn(internal, ucmap) COST 800;
ALTER FUNCTION ucmap_union_transfn(internal, ucmap, boolean) COST 800;
ALTER FUNCTION ucmap_union(ucmap, ucmap) COST 400;
ALTER FUNCTION ucmap_union(ucmap, ucmap, boolean) COST 400;
ALTER FUNCTION ucmap_fold(ucmap, integer) COST 400;
ALTER FUNCTION ucmap_fold(ucmap, integer, integer) COST 400;
ALTER FUNCTION ucmap_add(ucmap, "any", "any") COST 400;
ALTER FUNCTION ucmap_add(ucmap, "any", text) COST 400;
ALTER FUNCTION ucmap_add(ucmap, text, "any") COST 400;
ALTER FUNCTION ucmap_add(ucmap, text, text) COST 400;
ALTER FUNCTION ucmap_delete(ucmap, anyelement) COST 400;
ALTER FUNCTION ucmap_delete(ucmap, text) COST 400;
ALTER FUNCTION ucmap_total(ucmap) COST 400;
ALTER FUNCTION ucmap_summary(ucmap) COST 400;
ALTER FUNCTION ucmap(bytea) COST 400;
ALTER FUNCTION ucmap_in(cstring) COST 400;
ALTER FUNCTION ucmap_recv(internal) COST 400;
ALTER FUNCTION ucmap_out(ucmap) COST 100;
