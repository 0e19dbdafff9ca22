\echo Use "ALTER EXTENSION ucmap UPDATE TO '1.2.0'" to load this file. \quit

-- The extension is trusted, so this script runs as a superuser for someone who may own
-- its schema and have put objects there. It must never adopt or call one of those:
--
-- * A new object is made with plain CREATE, which fails if its name is taken.
-- * OR REPLACE is only for aggregates that an earlier script made. PostgreSQL refuses it
--   for an object that is not a member of this extension, and keeps a member's owner,
--   privileges and comment, and its OID, by which views know it.
-- * An existing function is named with its exact argument types, so that no overload
--   can be a better match. An aggregate names its functions without types, so each of
--   them has exactly the types that it is looked up with.
-- * There are no queries, and no function has a body in SQL, since their names would be
--   looked up in that schema.

-- -----------------------------------------------------------------------------
-- The plan node
--
-- Costing one of these aggregates calls the support function, which loads the library
-- in time for it to take part in the planning.
-- -----------------------------------------------------------------------------

ALTER FUNCTION ucsketch_union_transfn(internal, ucsketch) SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucsketch_union_transfn(internal, ucsketch, boolean) SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucmap_agg_transfn(internal, "any", "any") SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucmap_agg_transfn(internal, "any", "any", integer) SUPPORT ucsketch_agg_support;
ALTER FUNCTION ucmap_agg_transfn(internal, "any", "any", integer, integer) SUPPORT ucsketch_agg_support;

-- -----------------------------------------------------------------------------
-- The live log
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_compact(log regclass, fully boolean, ignoring text[]) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass, boolean, text[]) IS
    'unites maps among rows that agree in all other columns but the ignored ones';

-- -----------------------------------------------------------------------------
-- Costs under ORDER BY
--
-- A costly call is put off until after a sort, which would copy a computed map into
-- every sorted row. The support function prevents that for the functions that take a
-- part of a map, and for those that can be applied to such a part.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucvalue_cost_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucvalue_cost_support(internal) IS
    'planner support: read a computed map before a sort';

ALTER FUNCTION ucmap_estimate(ucmap, anyelement) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_estimate(ucmap, text) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_lower_bound(ucmap, anyelement, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_lower_bound(ucmap, text, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_upper_bound(ucmap, anyelement, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_upper_bound(ucmap, text, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_get(ucmap, anyelement) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_get(ucmap, text) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_key_count(ucmap) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_total(ucmap) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_info(ucmap) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_summary(ucmap) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_slice(ucmap, "any", "any") SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_slice(ucmap, "any", text) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_slice(ucmap, text, "any") SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_slice(ucmap, text, text) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap_filter(ucmap, bigint) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucmap(ucmap, integer) SUPPORT ucvalue_cost_support;

ALTER FUNCTION ucsketch_estimate(ucsketch) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_lower_bound(ucsketch, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_upper_bound(ucsketch, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_union_count(ucsketch[]) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_intersect_count(ucsketch[]) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_difference_count(ucsketch, ucsketch) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_similarity(ucsketch[]) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_info(ucsketch) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_summary(ucsketch) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_union(ucsketch, ucsketch) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_union(ucsketch, ucsketch, boolean) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_fold(ucsketch, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_fold(ucsketch, integer, integer) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_add(ucsketch, anyelement) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_add(ucsketch, text) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch_add_all(ucsketch, anyarray) SUPPORT ucvalue_cost_support;
ALTER FUNCTION ucsketch(ucsketch, integer) SUPPORT ucvalue_cost_support;

-- The planner does not show a support function the casts to text.
ALTER FUNCTION ucsketch_out(ucsketch) COST 5;

-- -----------------------------------------------------------------------------
-- Sliding frames
--
-- The sketch aggregates get moving forms, and are otherwise as they were.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucsketch_mfinalfn(state internal) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_mfinalfn(internal) IS 'moving-aggregate final function';

CREATE FUNCTION ucsketch_count_mfinalfn(state internal) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_count_mfinalfn(internal) IS 'moving-aggregate final function';

CREATE FUNCTION ucsketch_agg_mtransfn(state internal, id "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION ucsketch_agg_mtransfn(internal, "any") IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(state internal, id "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 2;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, "any") IS 'moving-aggregate inverse function';

CREATE OR REPLACE AGGREGATE ucsketch_agg(id "any") (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);

CREATE OR REPLACE AGGREGATE ucsketch_count(id "any") (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_count_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_count_mfinalfn);

CREATE FUNCTION ucsketch_agg_mtransfn(state internal, id "any", index_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION ucsketch_agg_mtransfn(internal, "any", integer) IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(state internal, id "any", index_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 2;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, "any", integer) IS
    'moving-aggregate inverse function';

CREATE OR REPLACE AGGREGATE ucsketch_agg(id "any", index_bits integer) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);

CREATE OR REPLACE AGGREGATE ucsketch_count(id "any", index_bits integer) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_count_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_count_mfinalfn);

CREATE FUNCTION ucsketch_agg_mtransfn(
    state internal, id "any", index_bits integer, minhash_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION ucsketch_agg_mtransfn(internal, "any", integer, integer) IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(
    state internal, id "any", index_bits integer, minhash_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 2;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, "any", integer, integer) IS
    'moving-aggregate inverse function';

CREATE OR REPLACE AGGREGATE ucsketch_agg(id "any", index_bits integer, minhash_bits integer) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);

CREATE FUNCTION ucsketch_union_mtransfn(state internal, sketch ucsketch) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucsketch_union_mtransfn(internal, ucsketch) IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(state internal, sketch ucsketch) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, ucsketch) IS 'moving-aggregate inverse function';

CREATE OR REPLACE AGGREGATE ucsketch_union_agg(sketch ucsketch) (
    SFUNC = ucsketch_union_transfn, STYPE = internal, SSPACE = 2048,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_union_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);

CREATE FUNCTION ucsketch_union_mtransfn(
    state internal, sketch ucsketch, allow_fold boolean) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucsketch_union_mtransfn(internal, ucsketch, boolean) IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(
    state internal, sketch ucsketch, allow_fold boolean) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, ucsketch, boolean) IS
    'moving-aggregate inverse function';

CREATE OR REPLACE AGGREGATE ucsketch_union_agg(sketch ucsketch, allow_fold boolean) (
    SFUNC = ucsketch_union_transfn, STYPE = internal, SSPACE = 2048,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_union_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);
