-- What the extension declares about its objects.
CREATE TEMP VIEW members AS
SELECT classid, objid FROM pg_depend
WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'ucmap') AND deptype = 'e';
CREATE TEMP VIEW functions AS SELECT p.* FROM pg_proc AS p JOIN members ON objid = p.oid AND classid = p.tableoid;

-- Each of these must find nothing. Only the functions for logs and trackers are not immutable and parallel safe.
SELECT pg_describe_object(classid, objid, 0) AS without_comment
FROM members
WHERE classid <> 'pg_opfamily'::regclass AND pg_describe_object(classid, objid, 0) !~ '^type .*\[\]$|^type ucmap_trackers$'
      AND NOT EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (classid, objid));
SELECT oid::regprocedure AS unnamed_arguments FROM functions WHERE (pronargs > 0 AND proargnames IS NULL) OR '' = ANY (proargnames);
SELECT oid::regprocedure AS wrongly_marked FROM functions
WHERE (provolatile, proparallel)::text <> CASE WHEN proname = 'ucmap_list_trackers' THEN '(v,r)'
    WHEN proname ~ 'compact|track|peek|snapshot|forget|flush' THEN '(v,u)' ELSE '(i,s)' END;
SELECT opcname AS invalid_class FROM pg_opclass JOIN members ON objid = oid WHERE NOT amvalidate(oid);

-- The interface. A line here may be added, but never changed or removed.
\pset format unaligned
\pset tuples_only
SELECT format('%s(%s) %s%s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid),
              CASE WHEN proisstrict THEN ', strict' END) COLLATE "C"
FROM functions
WHERE proname !~ '(fn|_support|_in|_out|_recv|_send|_eq|_ne|_lt|_le|_gt|_ge|_cmp|_hash|_hash_extended)$' ORDER BY 1;
SELECT oid::regoperator::text COLLATE "C" FROM pg_operator JOIN members ON objid = oid ORDER BY 1;
