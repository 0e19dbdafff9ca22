# The type of a row key is invalidated by another session while a key is being encoded.
#
# Encoding an enum field reads pg_enum. The session that changes the type holds a lock on
# that catalog, so the other stops there, and learns of the change when it goes on.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_dblink_node);

my $node = start_dblink_node('main');

$node->safe_psql(
	'postgres', q{
	CREATE TYPE mood AS ENUM ('calm');
	CREATE PROCEDURE await_reader() LANGUAGE plpgsql AS $$
	BEGIN
	    WHILE NOT EXISTS (SELECT FROM pg_locks WHERE relation = 'pg_enum'::regclass AND NOT granted) LOOP
	        ASSERT dblink_is_busy('reader') = 1, 'the reader did not wait';
	        PERFORM pg_sleep(0.01);
	    END LOOP;
	END $$});

# Builds a map of so many long keys, with the change made during the first. Returns whether
# it is the map that is built without a change, or else the SQLSTATE.
sub outcome
{
	my ($aggregate, $keys, $change) = @_;
	my $server = $node->connstr('postgres');
	my $query = "SELECT ${aggregate}::bytea FROM visits GROUP BY site";
	my (undef, $output, $error) = $node->psql(
		'postgres', qq{
		SET client_min_messages = warning;
		SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		DROP TABLE IF EXISTS visits, pages, expected;
		CREATE TABLE pages (mood mood, path text);
		CREATE TABLE visits AS
		SELECT 1 AS site, id, ROW('calm', repeat(md5(id::text), 400))::pages AS page
		FROM generate_series(1, $keys) AS id;
		CREATE TABLE expected (map) AS $query;

		SELECT dblink_connect('reader', \$\$$server options='-c enable_sort=off'\$\$) \\gset
		BEGIN;
		LOCK pg_enum;
		SELECT dblink_send_query('reader', '$query') \\gset
		CALL await_reader();
		$change;
		COMMIT;

		\\set VERBOSITY sqlstate
		SELECT built = map FROM dblink_get_result('reader') AS r(built bytea), expected});

	return $error =~ /ERROR: +(\w+)/ ? $1 : $output;
}

my $add_field = 'ALTER TABLE pages ADD title text';

for my $aggregate ('ucmap_collect(page, ucsketch_add(NULL, id))', 'ucmap_agg(page, id)', 'ucmap_agg(page, id ORDER BY id)')
{
	is(outcome($aggregate, 3, 'GRANT SELECT ON pages TO PUBLIC'), 't', "$aggregate is not disturbed by a grant");
	is(outcome($aggregate, 1, $add_field), 't', 'its key keeps the shape that it was encoded with');
	is(outcome($aggregate, 2, $add_field), '42804', 'and a later key with another shape is refused');
}

done_testing();
