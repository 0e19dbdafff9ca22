# The plan node gives the rows of PostgreSQL's own plans: in memory, spilled and in parallel.
#
# UCMAP_QUICK=1 runs a few queries of each kind, for Valgrind. UCMAP_SEED picks other queries.
use strict;
use warnings;

use Digest::MD5 qw(md5_hex);
use JSON::PP;
use List::Util qw(any sum0);
use NodeQueries qw(schema_sql seed_queries make_query key_count);
use Test::More;
use UcmapTest qw(start_node);

my $quick = $ENV{UCMAP_QUICK};
my $rows = $quick ? 2500 : 4000;
my $node = start_node('main');

seed_queries($ENV{UCMAP_SEED} // 1);
$node->safe_psql('postgres', 'CREATE ROLE reader');

# Operators are made dear, so that the node wins whatever its input costs.
my $common = 'SET cpu_operator_cost = 1; SET hash_mem_multiplier = 1; SET ROLE reader;';
my $small = 'SET work_mem = 64;';
my $serial = 'SET max_parallel_workers_per_gather = 0;';
my $parallel = 'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;'
  . 'SET min_parallel_index_scan_size = 0; SET max_parallel_workers_per_gather = 2;';
my $no_leader = 'SET parallel_leader_participation = off;';
my $by_partition = 'SET enable_partitionwise_aggregate = on;';

# Each mode has its settings, and what EXPLAIN ANALYZE must show for a query to count as run in it.
my %modes = (
	'off' => ["$serial SET ucmap.enable_aggregate = off; SET enable_sort = off; SET work_mem = '1GB';"],
	'in memory' => [ "$serial SET work_mem = '256MB';", sub { !$_->{disk} } ],
	'spilled' => [ "$serial $small", sub { $_->{disk} } ],
	'parallel' => [ "$parallel SET work_mem = '256MB';", sub { $_->{workers} && !$_->{disk} } ],
	'parallel and spilled' => [ "$parallel $small", sub { $_->{workers} && $_->{disk} } ],
	'without the leader' => [ "$parallel $no_leader $small", sub { $_->{workers} && $_->{loops} > 1 } ],
	'without workers' => [ "$parallel $small SET max_parallel_workers = 0;", sub { $_->{aware} && !$_->{workers} } ],
	'by partition' => [ "$serial $small $by_partition", sub { $_->{parent} eq 'Append' } ],
	'under Parallel Append' => [ "$parallel $small $by_partition", sub { $_->{parent} eq 'Parallel Append' } ]);
my @serial_modes = ('in memory', 'spilled');
my @parallel_modes = ('parallel', 'parallel and spilled', 'without the leader', 'without workers');

# What EXPLAIN ANALYZE says of each UcmapAggregate in a plan that has run.
sub nodes_in
{
	my ($plan, $parent, $workers) = @_;
	my $name = ($plan->{'Parallel Aware'} ? 'Parallel ' : '') . $plan->{'Node Type'};
	my @found = map { nodes_in($_, $name, $plan->{'Workers Launched'} // $workers) } @{ $plan->{Plans} // [] };

	return @found unless ($plan->{'Custom Plan Provider'} // '') eq 'UcmapAggregate' && $plan->{'Actual Loops'};
	return @found,
	  {
		aware => $plan->{'Parallel Aware'},
		workers => $plan->{'Parallel Aware'} && $workers,
		disk => $plan->{'Disk Usage'},
		loops => $plan->{'Actual Loops'},
		parent => $parent
	  };
}

# Runs queries in one session. Returns for each a digest of its rows, and its nodes.
sub run_queries
{
	my ($database, $mode, $setup, @queries) = @_;

	# The rows come from the very run that is explained.
	my $script = join '', map {
		"EXPLAIN (ANALYZE, VERBOSE, TIMING OFF, FORMAT JSON) CREATE TABLE result AS $_;\n"
		  . "SELECT count(*), md5(string_agg(result::text, ',' ORDER BY result::text COLLATE \"C\")) FROM result;\n"
		  . "DROP TABLE result;\n"
	} @queries;
	my (undef, $output, $errors) =
	  $node->psql($database, "$common $modes{$mode}[0] $setup\n$script", on_error_stop => 0);
	my @results;

	die "in mode '$mode': $errors" if $errors ne '';
	push @results, { rows => $2, nodes => [ nodes_in(JSON::PP->new->decode("$1")->[0]{Plan}, '', 0) ] }
	  while $output =~ /^(\[$ .*? ^\])\n (\d+\|\w*)$/gmsx;
	die "cannot read the output in mode $mode" unless @results == @queries;
	return @results;
}

# Compares the rows in each mode with those of PostgreSQL. At least "share" of the queries must
# really run in the mode, by default all. "check" is a further test of the node.
sub compare
{
	my ($title, $queries, %options) = @_;
	my @where = ($options{database} // 'utf8');
	my @expected = run_queries(@where, 'off', $options{setup} // '', @$queries);

	is(sum0(map { scalar @{ $_->{nodes} } } @expected), 0, "$title: the node can be turned off");
	for my $mode (@{ $options{modes} })
	{
		my @found = run_queries(@where, $mode, $options{setup} // '', @$queries);
		my $check = $options{check} // sub { 1 };
		my @wrong = grep { $found[$_]{rows} ne $expected[$_]{rows} } 0 .. $#found;
		my @missed = grep { !any { $modes{$mode}[1]->() && $check->() } @{ $found[$_]{nodes} } } 0 .. $#found;
		my $ran = @found - @missed;

		is(scalar @wrong, 0, "$title, $mode: the same rows")
		  or diag map { "$queries->[$_]\n  gave $found[$_]{rows}, not $expected[$_]{rows}\n" } @wrong;
		cmp_ok($ran, '>=', ($options{share} // 1) * @found, "$title, $mode: $ran of ${\ scalar @found} ran so")
		  or diag map { "not so: $queries->[$_]\n" } @missed;
	}
	return;
}

sub create_database
{
	my ($encoding, @letters) = @_;
	my $name = lc $encoding;
	my $has_icu = $encoding ne 'SQL_ASCII'
	  && $node->safe_psql('postgres', q{SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'});
	my $schema = schema_sql($rows, $has_icu, '61', '42', @letters);

	$node->safe_psql('postgres', "CREATE DATABASE $name ENCODING '$encoding' TEMPLATE template0");
	$node->safe_psql($name, "CREATE EXTENSION ucmap; GRANT CREATE ON SCHEMA public TO reader; $schema");
	return $name;
}

# Every so many of a list, if the run is to be quick.
sub thin
{
	my ($step, @list) = @_;

	return [ @list[ grep { !$quick || $_ % $step == 0 } 0 .. $#list ] ];
}

create_database('UTF8', 'c3a9', 'e6bca2', 'f09f9880');

# Generated queries. Some have no rows or few groups, and so nothing to spill.

my @every_key = 0 .. key_count() - 1;

compare(
	'every key',
	thin(7, map { make_query(key => $_, in_order => 1, many => 1, source => 't') } @every_key),
	modes => \@serial_modes,
	share => 0.8);
compare('in order', thin(20, map { make_query(in_order => 1) } 1 .. 60), modes => \@serial_modes, share => 0.6);
compare('in any order', thin(20, map { make_query() } 1 .. 40), modes => \@serial_modes, share => 0.5);
for my $turn (0 .. $#parallel_modes)
{
	compare(
		'any key',
		thin(9, map { make_query(key => $_, many => 1) } grep { $_ % 2 == $turn % 2 } @every_key),
		modes => [ $parallel_modes[$turn] ],
		share => 0.4);
}

# Queries that a generator would not think of.

my $ids = 'ucsketch_count(id) AS ids';
my $many_keys = join ', ', map { "nullif(k_int4 % $_, 1)::int2" } 2 .. 70;
my $many_calls = join ', ', map { "ucsketch_count(id + $_) AS s$_, count(*) FILTER (WHERE i % $_ = 0) AS c$_" } 1 .. 20;

compare(
	'special',
	thin(
		5,
		"SELECT i, k_long, k_numeric, t AS whole, $ids FROM t GROUP BY i",
		"SELECT t.i, t.k_text, ucsketch_count(x) FROM t, few GROUP BY t.i HAVING t.k_int4 IS DISTINCT FROM max(x)",
		"SELECT k_int4, k_bool, $ids FROM t WHERE k_bool GROUP BY k_bool, k_int4",
		"SELECT k_int4, 5 AS five, $ids FROM t GROUP BY 1, 2",
		"SELECT $ids, count(*) FROM t GROUP BY k_int4, $many_keys",
		"SELECT k_int4, $many_calls FROM t GROUP BY 1",
		"SELECT k_int8, k_stamp, k_int4, k_int2, k_bool, $ids FROM t GROUP BY 1, 2, 3, 4, 5",
		"SELECT k_int8, k_stamp, k_time, $ids FROM t GROUP BY 1, 2, 3",
		"SELECT k_text, ucsketch_count(t) AS whole, ucsketch_count(place::text) FROM (SELECT ctid AS place, k_text, id FROM t) AS u,
		        LATERAL (SELECT id, k_text AS again) AS t GROUP BY 1",
		"SELECT k_text, ucsketch_count(100 / (i % 5)) FILTER (WHERE i % 5 > 0), sum(100 / (i % 3)) FILTER (WHERE i % 3 > 0)
		 FROM t GROUP BY 1",
		"SELECT k_text, $ids, ucsketch_agg(id, 99) FILTER (WHERE i < 0), ucsketch_count(point(1, 1)) FILTER (WHERE i < 0)
		 FROM t GROUP BY 1",
		"SELECT k_text, $ids, ucsketch_agg(id), ucsketch_agg(NULL::int, 8) FILTER (WHERE k_bool) AS none FROM t GROUP BY 1",
		"SELECT k_text FROM t GROUP BY 1 HAVING ucsketch_count(id) > (SELECT min(x) FROM few WHERE x > count(t.i) - 3)",
		"SELECT k_text, (SELECT max(x) FROM few WHERE x < ucsketch_count(t.id)) FROM t GROUP BY 1",
		"SELECT k_text, generate_series(0, ucsketch_count(id) % 3) FROM t GROUP BY 1",
		"SELECT k_int4 + generate_series(0, 1) AS k, $ids FROM t GROUP BY 1",
		"SELECT DISTINCT $ids, count(*) FROM t GROUP BY k_text",
		"SELECT k_text, sum(ucsketch_count(id)) OVER (ORDER BY k_text) FROM t GROUP BY 1",
		"SELECT k_text FROM t GROUP BY 1 ORDER BY ucsketch_count(id) DESC, 1 LIMIT 30 OFFSET 3",
		"SELECT k_text, one, ucsketch_count(one), $ids
		 FROM t LEFT JOIN (SELECT x, coalesce(x, 1) AS one FROM few) AS f ON x = i % 9 GROUP BY 1, 2",
		"SELECT count(*) FROM (SELECT $ids FROM t GROUP BY k_text LIMIT 10) AS g WHERE ids >= 0",
		"SELECT md5(k) AS k, ids FROM (SELECT CASE WHEN i % 500 = 0 THEN repeat(md5((i % 1500)::text), 20000) ELSE k_text END AS k,
		                                      $ids FROM t GROUP BY 1) AS g",
		"SELECT k_text, ucsketch_agg(id + x * 1500, 11, 20) FROM t, few GROUP BY 1"),
	modes => [ @serial_modes, 'parallel and spilled' ],
	share => 0.8);

# Each call is made once for each row, and calls that look alike are not shared.
compare(
	'volatile arguments',
	[   "SELECT k_text, ucsketch_agg(random()) AS a, ucsketch_agg(random()) AS b, sum(random())
		 FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL GROUP BY 1",
		"SELECT floor(random() * 9000), $ids FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL GROUP BY 1, k_text"
	],
	modes => \@serial_modes);

# The parameter is in the input, an argument, a filter, a key, the output or HAVING.
compare(
	'rescans',
	thin(
		4,
		(   map { "SELECT * FROM few, LATERAL ($_ OFFSET 0) AS g" }
			  "SELECT k_text, $ids FROM t WHERE i % 6 <> x GROUP BY 1",
			'SELECT k_text, ucsketch_agg(id + x) FROM t GROUP BY 1',
			"SELECT k_text, $ids, max(i + x) FILTER (WHERE i % 6 = x) FROM t GROUP BY 1",
			"SELECT k_text || x, $ids FROM t GROUP BY 1",
			'SELECT k_text, ucsketch_count(id) + x FROM t GROUP BY 1',
			'SELECT k_text FROM t GROUP BY 1 HAVING ucsketch_count(id) > x',
			"SELECT k_text, ucsketch_count(id % (SELECT x + 1)) FROM t GROUP BY 1"),
		'SELECT x, (SELECT true FROM t GROUP BY k_text HAVING ucsketch_count(id) = x * x LIMIT 1) FROM few'),
	modes => \@serial_modes,
	check => sub { $_->{loops} == 6 });

# The second query stops each scan early.
compare(
	'a rescanned Gather',
	[   "SELECT * FROM few LEFT JOIN (SELECT k_text, $ids, count(*) FROM t GROUP BY 1) AS g ON ids > x",
		"SELECT * FROM few WHERE EXISTS (SELECT FROM (SELECT $ids FROM t GROUP BY k_text) AS g WHERE ids > x)"
	],
	setup => 'SET enable_material = off;',
	modes => thin(2, 'parallel and spilled', 'parallel', 'without the leader'),
	check => sub { $_->{loops} >= 6 });

# Grouping each partition wins if that leaves far fewer rows to append.
compare(
	'partitions',
	thin(3, map { "SELECT k_int4, $_ FROM parts GROUP BY k_int4, k_bool HAVING count(*) <> 2 AND max(i) > 9 AND min(i) > 5" } $ids,
		"$ids, ucsketch_agg(k_long, 6, 4), strict_sum(i), total_length(k_text)",
		'ucsketch_count(parts::text)'),
	setup => 'SET cpu_tuple_cost = 5;',
	modes => [ 'by partition', 'under Parallel Append' ],
	share => 0.6);

# The second parameter is a key as well as an argument.
compare(
	'generic plans',
	[ 'EXECUTE q(1, 4, 0)', 'EXECUTE q(2, 12, 0)', 'EXECUTE q(NULL, 8, 30)' ],
	setup => 'SET plan_cache_mode = force_generic_plan;
		PREPARE q(int, int, int) AS
		SELECT k_text, $2 AS bits, ucsketch_agg(id + $1, $2, $3), max(i * $1) FROM t GROUP BY 1, 2;',
	modes => [ @serial_modes, 'parallel and spilled' ]);

# Cursors. The node is put aside between fetches, and some fetches are rolled back.
for my $mode ('in memory', 'spilled', 'parallel and spilled')
{
	my $query = "SELECT k_text, $ids, count(*) FROM t GROUP BY 1";
	my $digest = sub { md5_hex(join "\n", sort split /\n/, $node->safe_psql('utf8', "$common @_")) };
	my $settings = "$modes{$mode}[0] SET cursor_tuple_fraction = 1;";
	my $expected = $digest->($modes{off}[0], $query);

	like($node->safe_psql('utf8', "$common $settings EXPLAIN DECLARE c SCROLL CURSOR FOR $query"),
		qr/UcmapAggregate/, "a cursor uses the node, $mode");
	is($digest->($settings, "BEGIN; DECLARE c $_"), $expected, "$mode: " . s/\Q$query\E/.../r)
	  for @{ thin(3,
		"NO SCROLL CURSOR FOR $query; FETCH 1 c; SAVEPOINT s; FETCH 700 c; ROLLBACK TO s; FETCH ALL c",
		"SCROLL CURSOR FOR $query; MOVE 900 c; MOVE BACKWARD 5 c; MOVE ALL c; FETCH BACKWARD ALL c",
		"CURSOR WITH HOLD FOR $query; FETCH 900 c; COMMIT; FETCH ALL c",
		"SCROLL CURSOR WITH HOLD FOR $query; FETCH 900 c; COMMIT; FETCH ALL c") };
}

# So many groups that the piles of a split are split again, in files and in memory.
$node->safe_psql('utf8', 'CREATE TABLE big AS SELECT i, i % 140000 AS k FROM generate_series(1, 150000) AS i;
	GRANT SELECT ON big TO reader; ANALYZE big') unless $quick;
compare(
	'many groups',
	[   "SELECT sum(hashtext(g::text)), count(*) FROM (SELECT k, ucsketch_count(i), sum(i) FROM big GROUP BY 1) AS g",
		"SELECT sum(hashtext(g::text)), count(*) FROM (SELECT k::text, ucsketch_count(i) FROM big GROUP BY 1) AS g"
	],
	modes => [ @serial_modes, 'parallel', 'parallel and spilled' ]) unless $quick;

# Other encodings.
for my $encoding ([ 'EUC_JP', 'e6bca2', 'efbdb1', 'e4b882' ], [ 'LATIN1', 'c3a9', 'c3bf' ], [ 'SQL_ASCII', 'c3a9' ])
{
	last if $quick;
	my $database = create_database(@$encoding);

	compare(
		$database,
		[   map { "SELECT $_, $ids, ucsketch_agg(k_text), total_length(k_text) FROM t GROUP BY 1" } 'k_text',
			'k_text::char(80)', 'k_text::name', 'k_text::citext', 'k_text COLLATE blind', 'ARRAY[k_text]'
		],
		database => $database,
		modes => \@serial_modes);
}

# TimescaleDB has hooks in the same places, which run before or after ours.
SKIP:
{
	skip 'TimescaleDB is not installed', 1
	  if $quick || !$node->safe_psql('postgres', q{SELECT count(*) FROM pg_available_extensions WHERE name = 'timescaledb'});

	for my $libraries ('timescaledb', 'ucmap, timescaledb')
	{
		$node->append_conf('postgresql.conf',
			"shared_preload_libraries = '$libraries'\ntimescaledb.telemetry_level = off\ntimescaledb.max_background_workers = 0");
		$node->restart;
		$node->safe_psql(
			'utf8', q{
			CREATE EXTENSION timescaledb;
			CREATE TABLE hyper (LIKE t);
			SELECT create_hypertable('hyper', 'i', chunk_time_interval => 1000);
			INSERT INTO hyper SELECT * FROM t;
			GRANT SELECT ON hyper TO reader;
			ANALYZE hyper}) if $libraries eq 'timescaledb';
		compare(
			"a hypertable with $libraries",
			[   "SELECT time_bucket(10, i), k_text, $ids FROM hyper WHERE i > (SELECT 1500) GROUP BY 1, 2",
				map { make_query(source => 'hyper AS t', many => 1) } 1 .. 6
			],
			modes => [ @serial_modes, 'parallel and spilled' ],
			share => 0.5);
	}
}

done_testing();
