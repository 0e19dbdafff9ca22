# A log under eight writers, two compactors and two readers, with a crash midway.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
$node->append_conf('postgresql.conf', "max_connections = 30\ndeadlock_timeout = 100ms\nautovacuum = on");
$node->restart;

sub sql
{
	my ($sql) = @_;

	return $node->safe_psql('postgres', $sql);
}

# The events and their maps commit together, so every snapshot must find them equal.
sql(q{
	CREATE TABLE events (day int, key int, id bigint);
	CREATE TABLE log (day int, map ucmap NOT NULL) PARTITION BY LIST (day);
	CREATE TABLE log_0 PARTITION OF log FOR VALUES IN (0);
	CREATE TABLE log_rest PARTITION OF log DEFAULT;
	CREATE FUNCTION keep_log() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    INSERT INTO log SELECT day, ucmap_agg(key, id) FROM batch GROUP BY day;
	    RETURN NULL;
	END $$;
	CREATE TRIGGER keep_log AFTER INSERT ON events REFERENCING NEW TABLE AS batch EXECUTE FUNCTION keep_log();

	CREATE VIEW agreement AS
	SELECT coalesce(bool_and(logged.map IS NOT DISTINCT FROM built.map), true) AS agrees
	FROM (SELECT day, ucmap_union_agg(map) AS map FROM log GROUP BY day) AS logged
	     FULL JOIN (SELECT day, ucmap_agg(key, id) AS map FROM events GROUP BY day) AS built USING (day);
	CREATE TABLE readings (agrees boolean);
	CREATE TABLE compactions (removed bigint)});

# A tenth of the writers' and compactors' transactions roll back. The pauses leave
# processor time for all, and keep the compactors' locks held while others run.
my $ending = "\\sleep 5 ms\n\\if :id % 10 = 0\nROLLBACK;\n\\else\nCOMMIT;\n\\endif\n";
my $beginning = "\\set id random(1, 1000000)\nBEGIN;\n";
my %clients = (writer => 8, compactor => 2, reader => 2);
my %scripts = (
	writer => $beginning . q{
		INSERT INTO events SELECT (:id + i % 2) % 3, :id % (i * i * 10), :id + i FROM generate_series(1, 40) AS i;
		} . $ending,
	compactor => $beginning . "INSERT INTO compactions SELECT ucmap_compact('log', :id % 7 = 0);\n" . $ending,
	reader => "INSERT INTO readings TABLE agreement;\n");

my $folder = PostgreSQL::Test::Utils::tempdir();
append_to_file("$folder/$_", $scripts{$_}) for keys %scripts;
my $seed = 0;

# Runs all clients until each kind has got work done, stops the server at once, and recovers.
sub work_and_crash
{
	my ($level) = @_;
	my (%runs, %outputs);

	sql('TRUNCATE readings, compactions');
	my $events = sql('SELECT count(*) FROM events');
	local $ENV{PGOPTIONS} = '-c default_transaction_isolation=' . $level =~ s/ /\\ /r;
	local $ENV{PGAPPNAME} = 'client';
	for my $kind (sort keys %clients)
	{
		$runs{$kind} = IPC::Run::start(
			[
				qw(pgbench --no-vacuum --time=600), '--random-seed=' . ++$seed,
				"--client=$clients{$kind}", "--file=$folder/$kind",
				$node->connstr('postgres')
			],
			'>&', \$outputs{$kind});
	}

	local @ENV{qw(PGOPTIONS PGAPPNAME)} = (q{}, 'test');
	ok( $node->poll_query_until(
			'postgres', qq{
			SELECT (SELECT count(*) FROM events) > $events + 20000 AND (SELECT count(*) FROM readings) > 20
			   AND (SELECT count(*) FROM compactions WHERE removed > 0) > 20}),
		"$level: writers, compactors and readers all get on");
	is(sql(q{SELECT count(*) FROM pg_stat_activity WHERE application_name = 'client'}), 12, 'none has failed');
	$node->stop('immediate');
	$_->finish for values %runs;
	$node->start;

	is(sql('SELECT bool_and(agrees) FROM readings'), 't', 'every reader saw exactly the committed events');
	is(sql('TABLE agreement'), 't', 'and so does one after recovery');
	return;
}

for my $level ('read committed', 'repeatable read')
{
	sql('TRUNCATE events, log');
	work_and_crash($level) for 1 .. 2;

	sql(q{SELECT ucmap_compact('log', true)});
	is(sql('SELECT agrees, (SELECT count(*) FROM log) FROM agreement'), 't|3', 'in the end a row a day holds them all');
}

# A TRUNCATE that meets autovacuum cancels it, which is no fault.
unlike(slurp_file($node->logfile), qr/ERROR: ++(?!canceling autovacuum task)/,
	'there was no deadlock, serialization failure or other error');

done_testing();
