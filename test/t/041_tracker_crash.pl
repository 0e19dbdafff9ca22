# What a tracker keeps through killed processes, crashes, shutdowns, replication and dumps.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use TrackerTest qw(await session start_sql finish_sql error_of is_whole hold_in_trigger);
use UcmapTest qw(start_node load_events);

# Nothing is saved here unless something asks for it.
my $node = start_node('main', streaming => 'logical', settings => "ucmap.flush_interval = 1h\nrestart_after_crash = on");
my $days = 'SELECT ucmap_agg(key, id) FROM events WHERE day <';

sub sql { return $node->safe_psql('postgres', shift); }
sub track_day { return sql("SELECT count(ucmap_track('t', key, id)) FROM events WHERE day = $_[0]"); }
sub pid_of { return sql("SELECT pid FROM pg_stat_activity WHERE backend_type = 'ucmap $_[0]'"); }

# Kills a worker once it is held in the trigger, and waits for the server to recover.
sub crash_held
{
	my ($worker) = @_;

	await($node, "count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'ucmap $worker' AND wait_event = 'PgSleep'");
	my $offset = -s $node->logfile;
	kill 'KILL', pid_of($worker);
	$node->wait_for_log(qr/ready to accept connections/, $offset);
	await($node, 'true');
	return sql('DELETE FROM gate; DROP TRIGGER hold ON t');
}

load_events($node);
sql(q{SELECT ucmap_create_tracker('t', 'int', 'bigint'), ucmap_create_tracker('busy', 'int', 'int', '100 days')});

# A backend that is terminated in the middle of a batch.
my $client = session($node, 'victim');
start_sql($client, q{SELECT count(ucmap_track('busy', n % 5000, n)) FROM (SELECT generate_series(1, 2000000000)) AS s(n)});
await($node, q{ucmap_peek('busy', 1) > 40});
sql(q{SELECT pg_terminate_backend(pid, 180000) FROM pg_stat_activity WHERE application_name = 'victim'});
$client->{run}->kill_kill;
is(sql(is_whole('busy', q{ucmap_snapshot('busy')})), 't', 'a terminated backend leaves answers and events in step');

# A writer that is terminated saves first, and the next event starts another.
track_day(0);
my $writer = pid_of('writer');
is(sql('SELECT count(*) FROM t'), 0, 'events wait in memory');
sql("SELECT pg_terminate_backend($writer, 180000)");
is(sql("SELECT ucmap_union_agg(map) = ($days 1) FROM t"), 't', 'a terminated writer saves them');
track_day(1);
isnt(pid_of('writer'), $writer, 'and is replaced');

# A crash during a save loses only what was unsaved, and the answers agree with that.
hold_in_trigger($node, 't', 'INSERT');
sql('SELECT pg_terminate_backend(' . pid_of('writer') . ')');
await($node, q{count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'ucmap writer' AND wait_event = 'PgSleep'});
$client = session($node, 'late');
start_sql($client, q{SELECT ucmap_track('t', 0, 0)});
ok(await($node, q{count(*) = 1 FROM pg_stat_activity WHERE application_name = 'late' AND wait_event_type = 'Extension'}),
	'no event is answered during the last save of a writer');
crash_held('writer');
$client->{run}->kill_kill;
is(sql(is_whole('t', "$days 1")), 't', 'a crash during a save leaves what was saved before');

track_day(1);
sql(q{SELECT ucmap_flush('t')});
$node->stop('immediate');
$node->start;
is(sql(is_whole('t', "$days 2")), 't', 'a crash after a flush loses nothing');

hold_in_trigger($node, 't', 'DELETE');
sql(q{SELECT (SELECT count(ucmap_track('t', key, id)) FROM events WHERE day = 2 AND key % 20 = part), ucmap_flush('t')
	FROM generate_series(0, 19) AS part});
crash_held('compactor');
is(sql(is_whole('t', "$days 3")), 't', 'nor does a crash during a compaction');

# Each client tracks keys of its own, one to a statement, and prints those that got an answer.
for my $mode (qw(fast smart))
{
	my (@runs, @outputs);
	my $count = $mode eq 'fast' ? 300_000 : 5000;

	sql('TRUNCATE busy');
	for my $number (0 .. 2)
	{
		my $script = qq{SELECT format('SELECT %s * ucmap_track(''busy'', %1\$s, 1)', 3 * n + $number) FROM generate_series(1, $count) AS n \\gexec\n};
		my $folder = PostgreSQL::Test::Utils::tempdir();

		append_to_file("$folder/script", $script);
		$outputs[$number] = "$folder/answers";
		push @runs,
		  IPC::Run::start([ 'psql', '-XAtq', '-v', 'ON_ERROR_STOP=1', '-f', "$folder/script", $node->connstr('postgres') ],
			'>', $outputs[$number], '2>', "$folder/errors");
	}
	await($node, q{ucmap_peek('busy', 300) + ucmap_peek('busy', 301) + ucmap_peek('busy', 302) = 3});
	$node->stop($mode);
	$_->finish for @runs;
	$node->start;

	my $answered = join q{,}, map { split /\n/, slurp_file($_) } @outputs;
	is( sql(qq{SELECT count(*) >= 297, bool_and(ucmap_peek('busy', key) = 1) FROM unnest('{$answered}'::int[]) AS key}),
		't|t',
		"a $mode shutdown beside busy clients loses no answered event");
}

