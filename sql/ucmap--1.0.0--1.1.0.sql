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
