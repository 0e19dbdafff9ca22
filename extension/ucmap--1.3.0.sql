\echo Use "CREATE EXTENSION ucmap" to load this file. \quit

-- The whole extension, for a new installation. It makes the same catalog as the first
-- release's script and all updates do, which test/t/008_update.pl checks.
--
-- The extension is trusted, so this script runs as a superuser for someone who may own
-- its schema and have put objects there. It must never adopt or call one of those:
--
-- * Every object is made with plain CREATE, which fails if its name is taken.
-- * A function that is named without its argument types, as in an aggregate, has exactly
--   the types that it is looked up with, so that no overload can be a better match.
-- * There are no queries, and no function has a body in SQL, since their names would be
--   looked up in that schema.
--
-- Costs are in operator evaluations, of about 5 ns. A function that reads a whole map is
-- costed for a shard of a few dozen keys. Maps that come in great numbers are that small,
-- and a higher cost would make the planner spend longer on JIT compilation than the
-- query takes.

-- -----------------------------------------------------------------------------
-- Planner support
-- -----------------------------------------------------------------------------

-- Costing an aggregate calls the support function of its transition function. This one
-- loads the library, in time for the plan node to take part in the planning.

CREATE FUNCTION ucsketch_agg_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_agg_support(internal) IS 'planner support: loads the library';

-- A costly call is put off until after a sort, which would copy a computed map into every
-- sorted row. This prevents that for the functions that take a part of a map, and for
-- those that can be applied to such a part.

CREATE FUNCTION ucvalue_cost_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucvalue_cost_support(internal) IS
    'planner support: read a computed map before a sort';

-- These estimate how many rows a listing returns.

CREATE FUNCTION ucmap_rows_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_rows_support(internal) IS 'planner support: one row for each key';

CREATE FUNCTION ucmap_top_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_top_support(internal) IS 'planner support: at most n rows';

