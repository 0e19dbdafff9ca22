# Changes to trackers' tables and databases beside clients that are tracking, and loading.
use strict;
use warnings;

use Test::More;
use TrackerTest qw(await session start_sql finish_sql error_of is_whole hold_in_trigger);
use UcmapTest qw(start_node);

my $node = start_node('main', settings => "ucmap.flush_interval = 20ms\nucmap.tracker_memory = 64MB");

sub sql { return $node->safe_psql('postgres', shift); }
sub await_wait { return await($node, "count(*) = 1 FROM pg_stat_activity WHERE application_name = '$_[0]' AND wait_event_type = '$_[1]'"); }

# A client tracks batches of new keys, and notes them, until the table "stop" has a row.
sql(q{
	CREATE TABLE stop ();
	CREATE TABLE answered (first int);
	CREATE SEQUENCE batches INCREMENT 10;
	CREATE PROCEDURE keep_tracking(tracker regclass) LANGUAGE plpgsql AS $$
	DECLARE
		first int;
	BEGIN
		WHILE NOT EXISTS (TABLE stop) LOOP
			first := nextval('batches');
			ASSERT (SELECT sum(ucmap_track(tracker, first + n, 1)) FROM generate_series(0, 9) AS n) = 10;
			INSERT INTO answered VALUES (first);
			COMMIT;
			PERFORM pg_sleep(0.001);
		END LOOP;
	END $$});
my $answered = 'SELECT ucmap_agg(first + n, 1) FROM answered, generate_series(0, 9) AS n';
my @clients = map { session($node, "client $_") } 0 .. 1;

# Runs statements while the clients track, with some of their batches before and after each.
sub beside_clients
{
	my (@statements) = @_;

	sql('TRUNCATE stop');
	start_sql($_, q{CALL keep_tracking('t')}) for @clients;
	for my $statement (@statements, 'SELECT')
	{
		sql(q{
			DO $$ DECLARE before bigint := count(*) FROM answered;
			BEGIN
				FOR i IN 1..60000 LOOP
					EXIT WHEN (SELECT count(*) FROM answered) > before + 4 OR to_regclass('t') IS NULL;
					PERFORM pg_sleep(0.002);
				END LOOP;
			END $$;} . $statement);
	}
	sql('INSERT INTO stop DEFAULT VALUES');
	return join q{}, map { finish_sql($_) } @clients;
}

sql(q{SELECT ucmap_create_tracker('t', 'int', 'int'); CREATE SCHEMA elsewhere; CREATE INDEX by_step ON t (step)});
is( beside_clients(
		(map { "BEGIN; $_; ROLLBACK" } 'TRUNCATE t', 'DROP TABLE t', 'ALTER TABLE t RENAME TO u', 'CLUSTER t USING by_step', 'DELETE FROM t', 'DROP EXTENSION ucmap CASCADE'),
		'VACUUM FULL t',
		'ALTER TABLE t RENAME TO u; ALTER TABLE u SET SCHEMA elsewhere; ALTER TABLE elsewhere.u RENAME TO t; ALTER TABLE elsewhere.t SET SCHEMA public',
		q{SELECT ucmap_compact('t', true)},
		'CREATE INDEX CONCURRENTLY ON t (step)'),
	q{},
	'clients go on through renames, rewrites and rollbacks');
is(sql(is_whole('t', $answered)), 't', 'which lose nothing');
is(sql("SELECT ucmap_flush('t'); SELECT ucmap_union_agg(map) = ($answered) FROM t"), "\nt", 'in the table either');

is(beside_clients('TRUNCATE t', 'BEGIN; TRUNCATE t; DELETE FROM answered; COMMIT'), q{}, 'clients go on through TRUNCATE');
is(sql(is_whole('t', $answered)), 't', 'which leaves exactly the events after it');
like(beside_clients('DROP TABLE t'), qr/42P01.*42P01/s, 'DROP TABLE ends their calls with an error');

# DDL that queues behind a long statement must not keep the writer from that statement's events.
sql(q{SELECT ucmap_create_tracker('t', 'int', 'int')});
$clients[0]->query_safe(q{BEGIN; SELECT ucmap_track('t', 0, 1)});
start_sql($clients[1], 'VACUUM FULL t');
await_wait('client 1', 'Lock');
start_sql($clients[0], q{SELECT ucmap_track('t', 1, 1), ucmap_flush('t'); COMMIT});
is(finish_sql($clients[0]) . finish_sql($clients[1]), '1|', 'a call that waits for the writer lets queued DDL go first');

# A DELETE that meets a compaction must not miss the united row.
hold_in_trigger($node, 't', 'DELETE');
sql(q{SELECT ucmap_track('t', n, 1), ucmap_flush('t') FROM generate_series(1, 30) AS n});
await($node, q{count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'ucmap compactor' AND wait_event = 'PgSleep'});
is(sql(q{SELECT ucmap_track('t', 31, 1), ucmap_flush('t')}), '1|', 'saving goes on during a compaction');
start_sql($clients[0], 'DELETE FROM t');
await_wait('client 0', 'Lock');
sql('DELETE FROM gate');
is(finish_sql($clients[0]) . sql(q{SELECT count(*), ucmap_peek('t', 1) FROM t}), '0|0', 'a DELETE beside a compaction takes every row');

