# ucmap_compact beside one other transaction, step by step. The other is a dblink
# connection, so a call that waited for it would wait until lock_timeout.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_dblink_node);

my $node = start_dblink_node('main');

$node->safe_psql(
	'postgres', q{
	CREATE ROLE landlord;
	CREATE TABLE log (map ucmap);
	CREATE PROCEDURE other(statement text) LANGUAGE plpgsql AS $$
	BEGIN
	    PERFORM dblink_exec(statement);
	END $$;
	CREATE VIEW state AS SELECT count(*), ucmap_key_count(ucmap_union_agg(map)) FROM log});

my $server = $node->connstr('postgres');
my $patience = 1000 * $PostgreSQL::Test::Utils::timeout_default;

# Starts from ten rows of one key each. Returns what the steps print, and then the
# log's rows and keys. The other session's temporary tables are dropped here, and not
# whenever it gets round to exiting.
sub outcome
{
	my ($steps) = @_;
	my (undef, $output, $error) = $node->psql(
		'postgres', qq{
		SET lock_timeout = $patience;
		TRUNCATE log;
		INSERT INTO log SELECT ucmap_add(NULL, n, n) FROM generate_series(1, 10) AS n;
		SELECT dblink_connect(\$\$$server\$\$) \\gset
		\\set VERBOSITY sqlstate
		$steps;
		CALL other('DISCARD TEMP');
		TABLE state}, on_error_stop => 0);

	return join q{ }, $error =~ /ERROR: +(\w+)/g, split /\n/, $output;
}

my $compact = q{SELECT ucmap_compact('log', true)};
my $other_compacts = q{CALL other($$DO 'BEGIN PERFORM ucmap_compact(''log'', true); END'$$)};
my $append = 'INSERT INTO log VALUES (ucmap_add(NULL, 11, 11))';

is(outcome("CALL other('BEGIN; $append'); $compact; CALL other('COMMIT')"),
	'9 2|11', 'it does not wait for a writer');