CREATE FUNCTION ucmap_compare_support(request internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_compare_support(internal) IS
    'planner support: one row for each key of either map';

-- -----------------------------------------------------------------------------
-- Column parameters, as in ucmap(12, 8)
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucvalue_typmod_in(modifiers cstring[]) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucvalue_typmod_in(cstring[]) IS 'I/O typmod';

CREATE FUNCTION ucvalue_typmod_out(typmod integer) RETURNS cstring
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucvalue_typmod_out(integer) IS 'I/O typmod';

-- -----------------------------------------------------------------------------
-- The type ucmap
--
-- It is stored uncompressed, so that a lookup can fetch just the slices it needs.
-- -----------------------------------------------------------------------------

CREATE TYPE ucmap;

CREATE FUNCTION ucmap_in(base64 cstring) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_in(cstring) IS 'I/O';

CREATE FUNCTION ucmap_out(map ucmap) RETURNS cstring
    AS 'MODULE_PATHNAME', 'ucvalue_out' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucmap_out(ucmap) IS 'I/O';

CREATE FUNCTION ucmap_recv(buffer internal) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_recv(internal) IS 'I/O';

CREATE FUNCTION ucmap_send(map ucmap) RETURNS bytea
    AS 'MODULE_PATHNAME', 'ucvalue_send' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucmap_send(ucmap) IS 'I/O';

CREATE TYPE ucmap (
    INPUT = ucmap_in, OUTPUT = ucmap_out, RECEIVE = ucmap_recv, SEND = ucmap_send,
    TYPMOD_IN = ucvalue_typmod_in, TYPMOD_OUT = ucvalue_typmod_out,
    INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE ucmap IS 'every key seen, each with an estimate of its distinct ids';

CREATE FUNCTION ucmap(bytes bytea) RETURNS ucmap
    AS 'MODULE_PATHNAME', 'ucmap_from_bytea' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap(bytea) IS 'validate bytes as a ucmap';

CREATE CAST (bytea AS ucmap) WITH FUNCTION ucmap(bytea);
COMMENT ON CAST (bytea AS ucmap) IS 'validate bytes as a ucmap';

CREATE CAST (ucmap AS bytea) WITHOUT FUNCTION;
COMMENT ON CAST (ucmap AS bytea) IS 'the stored bytes';

CREATE FUNCTION ucmap(map ucmap, typmod integer) RETURNS ucmap
    AS 'MODULE_PATHNAME', 'ucmap_apply_typmod' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap(ucmap, integer) IS 'hold a map to the parameters of its column';

CREATE CAST (ucmap AS ucmap) WITH FUNCTION ucmap(ucmap, integer) AS IMPLICIT;
COMMENT ON CAST (ucmap AS ucmap) IS 'hold a map to the parameters of its column';

-- Equal values have equal bytes, so they compare and hash as bytea does.

CREATE FUNCTION ucmap_eq(a ucmap, b ucmap) RETURNS boolean
    AS 'byteaeq' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_eq(ucmap, ucmap) IS 'implementation of = operator';

CREATE FUNCTION ucmap_ne(a ucmap, b ucmap) RETURNS boolean
    AS 'byteane' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_ne(ucmap, ucmap) IS 'implementation of <> operator';

CREATE FUNCTION ucmap_lt(a ucmap, b ucmap) RETURNS boolean
    AS 'bytealt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_lt(ucmap, ucmap) IS 'implementation of < operator';

CREATE FUNCTION ucmap_le(a ucmap, b ucmap) RETURNS boolean
    AS 'byteale' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_le(ucmap, ucmap) IS 'implementation of <= operator';

CREATE FUNCTION ucmap_gt(a ucmap, b ucmap) RETURNS boolean
    AS 'byteagt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_gt(ucmap, ucmap) IS 'implementation of > operator';

CREATE FUNCTION ucmap_ge(a ucmap, b ucmap) RETURNS boolean
    AS 'byteage' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_ge(ucmap, ucmap) IS 'implementation of >= operator';

CREATE FUNCTION ucmap_cmp(a ucmap, b ucmap) RETURNS integer
    AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_cmp(ucmap, ucmap) IS 'btree support';

CREATE FUNCTION ucmap_hash(map ucmap) RETURNS integer
    AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_hash(ucmap) IS 'hash support';

CREATE FUNCTION ucmap_hash_extended(map ucmap, seed bigint) RETURNS bigint
    AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucmap_hash_extended(ucmap, bigint) IS 'hash support';

CREATE OPERATOR = (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
COMMENT ON OPERATOR = (ucmap, ucmap) IS 'equal';

CREATE OPERATOR <> (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
COMMENT ON OPERATOR <> (ucmap, ucmap) IS 'not equal';

CREATE OPERATOR < (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
COMMENT ON OPERATOR < (ucmap, ucmap) IS 'less than, in the order of the stored bytes';

CREATE OPERATOR <= (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
COMMENT ON OPERATOR <= (ucmap, ucmap) IS 'less than or equal, in the order of the stored bytes';

CREATE OPERATOR > (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
COMMENT ON OPERATOR > (ucmap, ucmap) IS 'greater than, in the order of the stored bytes';

CREATE OPERATOR >= (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);
COMMENT ON OPERATOR >= (ucmap, ucmap) IS 'greater than or equal, in the order of the stored bytes';

CREATE OPERATOR CLASS ucmap_ops DEFAULT FOR TYPE ucmap USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 ucmap_cmp(ucmap, ucmap);
COMMENT ON OPERATOR CLASS ucmap_ops USING btree IS 'the order of the stored bytes';

CREATE OPERATOR CLASS ucmap_ops DEFAULT FOR TYPE ucmap USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 ucmap_hash(ucmap), FUNCTION 2 ucmap_hash_extended(ucmap, bigint);
COMMENT ON OPERATOR CLASS ucmap_ops USING hash IS 'a hash of the stored bytes';

-- -----------------------------------------------------------------------------
-- The type ucsketch
-- -----------------------------------------------------------------------------

CREATE TYPE ucsketch;

CREATE FUNCTION ucsketch_in(base64 cstring) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION ucsketch_in(cstring) IS 'I/O';

-- This is costed low, since the planner does not show a support function the casts to
-- text.

CREATE FUNCTION ucsketch_out(sketch ucsketch) RETURNS cstring
    AS 'MODULE_PATHNAME', 'ucvalue_out' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 5;
COMMENT ON FUNCTION ucsketch_out(ucsketch) IS 'I/O';

CREATE FUNCTION ucsketch_recv(buffer internal) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION ucsketch_recv(internal) IS 'I/O';

CREATE FUNCTION ucsketch_send(sketch ucsketch) RETURNS bytea
    AS 'MODULE_PATHNAME', 'ucvalue_send' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2;
COMMENT ON FUNCTION ucsketch_send(ucsketch) IS 'I/O';

CREATE TYPE ucsketch (
    INPUT = ucsketch_in, OUTPUT = ucsketch_out, RECEIVE = ucsketch_recv, SEND = ucsketch_send,
    TYPMOD_IN = ucvalue_typmod_in, TYPMOD_OUT = ucvalue_typmod_out,
    INTERNALLENGTH = VARIABLE, STORAGE = external);
COMMENT ON TYPE ucsketch IS 'an estimate of the distinct ids in one set';

CREATE FUNCTION ucsketch(bytes bytea) RETURNS ucsketch
    AS 'MODULE_PATHNAME', 'ucsketch_from_bytea' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 200;
COMMENT ON FUNCTION ucsketch(bytea) IS 'validate bytes as a ucsketch';

CREATE CAST (bytea AS ucsketch) WITH FUNCTION ucsketch(bytea);
COMMENT ON CAST (bytea AS ucsketch) IS 'validate bytes as a ucsketch';

CREATE CAST (ucsketch AS bytea) WITHOUT FUNCTION;
COMMENT ON CAST (ucsketch AS bytea) IS 'the stored bytes';

CREATE FUNCTION ucsketch(sketch ucsketch, typmod integer) RETURNS ucsketch
    AS 'MODULE_PATHNAME', 'ucsketch_apply_typmod' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch(ucsketch, integer) IS 'hold a sketch to the parameters of its column';

CREATE CAST (ucsketch AS ucsketch) WITH FUNCTION ucsketch(ucsketch, integer) AS IMPLICIT;
COMMENT ON CAST (ucsketch AS ucsketch) IS 'hold a sketch to the parameters of its column';

-- Equal values have equal bytes, so they compare and hash as bytea does.

CREATE FUNCTION ucsketch_eq(a ucsketch, b ucsketch) RETURNS boolean
    AS 'byteaeq' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_eq(ucsketch, ucsketch) IS 'implementation of = operator';

CREATE FUNCTION ucsketch_ne(a ucsketch, b ucsketch) RETURNS boolean
    AS 'byteane' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_ne(ucsketch, ucsketch) IS 'implementation of <> operator';

CREATE FUNCTION ucsketch_lt(a ucsketch, b ucsketch) RETURNS boolean
    AS 'bytealt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_lt(ucsketch, ucsketch) IS 'implementation of < operator';

CREATE FUNCTION ucsketch_le(a ucsketch, b ucsketch) RETURNS boolean
    AS 'byteale' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_le(ucsketch, ucsketch) IS 'implementation of <= operator';

CREATE FUNCTION ucsketch_gt(a ucsketch, b ucsketch) RETURNS boolean
    AS 'byteagt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_gt(ucsketch, ucsketch) IS 'implementation of > operator';

CREATE FUNCTION ucsketch_ge(a ucsketch, b ucsketch) RETURNS boolean
    AS 'byteage' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_ge(ucsketch, ucsketch) IS 'implementation of >= operator';

CREATE FUNCTION ucsketch_cmp(a ucsketch, b ucsketch) RETURNS integer
    AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_cmp(ucsketch, ucsketch) IS 'btree support';

CREATE FUNCTION ucsketch_hash(sketch ucsketch) RETURNS integer
    AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_hash(ucsketch) IS 'hash support';

CREATE FUNCTION ucsketch_hash_extended(sketch ucsketch, seed bigint) RETURNS bigint
    AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION ucsketch_hash_extended(ucsketch, bigint) IS 'hash support';

CREATE OPERATOR = (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_eq,
    COMMUTATOR = =, NEGATOR = <>, RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
COMMENT ON OPERATOR = (ucsketch, ucsketch) IS 'equal';

CREATE OPERATOR <> (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_ne,
    COMMUTATOR = <>, NEGATOR = =, RESTRICT = neqsel, JOIN = neqjoinsel);
COMMENT ON OPERATOR <> (ucsketch, ucsketch) IS 'not equal';

CREATE OPERATOR < (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
COMMENT ON OPERATOR < (ucsketch, ucsketch) IS 'less than, in the order of the stored bytes';

CREATE OPERATOR <= (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
COMMENT ON OPERATOR <= (ucsketch, ucsketch) IS
    'less than or equal, in the order of the stored bytes';

CREATE OPERATOR > (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
COMMENT ON OPERATOR > (ucsketch, ucsketch) IS 'greater than, in the order of the stored bytes';

CREATE OPERATOR >= (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel);
COMMENT ON OPERATOR >= (ucsketch, ucsketch) IS
    'greater than or equal, in the order of the stored bytes';

CREATE OPERATOR CLASS ucsketch_ops DEFAULT FOR TYPE ucsketch USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 ucsketch_cmp(ucsketch, ucsketch);
COMMENT ON OPERATOR CLASS ucsketch_ops USING btree IS 'the order of the stored bytes';

CREATE OPERATOR CLASS ucsketch_ops DEFAULT FOR TYPE ucsketch USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 ucsketch_hash(ucsketch), FUNCTION 2 ucsketch_hash_extended(ucsketch, bigint);
COMMENT ON OPERATOR CLASS ucsketch_ops USING hash IS 'a hash of the stored bytes';

-- -----------------------------------------------------------------------------
-- Aggregates that return a ucmap
--
-- An aggregate cannot have default arguments, so each arity is its own.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_combinefn(state internal, other internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucmap_combinefn(internal, internal) IS 'aggregate combine function';

CREATE FUNCTION ucmap_serialfn(state internal) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucmap_serialfn(internal) IS 'aggregate serial function';

CREATE FUNCTION ucmap_deserialfn(bytes bytea, unused internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION ucmap_deserialfn(bytea, internal) IS 'aggregate deserial function';

CREATE FUNCTION ucmap_finalfn(state internal) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucmap_finalfn(internal) IS 'aggregate final function';

CREATE FUNCTION ucmap_agg_transfn(state internal, key "any", id "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 4 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucmap_agg_transfn(internal, "any", "any") IS 'aggregate transition function';

CREATE AGGREGATE ucmap_agg(key "any", id "any") (
    SFUNC = ucmap_agg_transfn, STYPE = internal, SSPACE = 1024, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_agg("any", "any") IS 'count the distinct ids of each key';

CREATE FUNCTION ucmap_agg_transfn(state internal, key "any", id "any", index_bits integer)
    RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 4 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucmap_agg_transfn(internal, "any", "any", integer) IS
    'aggregate transition function';

CREATE AGGREGATE ucmap_agg(key "any", id "any", index_bits integer) (
    SFUNC = ucmap_agg_transfn, STYPE = internal, SSPACE = 1024, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_agg("any", "any", integer) IS 'count the distinct ids of each key';

CREATE FUNCTION ucmap_agg_transfn(
    state internal, key "any", id "any", index_bits integer, minhash_bits integer)
    RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 4 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucmap_agg_transfn(internal, "any", "any", integer, integer) IS
    'aggregate transition function';

CREATE AGGREGATE ucmap_agg(key "any", id "any", index_bits integer, minhash_bits integer) (
    SFUNC = ucmap_agg_transfn, STYPE = internal, SSPACE = 1024, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_agg("any", "any", integer, integer) IS
    'count the distinct ids of each key';

CREATE FUNCTION ucmap_union_transfn(state internal, map ucmap) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 800;
COMMENT ON FUNCTION ucmap_union_transfn(internal, ucmap) IS 'aggregate transition function';

CREATE AGGREGATE ucmap_union_agg(map ucmap) (
    SFUNC = ucmap_union_transfn, STYPE = internal, SSPACE = 32768, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_union_agg(ucmap) IS 'unite maps key by key';

CREATE FUNCTION ucmap_union_transfn(state internal, map ucmap, allow_fold boolean)
    RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 800;
COMMENT ON FUNCTION ucmap_union_transfn(internal, ucmap, boolean) IS
    'aggregate transition function';

CREATE AGGREGATE ucmap_union_agg(map ucmap, allow_fold boolean) (
    SFUNC = ucmap_union_transfn, STYPE = internal, SSPACE = 32768, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_union_agg(ucmap, boolean) IS 'unite maps key by key';

CREATE FUNCTION ucmap_collect_transfn(state internal, key "any", sketch ucsketch) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucmap_collect_transfn(internal, "any", ucsketch) IS
    'aggregate transition function';

CREATE AGGREGATE ucmap_collect(key "any", sketch ucsketch) (
    SFUNC = ucmap_collect_transfn, STYPE = internal, SSPACE = 1024, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_collect("any", ucsketch) IS
    'make a map of (key, sketch) rows; the sketches of equal keys unite';

CREATE FUNCTION ucmap_collect_transfn(
    state internal, key "any", sketch ucsketch, allow_fold boolean) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucmap_collect_transfn(internal, "any", ucsketch, boolean) IS
    'aggregate transition function';

CREATE AGGREGATE ucmap_collect(key "any", sketch ucsketch, allow_fold boolean) (
    SFUNC = ucmap_collect_transfn, STYPE = internal, SSPACE = 1024, FINALFUNC = ucmap_finalfn,
    COMBINEFUNC = ucmap_combinefn, SERIALFUNC = ucmap_serialfn,
    DESERIALFUNC = ucmap_deserialfn, PARALLEL = SAFE);
COMMENT ON AGGREGATE ucmap_collect("any", ucsketch, boolean) IS
    'make a map of (key, sketch) rows; the sketches of equal keys unite';

-- -----------------------------------------------------------------------------
-- Reading a ucmap
--
-- Literals and untyped parameters resolve to the text overloads, which read them as the
-- map's own key family.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_estimate(map ucmap, key anyelement) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_estimate(ucmap, anyelement) IS
    'estimated distinct ids of a key; 0 if it was never seen';

CREATE FUNCTION ucmap_estimate(map ucmap, key text) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_estimate(ucmap, text) IS
    'estimated distinct ids of a key; 0 if it was never seen';

CREATE FUNCTION ucmap_lower_bound(map ucmap, key anyelement, std_devs integer DEFAULT 2)
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_lower_bound(ucmap, anyelement, integer) IS
    'lower confidence bound on the distinct ids of a key';

CREATE FUNCTION ucmap_lower_bound(map ucmap, key text, std_devs integer DEFAULT 2) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_lower_bound(ucmap, text, integer) IS
    'lower confidence bound on the distinct ids of a key';

CREATE FUNCTION ucmap_upper_bound(map ucmap, key anyelement, std_devs integer DEFAULT 2)
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_upper_bound(ucmap, anyelement, integer) IS
    'upper confidence bound on the distinct ids of a key';

CREATE FUNCTION ucmap_upper_bound(map ucmap, key text, std_devs integer DEFAULT 2) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_upper_bound(ucmap, text, integer) IS
    'upper confidence bound on the distinct ids of a key';

CREATE FUNCTION ucmap_get(map ucmap, key anyelement) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_get(ucmap, anyelement) IS 'sketch of a key; empty if it was never seen';

CREATE OPERATOR -> (LEFTARG = ucmap, RIGHTARG = anyelement, FUNCTION = ucmap_get);
COMMENT ON OPERATOR -> (ucmap, anyelement) IS 'sketch of a key; empty if it was never seen';

CREATE FUNCTION ucmap_get(map ucmap, key text) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_get(ucmap, text) IS 'sketch of a key; empty if it was never seen';

CREATE OPERATOR -> (LEFTARG = ucmap, RIGHTARG = text, FUNCTION = ucmap_get);
COMMENT ON OPERATOR -> (ucmap, text) IS 'sketch of a key; empty if it was never seen';

CREATE FUNCTION ucmap_key_count(map ucmap) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_key_count(ucmap) IS 'exact number of keys';

CREATE FUNCTION ucmap_total(map ucmap) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_total(ucmap) IS 'sketch of the distinct ids across all keys';

CREATE FUNCTION ucmap_info(
    map ucmap,
    OUT key_type text, OUT id_type text, OUT index_bits integer, OUT minhash_bits integer,
    OUT keys bigint, OUT bytes bigint, OUT key_bytes bigint, OUT sketch_bytes_per_key float8)
    RETURNS record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_info(ucmap) IS 'families, parameters and size of a map';

CREATE FUNCTION ucmap_summary(map ucmap) RETURNS text
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_summary(ucmap) IS 'description of a map, for people';

-- -----------------------------------------------------------------------------
-- Listing the keys of a ucmap
--
-- The cost of a set-returning function is for each row. The forms with key_type are not
-- strict, because only the type of that argument matters.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_each(
    map ucmap,
    OUT key text, OUT estimate bigint, OUT lower_bound bigint, OUT upper_bound bigint)
    RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 20 ROWS 1000 SUPPORT ucmap_rows_support;
COMMENT ON FUNCTION ucmap_each(ucmap) IS 'every key with its estimate and 95% bounds, in key order';

CREATE FUNCTION ucmap_each(
    map ucmap, key_type anyelement,
    OUT key anyelement, OUT estimate bigint, OUT lower_bound bigint, OUT upper_bound bigint)
    RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 20 ROWS 1000 SUPPORT ucmap_rows_support;
COMMENT ON FUNCTION ucmap_each(ucmap, anyelement) IS
    'every key with its estimate and 95% bounds, in key order';

CREATE FUNCTION ucmap_top(
    map ucmap, n bigint,
    OUT key text, OUT estimate bigint, OUT lower_bound bigint, OUT upper_bound bigint)
    RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 300 ROWS 10 SUPPORT ucmap_top_support;
COMMENT ON FUNCTION ucmap_top(ucmap, bigint) IS
    'the n keys with the largest estimates, ties in key order';

CREATE FUNCTION ucmap_top(
    map ucmap, n bigint, key_type anyelement,
    OUT key anyelement, OUT estimate bigint, OUT lower_bound bigint, OUT upper_bound bigint)
    RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 300 ROWS 10 SUPPORT ucmap_top_support;
COMMENT ON FUNCTION ucmap_top(ucmap, bigint, anyelement) IS
    'the n keys with the largest estimates, ties in key order';

CREATE FUNCTION ucmap_sketches(map ucmap, OUT key text, OUT sketch ucsketch) RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 30 ROWS 1000 SUPPORT ucmap_rows_support;
COMMENT ON FUNCTION ucmap_sketches(ucmap) IS 'every key with its sketch, in key order';

CREATE FUNCTION ucmap_sketches(
    map ucmap, key_type anyelement,
    OUT key anyelement, OUT sketch ucsketch) RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 30 ROWS 1000 SUPPORT ucmap_rows_support;
COMMENT ON FUNCTION ucmap_sketches(ucmap, anyelement) IS 'every key with its sketch, in key order';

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
-- Changing a ucmap
--
-- These are not strict: a NULL argument must never wipe a stored map. The forms with text
-- take the arguments that come without a type.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_empty(index_bits integer DEFAULT 10, minhash_bits integer DEFAULT 0)
    RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION ucmap_empty(integer, integer) IS 'a map with no keys';

CREATE FUNCTION ucmap_union(a ucmap, b ucmap) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_union(ucmap, ucmap) IS 'unite two maps key by key';

CREATE FUNCTION ucmap_union(a ucmap, b ucmap, allow_fold boolean) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_union(ucmap, ucmap, boolean) IS 'unite two maps key by key';

CREATE OPERATOR || (LEFTARG = ucmap, RIGHTARG = ucmap, FUNCTION = ucmap_union,
    COMMUTATOR = ||);
COMMENT ON OPERATOR || (ucmap, ucmap) IS 'unite two maps key by key';

CREATE FUNCTION ucmap_fold(map ucmap, index_bits integer) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_fold(ucmap, integer) IS 'the same map with fewer bits';

CREATE FUNCTION ucmap_fold(map ucmap, index_bits integer, minhash_bits integer) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_fold(ucmap, integer, integer) IS 'the same map with fewer bits';

CREATE FUNCTION ucmap_add(map ucmap, key "any", id "any") RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_add(ucmap, "any", "any") IS 'the map with one more (key, id) pair';

CREATE FUNCTION ucmap_add(map ucmap, key "any", id text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_add(ucmap, "any", text) IS 'the map with one more (key, id) pair';

CREATE FUNCTION ucmap_add(map ucmap, key text, id "any") RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_add(ucmap, text, "any") IS 'the map with one more (key, id) pair';

CREATE FUNCTION ucmap_add(map ucmap, key text, id text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_add(ucmap, text, text) IS 'the map with one more (key, id) pair';

CREATE FUNCTION ucmap_delete(map ucmap, key anyelement) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_delete(ucmap, anyelement) IS 'the map without a key';

CREATE FUNCTION ucmap_delete(map ucmap, key text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 400;
COMMENT ON FUNCTION ucmap_delete(ucmap, text) IS 'the map without a key';

CREATE FUNCTION ucmap_slice(map ucmap, low "any", high "any") RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_slice(ucmap, "any", "any") IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_slice(map ucmap, low "any", high text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_slice(ucmap, "any", text) IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_slice(map ucmap, low text, high "any") RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_slice(ucmap, text, "any") IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_slice(map ucmap, low text, high text) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_slice(ucmap, text, text) IS 'the map of the keys from low to high';

CREATE FUNCTION ucmap_filter(map ucmap, min_estimate bigint) RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 400 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucmap_filter(ucmap, bigint) IS
    'the map of the keys whose estimate is at least min_estimate';

-- -----------------------------------------------------------------------------
-- Running counts, shards and logs
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_running(key "any", id "any") RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C WINDOW IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucmap_running("any", "any") IS
    'this row''s key''s estimate just after this row is added';

CREATE FUNCTION ucmap_running(key "any", id "any", index_bits integer) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C WINDOW IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucmap_running("any", "any", integer) IS
    'this row''s key''s estimate just after this row is added';

CREATE FUNCTION ucmap_shard(key anyelement, shards integer) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 3;
COMMENT ON FUNCTION ucmap_shard(anyelement, integer) IS
    'the shard of a key, from 0 to shards - 1, the same in every release';

CREATE FUNCTION ucmap_compact(log regclass) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass) IS
    'unites maps of like size among rows that agree in all other columns';

CREATE FUNCTION ucmap_compact(log regclass, fully boolean) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass, boolean) IS
    'unites maps among rows that agree in all other columns; with fully, as many as fit';

CREATE FUNCTION ucmap_compact(log regclass, fully boolean, ignoring text[]) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_compact(regclass, boolean, text[]) IS
    'unites maps among rows that agree in all other columns but the ignored ones';

-- -----------------------------------------------------------------------------
-- Aggregates over single sets
--
-- Each has a moving form, for windows whose frames slide.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucsketch_combinefn(state internal, other internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_combinefn(internal, internal) IS 'aggregate combine function';

CREATE FUNCTION ucsketch_serialfn(state internal) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_serialfn(internal) IS 'aggregate serial function';

CREATE FUNCTION ucsketch_deserialfn(bytes bytea, unused internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION ucsketch_deserialfn(bytea, internal) IS 'aggregate deserial function';

CREATE FUNCTION ucsketch_finalfn(state internal) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_finalfn(internal) IS 'aggregate final function';

CREATE FUNCTION ucsketch_count_finalfn(state internal) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_count_finalfn(internal) IS 'aggregate final function';

CREATE FUNCTION ucsketch_mfinalfn(state internal) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_mfinalfn(internal) IS 'moving-aggregate final function';

CREATE FUNCTION ucsketch_count_mfinalfn(state internal) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_count_mfinalfn(internal) IS 'moving-aggregate final function';

CREATE FUNCTION ucsketch_agg_transfn(state internal, id "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 2 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucsketch_agg_transfn(internal, "any") IS 'aggregate transition function';

CREATE FUNCTION ucsketch_agg_mtransfn(state internal, id "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION ucsketch_agg_mtransfn(internal, "any") IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(state internal, id "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 2;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, "any") IS 'moving-aggregate inverse function';

CREATE AGGREGATE ucsketch_agg(id "any") (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);
COMMENT ON AGGREGATE ucsketch_agg("any") IS 'sketch of the distinct ids';

CREATE AGGREGATE ucsketch_count(id "any") (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_count_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_count_mfinalfn);
COMMENT ON AGGREGATE ucsketch_count("any") IS 'approximate count(DISTINCT id)';

CREATE FUNCTION ucsketch_agg_transfn(state internal, id "any", index_bits integer)
    RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 2 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucsketch_agg_transfn(internal, "any", integer) IS
    'aggregate transition function';

CREATE FUNCTION ucsketch_agg_mtransfn(state internal, id "any", index_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION ucsketch_agg_mtransfn(internal, "any", integer) IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(state internal, id "any", index_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 2;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, "any", integer) IS
    'moving-aggregate inverse function';

CREATE AGGREGATE ucsketch_agg(id "any", index_bits integer) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);
COMMENT ON AGGREGATE ucsketch_agg("any", integer) IS 'sketch of the distinct ids';

CREATE AGGREGATE ucsketch_count(id "any", index_bits integer) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_count_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_count_mfinalfn);
COMMENT ON AGGREGATE ucsketch_count("any", integer) IS 'approximate count(DISTINCT id)';

CREATE FUNCTION ucsketch_agg_transfn(
    state internal, id "any", index_bits integer, minhash_bits integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 2 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucsketch_agg_transfn(internal, "any", integer, integer) IS
    'aggregate transition function';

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

CREATE AGGREGATE ucsketch_agg(id "any", index_bits integer, minhash_bits integer) (
    SFUNC = ucsketch_agg_transfn, STYPE = internal, SSPACE = 384,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_agg_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);
COMMENT ON AGGREGATE ucsketch_agg("any", integer, integer) IS 'sketch of the distinct ids';

CREATE FUNCTION ucsketch_union_transfn(state internal, sketch ucsketch) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 100 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucsketch_union_transfn(internal, ucsketch) IS 'aggregate transition function';

CREATE FUNCTION ucsketch_union_mtransfn(state internal, sketch ucsketch) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION ucsketch_union_mtransfn(internal, ucsketch) IS
    'moving-aggregate transition function';

CREATE FUNCTION ucsketch_minvtransfn(state internal, sketch ucsketch) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 20;
COMMENT ON FUNCTION ucsketch_minvtransfn(internal, ucsketch) IS 'moving-aggregate inverse function';

CREATE AGGREGATE ucsketch_union_agg(sketch ucsketch) (
    SFUNC = ucsketch_union_transfn, STYPE = internal, SSPACE = 2048,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_union_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);
COMMENT ON AGGREGATE ucsketch_union_agg(ucsketch) IS 'unite sketches';

CREATE FUNCTION ucsketch_union_transfn(state internal, sketch ucsketch, allow_fold boolean)
    RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 100 SUPPORT ucsketch_agg_support;
COMMENT ON FUNCTION ucsketch_union_transfn(internal, ucsketch, boolean) IS
    'aggregate transition function';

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

CREATE AGGREGATE ucsketch_union_agg(sketch ucsketch, allow_fold boolean) (
    SFUNC = ucsketch_union_transfn, STYPE = internal, SSPACE = 2048,
    FINALFUNC = ucsketch_finalfn, COMBINEFUNC = ucsketch_combinefn,
    SERIALFUNC = ucsketch_serialfn, DESERIALFUNC = ucsketch_deserialfn, PARALLEL = SAFE,
    MSFUNC = ucsketch_union_mtransfn, MINVFUNC = ucsketch_minvtransfn, MSTYPE = internal,
    MFINALFUNC = ucsketch_mfinalfn);
COMMENT ON AGGREGATE ucsketch_union_agg(ucsketch, boolean) IS 'unite sketches';

-- -----------------------------------------------------------------------------
-- Reading a ucsketch
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucsketch_estimate(sketch ucsketch) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 100 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_estimate(ucsketch) IS 'estimated distinct ids';

CREATE FUNCTION ucsketch_lower_bound(sketch ucsketch, std_devs integer DEFAULT 2) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 100 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_lower_bound(ucsketch, integer) IS
    'lower confidence bound on the distinct ids';

CREATE FUNCTION ucsketch_upper_bound(sketch ucsketch, std_devs integer DEFAULT 2) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 100 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_upper_bound(ucsketch, integer) IS
    'upper confidence bound on the distinct ids';

CREATE FUNCTION ucsketch_union_count(VARIADIC sketches ucsketch[]) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 500 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_union_count(VARIADIC ucsketch[]) IS
    'estimated ids in any of the sketches';

CREATE FUNCTION ucsketch_intersect_count(VARIADIC sketches ucsketch[]) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 1000 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_intersect_count(VARIADIC ucsketch[]) IS
    'estimated ids in all of the sketches';

CREATE FUNCTION ucsketch_difference_count(a ucsketch, b ucsketch) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 1000 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_difference_count(ucsketch, ucsketch) IS
    'estimated ids in the first sketch and not in the second';

CREATE FUNCTION ucsketch_similarity(VARIADIC sketches ucsketch[]) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 1000 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_similarity(VARIADIC ucsketch[]) IS
    'estimated Jaccard index: the ids in all of the sketches over those in any';

CREATE FUNCTION ucsketch_info(
    sketch ucsketch,
    OUT id_type text, OUT index_bits integer, OUT minhash_bits integer, OUT form text,
    OUT bytes bigint) RETURNS record
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_info(ucsketch) IS 'family, parameters, form and size of a sketch';

CREATE FUNCTION ucsketch_summary(sketch ucsketch) RETURNS text
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE STRICT PARALLEL SAFE COST 300 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_summary(ucsketch) IS 'description of a sketch, for people';

-- -----------------------------------------------------------------------------
-- Changing a ucsketch
--
-- These are not strict: a NULL argument must never wipe a stored sketch.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucsketch_index_bits(error float8) RETURNS integer
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 1;
COMMENT ON FUNCTION ucsketch_index_bits(float8) IS
    'the fewest index bits whose standard error is at most this';

CREATE FUNCTION ucsketch_empty(index_bits integer DEFAULT 10, minhash_bits integer DEFAULT 0)
    RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION ucsketch_empty(integer, integer) IS 'a sketch with no ids';

CREATE FUNCTION ucsketch_union(a ucsketch, b ucsketch) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 300 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_union(ucsketch, ucsketch) IS 'unite two sketches';

CREATE FUNCTION ucsketch_union(a ucsketch, b ucsketch, allow_fold boolean) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 300 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_union(ucsketch, ucsketch, boolean) IS 'unite two sketches';

CREATE OPERATOR || (LEFTARG = ucsketch, RIGHTARG = ucsketch, FUNCTION = ucsketch_union,
    COMMUTATOR = ||);
COMMENT ON OPERATOR || (ucsketch, ucsketch) IS 'unite two sketches';

CREATE FUNCTION ucsketch_fold(sketch ucsketch, index_bits integer) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 300 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_fold(ucsketch, integer) IS 'the same sketch with fewer bits';

CREATE FUNCTION ucsketch_fold(sketch ucsketch, index_bits integer, minhash_bits integer)
    RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 300 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_fold(ucsketch, integer, integer) IS 'the same sketch with fewer bits';

CREATE FUNCTION ucsketch_add(sketch ucsketch, id anyelement) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_add(ucsketch, anyelement) IS 'the sketch with one more id';

CREATE FUNCTION ucsketch_add(sketch ucsketch, id text) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 200 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_add(ucsketch, text) IS 'the sketch with one more id';

CREATE FUNCTION ucsketch_add_all(sketch ucsketch, ids anyarray) RETURNS ucsketch
    AS 'MODULE_PATHNAME' LANGUAGE C
    IMMUTABLE PARALLEL SAFE COST 500 SUPPORT ucvalue_cost_support;
COMMENT ON FUNCTION ucsketch_add_all(ucsketch, anyarray) IS
    'the sketch with all the ids of an array';

-- -----------------------------------------------------------------------------
-- Trackers
--
-- As with ucmap_add, the forms that take text are what lets a driver pass a key or an id
-- without a type.
-- -----------------------------------------------------------------------------

CREATE FUNCTION ucmap_tracker_trigger() RETURNS trigger
    AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION ucmap_tracker_trigger() IS
    'holds the definition of a tracker, and tells it of changes to its table';

CREATE FUNCTION ucmap_create_tracker(name text, key_type regtype, id_type regtype,
        within interval DEFAULT NULL, steps integer DEFAULT 4, keep interval DEFAULT NULL,
        index_bits integer DEFAULT 10)
    RETURNS regclass
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_create_tracker(text, regtype, regtype, interval, integer, interval, integer)
    IS 'makes a tracker: a map in shared memory that is kept in a table';
REVOKE ALL ON FUNCTION
    ucmap_create_tracker(text, regtype, regtype, interval, integer, interval, integer) FROM PUBLIC;

CREATE FUNCTION ucmap_track(tracker regclass, key "any", id "any",
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, "any", "any", timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_track(tracker regclass, key "any", id text,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, "any", text, timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_track(tracker regclass, key text, id "any",
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, text, "any", timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_track(tracker regclass, key text, id text,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_track(regclass, text, text, timestamptz) IS
    'adds a (key, id) pair to a tracker, and returns the key''s estimate';

CREATE FUNCTION ucmap_peek(tracker regclass, key anyelement,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_peek(regclass, anyelement, timestamptz) IS
    'estimated distinct ids of a key in a tracker; 0 if it has none';

CREATE FUNCTION ucmap_peek(tracker regclass, key text,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 10;
COMMENT ON FUNCTION ucmap_peek(regclass, text, timestamptz) IS
    'estimated distinct ids of a key in a tracker; 0 if it has none';

CREATE FUNCTION ucmap_forget(tracker regclass, key anyelement) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION ucmap_forget(regclass, anyelement) IS
    'removes a key from a tracker and its table, and says whether it was there';

CREATE FUNCTION ucmap_forget(tracker regclass, key text) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION ucmap_forget(regclass, text) IS
    'removes a key from a tracker and its table, and says whether it was there';

CREATE FUNCTION ucmap_snapshot(tracker regclass,
        at timestamptz DEFAULT pg_catalog.statement_timestamp())
    RETURNS ucmap
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 5000;
COMMENT ON FUNCTION ucmap_snapshot(regclass, timestamptz) IS
    'the map of all keys in a tracker''s window';

CREATE FUNCTION ucmap_flush(tracker regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION ucmap_flush(regclass) IS
    'waits until all that a tracker has counted is committed to its table';

CREATE FUNCTION ucmap_list_trackers()
    RETURNS TABLE (tracker regclass, key_type text, id_type text, within interval, steps integer,
        keep interval, index_bits integer, keys bigint, memory_bytes bigint, unsaved_events bigint,
        last_save timestamptz, last_error text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION ucmap_list_trackers() IS 'the rows of the view ucmap_trackers';

-- Only the function above can match this call: one whose arguments have defaults would make it
-- ambiguous, which is an error.
CREATE VIEW ucmap_trackers AS SELECT * FROM ucmap_list_trackers();
COMMENT ON VIEW ucmap_trackers IS 'the trackers of this database that the current user may read';
GRANT SELECT ON ucmap_trackers TO PUBLIC;