# Forgetting must not wait for a compaction, nor be undone by it.
sql(q{INSERT INTO gate DEFAULT VALUES; SELECT ucmap_track('t', n, 1), ucmap_flush('t') FROM generate_series(1, 30) AS n});
await($node, q{count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'ucmap compactor' AND wait_event = 'PgSleep'});
start_sql($clients[0], q{SELECT ucmap_forget('t', 1)});
await($node, q{count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'ucmap writer' AND wait_event = 'PgSleep'});
is(sql(q{SELECT ucmap_peek('t', 1), ucmap_estimate(ucmap_snapshot('t'), 1), ucmap_track('t', 1, 2)}),
	'0|0|1', 'a key is gone for all while its rows are being rewritten');
sql('DELETE FROM gate');
is(finish_sql($clients[0]), 't', 'forgetting stops a compaction');
is(sql(q{SELECT ucmap_flush('t'); SELECT ucmap_union_agg(map) -> 1 = ucsketch_add(NULL, 2) FROM t; DROP TRIGGER hold ON t}),
	"\nt", 'and leaves the events after it');

# A statement that answers a dense key without its lock must still notice others' changes.
for my $change ('DELETE FROM t', q{SELECT ucmap_forget('t', -7)})
{
	sql(q{SELECT count(ucmap_track('t', -7, n)) FROM generate_series(1, 5000) AS n; SELECT ucmap_flush('t')});
	start_sql(
		$clients[0], q{
		SELECT n > 2 FROM (SELECT generate_series(1, 1000000)) AS s(n)
		WHERE CASE WHEN n > 2 THEN pg_sleep(0.01) END::text IS DISTINCT FROM 'x' AND ucmap_track('t', -7, 1 + 0 * n) = 1 LIMIT 1});
	await_wait('client 0', 'Timeout');
	sql($change);
	is(finish_sql($clients[0]), 't', "a running statement follows $change");
}
sql(q{TRUNCATE t});

# Loading. A lock on the TOAST table's index keeps it from reading the map.
sql(q{INSERT INTO t SELECT NULL, ucmap_agg(n, n) FROM generate_series(100, 20000) AS n});
my $locker = session($node, 'locker');
$locker->query_safe(
	'BEGIN; REINDEX INDEX ' . sql(q{SELECT indexrelid::regclass FROM pg_index JOIN pg_class ON indrelid = reltoastrelid WHERE oid = 't'::regclass}));
for my $number (0 .. 1)
{
	start_sql($clients[$number], q{SELECT ucmap_peek('t', 100)});
	await_wait("client $number", 'Lock');
}
for my $number (1, 0)
{
	sql("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE application_name = 'client $number'");
	like(finish_sql($clients[$number]), qr/57014/, ($number ? 'waiting for a load' : 'a load') . ' can be cancelled');
}
$locker->query_safe('ROLLBACK');
ok(await($node, 'keys = 19901 FROM ucmap_trackers'), 'a worker then finishes the load');
$_->quit for @clients, $locker;

# Many trackers in several databases, whose tables have the same OIDs.
sql('CREATE DATABASE first');
$node->safe_psql('first',
	q{CREATE EXTENSION ucmap; SELECT ucmap_create_tracker('t' || n, 'int', 'int') FROM generate_series(1, 60) AS n});
sql("CREATE DATABASE $_ TEMPLATE first") for qw(second third);
sql('ALTER DATABASE second SET default_transaction_read_only = on');

my %ids = (first => 1, second => 2, third => 3);
my $counts = q{SELECT array_agg(DISTINCT ucmap_peek('t' || n, n)), sum(ucmap_peek('t' || n, 1)) FROM generate_series(1, 60) AS n};
$node->safe_psql($_,
	"SET default_transaction_read_only = off; SELECT count(ucmap_track('t' || n, n, id)) FROM generate_series(1, 60) AS n, generate_series(1, $ids{$_}) AS id")
  for sort keys %ids;
is(sql(q{SELECT count(*) <= 4 FROM pg_stat_activity WHERE backend_type = 'ucmap writer' AND datname <> 'postgres'}),
	't', 'the trackers of a database share a writer');
$node->restart;
is($node->safe_psql($_, $counts), "{$ids{$_}}|$ids{$_}", "database $_ has its own trackers") for sort keys %ids;

# A database can be dropped while its writer has events that it cannot save.
$node->safe_psql('third', q{ALTER TABLE t1 ADD CHECK (false) NOT VALID; SELECT ucmap_track('t1', 9, 9)});
ok($node->poll_query_until('postgres', "\\set QUIET on\nDROP DATABASE third; SELECT true"), 'DROP DATABASE ends a failing writer');

sql('CREATE ROLE owner; ALTER DATABASE second OWNER TO owner; ALTER DATABASE second RESET ALL');
$node->safe_psql('second', q{SELECT ucmap_track('t1', 9, 9)});
await($node, q{count(*) = 0 FROM pg_stat_activity WHERE datname = 'second' AND backend_type <> 'ucmap writer'});
is(error_of($node, 'SET ROLE owner; DROP DATABASE second (FORCE)'), q{}, 'an owner can drop a database that has a writer');

my $client = session($node, 'forced', 'first');
start_sql($client, q{SELECT count(ucmap_track('t1', n % 1000, n)) FROM (SELECT generate_series(1, 2000000000)) AS s(n)});
$node->poll_query_until('first', q{SELECT ucmap_peek('t1', 0) > 10});
ok($node->poll_query_until('postgres', "\\set QUIET on\nDROP DATABASE first (FORCE); SELECT true"), 'and with FORCE a busy one');
$client->{run}->kill_kill;

is(sql(q{SELECT ucmap_track('t', 0, 0)}), 1, 'other databases go on');
ok(await($node, q{count(*) = 0 FROM pg_stat_activity WHERE backend_type LIKE 'ucmap %'}), 'workers end when there is no work');

done_testing();