is(outcome("BEGIN; $compact; CALL other('SET lock_timeout = $patience; $append'); COMMIT"),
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
is( outcome(
		"BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE state;
		 CALL other('UPDATE log SET map = ucmap_add(map, 11, 11) WHERE ucmap_estimate(map, 1) > 0'); $compact; COMMIT"),
	'10|10 8 2|11',
	'or updated');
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

# Replaces the log by one that the statements make, and that fills its other columns itself.
sub remake_log
{
	my ($statements) = @_;

	return $node->safe_psql(
		'postgres', qq{
		DROP TABLE log CASCADE;
		$statements;
		CREATE VIEW state AS SELECT count(*), ucmap_key_count(ucmap_union_agg(map)) FROM log});
}

# Inserting a united row would wait for whoever is about to delete the row that it refers to.
# No policy hides that row, from the check of a foreign key or from the call.
for my $key ('ON DELETE CASCADE', 'DEFERRABLE INITIALLY DEFERRED')
{
	remake_log(
		qq{
		DROP TABLE IF EXISTS tenants;
		CREATE TABLE tenants (note text, id bigint, region text, PRIMARY KEY (id, region));
		INSERT INTO tenants VALUES (NULL, 0, 'east'), (NULL, 1, 'east'), (NULL, 0, 'west');
		ALTER TABLE tenants OWNER TO landlord, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
		CREATE SEQUENCE turn;
		CREATE TABLE log (map ucmap, region varchar DEFAULT 'east', tenant int DEFAULT nextval('turn') % 2,
		                  FOREIGN KEY (tenant, region) REFERENCES tenants $key) PARTITION BY LIST (region);
		CREATE TABLE log_east PARTITION OF log DEFAULT;
		ALTER SEQUENCE turn OWNED BY log.tenant});
	is( outcome(
			"CALL other('BEGIN; CREATE TEMP TABLE doomed AS SELECT FROM tenants WHERE id = 1 FOR UPDATE');
			 $compact; CALL other('COMMIT')"),
		'4 6|10',
		"$key: it passes over rows that refer to a locked row");
	is( outcome(
			"CALL other(\$\$BEGIN; UPDATE tenants SET note = 'x'; DELETE FROM tenants WHERE region = 'west'\$\$);
			 $compact; CALL other('ROLLBACK')"),
		'8 2|10',
		'but not for other changes there');
}

# Another session changes the partitions between the call's first DELETE and its INSERT.
# Taking a new lock then makes the call's own session hear of that.
sub make_partitioned_log
{
	my ($interruption) = @_;

	return remake_log(
		qq{
		DROP TABLE IF EXISTS late, unlocked;
		CREATE TABLE log (map ucmap, day serial) PARTITION BY LIST ((day % 2));
		CREATE TABLE log_0 PARTITION OF log FOR VALUES IN (0);
		CREATE TABLE log_1 PARTITION OF log FOR VALUES IN (1);
		CREATE TABLE late (map ucmap, day int NOT NULL);
		INSERT INTO late SELECT ucmap_add(NULL, n, n), -1 FROM generate_series(11, 13) AS n;
		CREATE TABLE unlocked ();
		CREATE OR REPLACE FUNCTION interrupt() RETURNS trigger LANGUAGE plpgsql AS \$\$
		BEGIN
		    IF current_setting('test.interrupted', true) IS NULL THEN
		        SET test.interrupted = on;
		        $interruption;
		        LOCK unlocked;
		    END IF;
		    RETURN NULL;
		END \$\$;
		CREATE TRIGGER interrupt AFTER DELETE ON log EXECUTE FUNCTION interrupt()});
}

my $compact_days = q{SELECT ucmap_compact('log', true, '{day}')};

for my $partition (qw(log_0 log_1))
{
	make_partitioned_log(
		qq{
		PERFORM dblink_send_query('detacher', 'ALTER TABLE log DETACH PARTITION $partition CONCURRENTLY');
		FOR try IN 1..10000 LOOP
		    EXIT WHEN EXISTS (SELECT FROM pg_inherits WHERE inhdetachpending);
		    PERFORM pg_sleep(0.01);
		END LOOP;
		ASSERT EXISTS (SELECT FROM pg_inherits WHERE inhdetachpending)});
	is( outcome(
			"SELECT dblink_connect('detacher', \$\$$server\$\$) \\gset
			 $compact_days; SELECT * FROM dblink_get_result('detacher') AS r(status text);
			 SELECT count(*), ucmap_key_count(ucmap_union_agg(map)) FROM $partition; DROP TABLE $partition"),
		'8 ALTER TABLE 1|5 1|5',
		"$partition is compacted to the end while it is being detached");
}

make_partitioned_log(q{CALL other('ALTER TABLE log ATTACH PARTITION late FOR VALUES IN (-1)')});
is(outcome($compact_days), '8 5|13', 'a partition that is attached meanwhile is left for the next call');

# Here the call has found the partitions, and is waiting to lock one, before it lists the rows.
make_partitioned_log('NULL');
$node->safe_psql(
	'postgres', q{
	CREATE PROCEDURE attach_when_waited_for() LANGUAGE plpgsql AS $$
	BEGIN
	    FOR try IN 1..10000 LOOP
	        EXIT WHEN EXISTS (SELECT FROM pg_locks WHERE relation = 'log_1'::regclass AND NOT granted);
	        PERFORM pg_sleep(0.01);
	    END LOOP;
	    ALTER TABLE log ATTACH PARTITION late FOR VALUES IN (-1);
	END $$});
is( outcome(
		"SELECT dblink_connect('attacher', \$\$$server\$\$), dblink_exec('attacher', 'BEGIN; LOCK log_1'),
		        dblink_send_query('attacher', 'CALL attach_when_waited_for(); COMMIT') \\gset
		 $compact_days"),
	'8 5|13',
	'so is one that is attached before the rows are listed, since it has not been checked');

done_testing();
