# ucmap_compact beside one other transaction, step by step. The other is a dblink
# connection, so a call that waited for it would wait until lock_timeout.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
plan skip_all => 'dblink is not installed'
  if !$node->safe_psql('postgres', q{SELECT count(*) FROM pg_available_extensions WHERE name = 'dblink'});

$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION dblink;
	CREATE TABLE log (map ucmap);
	CREATE PROCEDURE other(statement text) LANGUAGE plpgsql AS $$
	BEGIN
	    PERFORM dblink_exec(statement);
	END $$;
	CREATE VIEW state AS SELECT count(*), ucmap_key_count(ucmap_union_agg(map)) FROM log});

# Starts from ten rows of one key each. Returns what the steps print, and then the
# log's rows and keys.
sub outcome
{
	my ($steps) = @_;
	my $server = $node->connstr('postgres');
	my (undef, $output, $error) = $node->psql(
		'postgres', qq{
		SET lock_timeout = '10s';
		TRUNCATE log;
		INSERT INTO log SELECT ucmap_add(NULL, n, n) FROM generate_series(1, 10) AS n;
		SELECT dblink_connect(\$\$$server\$\$) \\gset
		\\set VERBOSITY sqlstate
		$steps;
		TABLE state}, on_error_stop => 0);

	return join q{ }, $error =~ /ERROR: +(\w+)/g, split /\n/, $output;
}

my $compact = q{SELECT ucmap_compact('log', true)};
my $other_compacts = q{CALL other($$DO 'BEGIN PERFORM ucmap_compact(''log'', true); END'$$)};
my $append = 'INSERT INTO log VALUES (ucmap_add(NULL, 11, 11))';

is(outcome("CALL other('BEGIN; $append'); $compact; CALL other('COMMIT')"),
	'9 2|11', 'it does not wait for a writer');
is(outcome("BEGIN; $compact; CALL other('SET lock_timeout = 10000; $append'); COMMIT"),
	'9 2|11', 'nor a writer for it');
is(outcome("CALL other('BEGIN; DELETE FROM log WHERE ucmap_estimate(map, 1) > 0'); $compact; CALL other('COMMIT')"),
	'8 1|9', 'a row that is being deleted does not come back');
is( outcome(
		"CALL other('BEGIN; UPDATE log SET map = ucmap_add(map, 11, 11) WHERE ucmap_estimate(map, 1) > 0');
		 $compact; CALL other('COMMIT')"),
	'8 2|11',
	'a row that is being updated keeps the update');
is(outcome("CALL other('BEGIN'); $other_compacts; $compact; CALL other('COMMIT')"),
	'0 1|10', 'it does not wait for another call');
is(outcome("CALL other('BEGIN'); $other_compacts; $compact; CALL other('ROLLBACK')"),
	'0 10|10', 'which may roll back');

is(outcome("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE state; $other_compacts; $compact; TABLE state; COMMIT"),
	'10|10 0 10|10 1|10', 'an old snapshot passes over rows that have been replaced since');
is(outcome("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE state; CALL other('$append'); $compact; COMMIT"),
	'10|10 9 2|11', 'and leaves newer rows alone');

# Each reads what the other writes.
is( outcome(
		"CALL other('BEGIN ISOLATION LEVEL SERIALIZABLE; CREATE TEMP TABLE seen AS TABLE state; $append');
		 BEGIN ISOLATION LEVEL SERIALIZABLE; $compact; CALL other('COMMIT'); COMMIT"),
	'40001 9 11|11',
	'a serialization failure loses nothing');

is( outcome(
		"CALL other('CREATE TEMP TABLE theirs (map ucmap)');
		 SELECT ucmap_compact(oid) FROM pg_class WHERE relname = 'theirs'"),
	'0A000 10|10',
	'a temporary table of another session is refused');
is(outcome("CALL other('CREATE TEMP TABLE theirs () INHERITS (log)'); $compact"),
	'9 1|10', 'but as a child it is passed over, as queries do');

done_testing();
