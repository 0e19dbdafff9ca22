# The plan node gives the rows of PostgreSQL's own plans: in memory, spilled and in parallel.
use strict;
use warnings;

use Digest::MD5 qw(md5_hex);
use NodeCompare qw(start_comparing create_database compare thin settings_of is_quick serial_modes parallel_modes);
use NodeQueries qw(make_query key_count);
use Test::More;

my $node = start_comparing();
my $quick = is_quick();
my @serial_modes = serial_modes();
my @parallel_modes = parallel_modes();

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
		"SELECT k_text, max(random()) AS a, ucsketch_agg(random()) AS b, array_agg(random()) FILTER (WHERE random() < 0.5) AS c
		 FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL GROUP BY 1 ORDER BY c, b",
		"SELECT random() AS a, random() AS b, $ids FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL GROUP BY 1, 2",
		"SELECT k_text, ucsketch_agg(random()) AS a, max(random()) AS b
		 FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL GROUP BY 1 ORDER BY b",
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

# The input is read once if nothing but the output depends on the parameter, and else each time.
my $grouped = "SELECT k_text, $ids, array_agg(i) AS seen, count(*) FILTER (WHERE random() < 0.5) AS lucky FROM t GROUP BY 1";
my $seeded = '(SELECT * FROM few WHERE (SELECT setseed(0.5)) IS NOT NULL OFFSET 0) AS few';

compare(
	'groups that are kept',
	thin(
		2,
		"SELECT * FROM $seeded LEFT JOIN ($grouped) AS g ON ids > x",
		"SELECT * FROM $seeded, LATERAL ($grouped HAVING sum(i) % 6 = x OFFSET 0) AS g",
		"SELECT * FROM $seeded, LATERAL (SELECT k_int4 + x AS k, $ids, avg(id) FROM t GROUP BY ROLLUP (k_int4) OFFSET 0) AS g",
		"SELECT x, (SELECT true FROM t GROUP BY k_text HAVING ucsketch_count(id) = x * x LIMIT 1) FROM few"),
	setup => 'SET enable_material = off;',
	modes => ['in memory'],
	check => sub { $_->{loops} == 6 && $_->{input_loops} == 1 });
compare(
	'groups that are made anew',
	[   map { "SELECT * FROM few, LATERAL (SELECT k_text, $ids, $_ FROM t GROUP BY 1 OFFSET 0) AS g" } 'sum(i + x)',
		'count(*) FILTER (WHERE i % 6 IN (SELECT f.x FROM few AS f WHERE f.x < few.x))',
		'max((SELECT count(*) FROM few AS f WHERE f.x < few.x AND f.x <> i % 6))',
		'ucsketch_agg(id + (SELECT count(*) FROM few AS f WHERE f.x < few.x))', 'array_agg(DISTINCT (SELECT x + i % 2))'
	],
	modes => ['in memory'],
	check => sub { $_->{input_loops} == 6 });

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
	my $digest = sub { md5_hex(join "\n", sort split /\n/, $node->safe_psql('utf8', "@_")) };
	my $settings = settings_of($mode) . 'SET cursor_tuple_fraction = 1;';
	my $expected = $digest->(settings_of('off'), $query);

	like($node->safe_psql('utf8', "$settings EXPLAIN DECLARE c SCROLL CURSOR FOR $query"),
		qr/UcmapAggregate/, "a cursor uses the node, $mode");
	is($digest->($settings, "BEGIN; DECLARE c $_"), $expected, "$mode: " . s/\Q$query\E/.../r)
	  for @{ thin(3,
		"NO SCROLL CURSOR FOR $query; FETCH 1 c; SAVEPOINT s; FETCH 700 c; ROLLBACK TO s; FETCH ALL c",
		"SCROLL CURSOR FOR $query; MOVE 900 c; MOVE BACKWARD 5 c; MOVE ALL c; FETCH BACKWARD ALL c",
		"CURSOR WITH HOLD FOR $query; FETCH 900 c; COMMIT; FETCH ALL c",
		"SCROLL CURSOR WITH HOLD FOR $query; FETCH 900 c; COMMIT; FETCH ALL c") };
}

# So many groups that partitions are partitioned again, in files and in memory.
$node->safe_psql('utf8', 'CREATE TABLE big AS SELECT i, i % 140000 AS k FROM generate_series(1, 150000) AS i;
	GRANT SELECT ON big TO reader; ANALYZE big') unless $quick;
compare(
	'many groups',
	[   "SELECT sum(hashtext(g::text)), count(*) FROM (SELECT k, ucsketch_count(i), sum(i) FROM big GROUP BY 1) AS g",
		"SELECT sum(hashtext(g::text)), count(*)
		 FROM (SELECT k::text, ucsketch_count(i), avg(i::numeric), max(i::text) FROM big GROUP BY 1) AS g"
	],
	modes => [ @serial_modes, 'parallel and spilled' ],
	check => sub { $_->{disk} || !$_->{aware} }) unless $quick;

# These are few enough bytes to be handed over in shared memory, even if one process reads them all.
compare('many groups', ['SELECT sum(hashtext(g::text)) FROM (SELECT k, ucsketch_count(i), sum(i) FROM big WHERE i < 80000 GROUP BY 1) AS g'],
	modes => ['parallel'], check => sub { !$_->{disk} }) unless $quick;

# So many groups would be split for the sake of the cache, but are wanted again.
compare(
	'many groups that are kept',
	[   "SELECT x, count(ids) FROM few LEFT JOIN (SELECT k, ucsketch_count(i) AS ids FROM big GROUP BY 1) AS g ON k % 1000 < x GROUP BY x"
	],
	setup => 'SET enable_material = off;',
	modes => ['in memory'],
	check => sub { $_->{loops} == 6 && $_->{input_loops} == 1 }) unless $quick;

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
		compare(
			"the pages of a hypertable with $libraries",
			[   "SELECT date_trunc('day', k_stamp), $ids FROM hyper WHERE k_int4 > 5 GROUP BY 1",
				"SELECT k_enum, $ids FROM hyper WHERE i > (SELECT 1500) GROUP BY 1",
				"SELECT $ids FROM hyper WHERE i > length(current_user) * 200"
			],
			modes => [ 'in memory', 'parallel' ],
			check => sub { $_->{pages} });
	}
}

done_testing();