# At a shutdown the writer outlasts a client that has the table locked.
$client = session($node, 'locker');
$client->query_safe(q{BEGIN; TRUNCATE busy; SELECT ucmap_track('busy', -1, 1)});
$node->restart;
$client->{run}->kill_kill;
is(sql(q{SELECT ucmap_peek('busy', -1), ucmap_peek('busy', 300)}), '1|1', 'nor does one that rolls back a TRUNCATE');

# A standby answers from the table, and tracks once it is promoted, even in an open session.
$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;
sql(q{SELECT ucmap_create_tracker('hours', 'int', 'int', '2 hours', 2, '1 day');
	SELECT ucmap_track('hours', 1, h, timestamptz '2020-01-01 00:00+00' + h * interval '1 hour') FROM generate_series(1, 6) AS h;
	SELECT ucmap_flush('hours')});
$node->wait_for_catchup($standby);

my $hours = q{SELECT ucmap_peek('hours', 1, '2020-01-01 00:00+00'), ucmap_peek('hours', 1, '2020-01-01 08:00+00'), ucmap_peek('hours', 1)};
$client = session($standby, 'reader');
is($client->query_safe(is_whole('t', "$days 3")), 't', 'a standby has the answers');
is($client->query_safe($hours), '3|1|0', 'and the window');
like(error_of($standby, q{SELECT ucmap_track('t', 1, 1)}), qr/25006/, 'but cannot track');
$standby->promote;
$client->query_safe(q{SELECT count(ucmap_track('t', key, id)) FROM events WHERE day = 3});
is($client->query_safe(is_whole('t', "$days 4")), 't', 'after a promotion the tracker goes on');
$client->quit;

# A logical subscriber follows the rows that it is sent, through a compaction and a forgetting.
$standby->safe_psql('postgres', 'TRUNCATE t');
sql('CREATE PUBLICATION trackers FOR TABLE t');
$standby->safe_psql('postgres',
	"SELECT ucmap_peek('t', 1); CREATE SUBSCRIPTION copy CONNECTION '" . $node->connstr . " dbname=postgres' PUBLICATION trackers");
ok($standby->poll_query_until('postgres', is_whole('t', "$days 3")), 'a subscriber gets the table');
sql(q{SELECT ucmap_forget('t', 7); SELECT ucmap_compact('t', true)});
ok($standby->poll_query_until('postgres', q{SELECT ucmap_peek('t', 7) = 0 AND ucmap_peek('t', 8) > 0}), 'and its changes');
$standby->safe_psql('postgres', 'DROP SUBSCRIPTION copy');
$standby->stop;
sql(q{DROP PUBLICATION trackers; SELECT count(ucmap_track('t', key, id)) FROM events WHERE day < 3; SELECT ucmap_flush('t')});

# A dump has the definitions. It restores with and without preloading.
my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
my $definitions = 'SELECT tracker, key_type, id_type, within, steps, keep, index_bits FROM ucmap_trackers ORDER BY tracker::text';
my $plain = start_node('plain', preload => 0);

$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'postgres' ], 'pg_dump');
for my $server ($node, $plain)
{
	my $name = $server->name;

	$server->safe_psql('postgres', 'CREATE DATABASE restored');
	$server->command_ok([ 'pg_restore', '--exit-on-error', '-d', 'restored', $dump ], "pg_restore on $name");
	is($server->safe_psql('restored', $definitions), sql($definitions), "$name has the definitions");
	is($server->safe_psql('restored', is_whole('t', "$days 3") . "; $hours"), "t\n3|1|0", 'and the answers');
}
is($node->safe_psql('restored', "SELECT count(ucmap_track('t', key, id)) > 0 FROM events; " . is_whole('t', "$days 4")),
	"t\nt", 'a restored tracker goes on');
is(sql(is_whole('t', "$days 3")), 't', 'apart from the original');

# Without preloading, only tracking and forgetting are missing.
load_events($plain);
$plain->safe_psql('postgres', q{SELECT ucmap_create_tracker('t', 'int', 'bigint')});
like(error_of($plain, "SELECT $_"), qr/55000.*HINT: .*shared_preload_libraries/s, "$_ needs preloading")
  for q{ucmap_track('t', 1, 1)}, q{ucmap_forget('t', 1)};
is( $plain->safe_psql(
		'postgres', q{
		INSERT INTO t SELECT '-infinity', ucmap_agg(key, id) FROM events GROUP BY day;
		SELECT ucmap_compact('t', true), ucmap_flush('t'); } . is_whole('t', "$days 4")),
	"3|\nt",
	'maps are built, compacted and read without it');
like($plain->safe_psql('postgres', 'ANALYZE events; EXPLAIN SELECT key, ucsketch_count(id) FROM events GROUP BY key'),
	qr/Custom Scan/, 'and the plan node is used');

done_testing();
