\echo Use "ALTER EXTENSION ucmap UPDATE TO '1.3.0'" to load this file. \quit

-- Whatever is added here goes into ucmap--1.3.0.sql too, which a new installation runs.
--
-- The extension is trusted, so this script runs as a superuser for someone who may own
-- its schema and have put objects there. It must never adopt or call one of those:
--
-- * A new object is made with plain CREATE, which fails if its name is taken.
-- * An existing function is named with its exact argument types, so that no overload
--   can be a better match.
-- * There are no queries, and no function has a body in SQL, since their names would be
--   looked up in that schema.
