\echo Use "ALTER EXTENSION ucmap UPDATE TO '1.2.0'" to load this file. \quit

-- The extension is trusted, so this script runs as a superuser for someone who may own
-- its schema and have put objects there. It must never adopt or call one of those:
--
-- * A new object is made with plain CREATE, which fails if its name is taken.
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

ALTER FUNCTION ucsketch_union_transfn(internal, ucsketch) SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucsketch_union_transfn(internal, ucsketch, boolean) SUPPORT ucsketch_agg_support;

-- -----------------------------------------------------------------------------
-- The live log
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_compact(log regclass, fully boolean, ignoring text[]) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass, boolean, text[]) IS
    'unites maps among rows that agree in all other columns but the ignored ones';
