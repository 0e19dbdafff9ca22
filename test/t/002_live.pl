# The table of shards, under concurrent writers, a crash and replication.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $primary = start_node('primary', streaming => 1);
$primary->append_conf('postgresql.conf', "max_connections = 20\nwal_keep_size = 1GB");
$primary->restart;
$primary->safe_psql(
	'postgres', q{
	CREATE TABLE events (key int, id bigint);
	CREATE TABLE live (shard int PRIMARY KEY, map ucmap NOT NULL)});

$primary->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->start;

# Both recipes of the manual. Each also logs its events, and some roll back.
my $ending = "\\if :id % 10 = 0\nROLLBACK;\n\\else\nCOMMIT;\n\\endif\n";
my $values = "\\set key random_zipfian(1, 20000, 1.1)\n\\set id random(1, 1000000)\nBEGIN;\n";
my %recipes = (
	single => q{
		INSERT INTO events VALUES (:key, :id);
		INSERT INTO live VALUES (ucmap_shard(:key, 8), ucmap_add(NULL, :key, :id))
		ON CONFLICT (shard) DO UPDATE SET map = live.map || excluded.map
		RETURNING ucmap_estimate(map, :key);
	},
	batch => q{
		WITH batch AS (INSERT INTO events SELECT :key * (i % 5) + i % 3, :id + i
		               FROM generate_series(1, 30) AS i RETURNING *)
		INSERT INTO live SELECT ucmap_shard(key, 8), ucmap_agg(key, id) FROM batch GROUP BY 1 ORDER BY 1
		ON CONFLICT (shard) DO UPDATE SET map = live.map || excluded.map;
	});

my $folder = PostgreSQL::Test::Utils::tempdir();
append_to_file("$folder/$_", $values . $recipes{$_} . $ending) for keys %recipes;

sub pgbench
{
	my @options = @_;

	return [
		qw(pgbench --no-vacuum --client=8), @options,
		(map { "--file=$folder/$_" } sort keys %recipes), $primary->connstr('postgres')
	];
}

my $agrees = q{
	SELECT count(*) = 8 AND bool_and(live.map IS NOT DISTINCT FROM expected.map)
	FROM live FULL JOIN (SELECT ucmap_shard(key, 8) AS shard, ucmap_agg(key, id) AS map
	                     FROM events GROUP BY 1) AS expected USING (shard)};

my $output;
my $writers = IPC::Run::start(pgbench('--random-seed=1', '--time=600'), '>&', \$output);
$primary->poll_query_until('postgres', 'SELECT count(*) > 20000 FROM events')
  or BAIL_OUT('the writers made no progress');
$primary->stop('immediate');
$writers->finish;
like($output, qr/Run was aborted/, 'the writers were cut off midway');
unlike($output, qr/deadlock/, 'without having deadlocked');

$primary->start;
is($primary->safe_psql('postgres', $agrees), 't', 'after recovery the maps hold the committed events');

($output) = run_command(pgbench('--random-seed=2', '--transactions=100'));
like($output, qr{processed: 800/800}, 'writing goes on');
is($primary->safe_psql('postgres', $agrees), 't', 'and the maps still hold exactly those');
is($primary->safe_psql('postgres', 'SELECT max(pg_column_size(map)) > 2048 FROM live'),
	't', 'some were toasted');

$primary->wait_for_catchup($standby);
my $answers = q{
	SELECT md5(ucmap_union_agg(map)::text), sum(ucmap_estimate(map, 1)),
	       (SELECT array_agg(t) FROM ucmap_top((SELECT ucmap_union_agg(map) FROM live), 5) AS t)
	FROM live};
is( $standby->safe_psql('postgres', $answers),
	$primary->safe_psql('postgres', $answers),
	'a standby gives the same answers');

done_testing();
