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
