# The plan node's memory, files and workers, also when a query ends badly; and where it is found.
use strict;
use warnings;

use JSON::PP;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');

my $serial = 'SET hash_mem_multiplier = 1; SET max_parallel_workers_per_gather = 0;';
my $parallel = 'SET hash_mem_multiplier = 1; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;'
  . 'SET min_parallel_table_scan_size = 0; SET cpu_operator_cost = 1;';
my $workers_only = "$parallel SET parallel_leader_participation = off;";
my $leader_only = "$parallel SET max_parallel_workers = 0;";

sub sql { return $node->safe_psql('postgres', shift) }

sub find_node
{
	my ($plan) = @_;

	return $plan if ($plan->{'Custom Plan Provider'} // '') eq 'UcmapAggregate';
	return map { find_node($_) } @{ $plan->{Plans} // [] };
}

# The node in the plan of a query, which is run unless other options are given.
sub explain_node
{
	my ($settings, $query, $options) = @_;
	my $plan = sql("$settings EXPLAIN (FORMAT JSON, ${\ ($options // 'ANALYZE, TIMING OFF') }) $query");

	return (find_node(decode_json($plan)->[0]{Plan}))[0] // die "the node is not used for $query";
}

sql(q{
	CREATE TABLE t AS SELECT i FROM generate_series(1, 200000) AS i;
	CREATE TABLE medium AS SELECT i FROM generate_series(1, 60000) AS i;
	CREATE TABLE docs (doc int PRIMARY KEY, body text);
	INSERT INTO docs SELECT doc, (SELECT string_agg(md5(doc || '.' || n), '') FROM generate_series(1, 58) AS n)
	FROM generate_series(1, 2100) AS doc;
	CREATE TABLE stored AS
	SELECT day AS i, k, s FROM (SELECT day, ucsketch_agg(day * 20 + n) AS s FROM generate_series(1, 30) AS day,
	                            generate_series(1, 20) AS n GROUP BY day ORDER BY day OFFSET 0) AS d, generate_series(1, 6000) AS k;
	CREATE TABLE small AS SELECT i FROM generate_series(1, 20000) AS i;
	ANALYZE});

# Memory. Under a very low limit, what the node needs to work at all takes it beyond that.

my $counters = join ', ', map { "count(*) FILTER (WHERE i % $_ = 0)" } 1 .. 20;
my %workloads = (
	'many groups' => 'ucsketch_count(i) FROM t GROUP BY i',
	'long keys' => 'ucsketch_count(i) FROM small GROUP BY repeat(i::text, 100)',
	'dense sketches' => 'ucsketch_agg(i, 6, 30) FROM t GROUP BY i % 4000',
	'large states' => "ucsketch_count(i), $counters FROM small GROUP BY i",
	'large arguments' => 'ucsketch_count(i), max(repeat(i::text, 100)) FROM small GROUP BY i');

for my $name (sort keys %workloads)
{
	for my $kilobytes (256, 1024)
	{
		for my $settings ($serial, $kilobytes == 1024 ? $parallel : ())
		{
			my $used = explain_node("$settings SET work_mem = $kilobytes;", "SELECT $workloads{$name}")->{'Peak Memory Usage'};

			ok($used > $kilobytes / 4 && $used < 1.5 * $kilobytes + 128, "$name take $used of $kilobytes kB");
		}
	}
}

# That figure is the node's own. This is what the server has allocated for it, in the midst of
# returning rows, after 1 scan and after 200.
sql(q{
	CREATE FUNCTION allocated(unused bigint) RETURNS numeric LANGUAGE plpgsql AS $$
	BEGIN
	    RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts
	            WHERE name ~ '^(UcmapAggregate|ExecutorState|ExprContext)');
	END $$});

# Under the default limit, neither figure passes it by more than a tenth.
my $eight_megabytes = "SET work_mem = '8MB';";
my $sketches = join ', ', map { "ucsketch_count(i + $_)" } 2 .. 30;
my $counts = join ', ', map { "count(*) FILTER (WHERE i % $_ = 0)" } 1 .. 200;
my $maxima = join ', ', map { "max(i + $_)" } 1 .. 200;
my %heavy = (
	'3 kB keys' => q{FROM small GROUP BY rpad(i::text, 3000, 'x')},
	'30 sketches' => ", $sketches FROM medium GROUP BY i",
	'30 growing sketches' => ", $sketches FROM t GROUP BY i % 400",
	'200 counts' => ", $counts FROM small GROUP BY i",
	'200 maxima' => ", $maxima FROM small GROUP BY i",
	'arrays' => ', array_agg(i) FROM medium GROUP BY i',
	'numeric sums' => ', sum(i::numeric), stddev(i::numeric) FROM t GROUP BY i % 70000',
	'growing strings' => q{, string_agg(repeat(i::text, 20), ',') FROM t GROUP BY i % 300, ROLLUP (i % 7)},
	'expanded states' => ', collect(i) FROM medium GROUP BY i',
	'late growth' => q{, max(repeat('x', i / 100)) FROM t GROUP BY i % 9000},
	'unions' => ', ucsketch_union_agg(s) FROM stored GROUP BY k',
	'jsonb' => ', jsonb_agg(i) FROM t GROUP BY i % 3000',
	'unexpected rows' => ', array_agg(ARRAY[i, i, i, i]) FROM t WHERE i % 1 = 0 GROUP BY i % 3000',
	'sorted aggregates' => ', count(DISTINCT i % 7), mode() WITHIN GROUP (ORDER BY i) FROM t GROUP BY i % 70000',
	'a cube' => ', sum(i::numeric) FROM medium GROUP BY CUBE (i, i % 7, i % 3001, i % 2)');

sql(q{CREATE AGGREGATE collect(int4)
      (SFUNC = array_append, STYPE = int4[], INITCOND = '{}', COMBINEFUNC = array_cat, PARALLEL = SAFE)});
for my $name (sort keys %heavy)
{
	for my $settings ($serial, $parallel)
	{
		my $found = explain_node("$settings $eight_megabytes", "SELECT ucsketch_count(i) $heavy{$name}");
		my $used = $found->{'Peak Memory Usage'};

		ok($used > 1024 && $used <= 1.1 * 8192, "$name take $used of 8192 kB" . ($found->{'Parallel Aware'} ? ' in parallel' : ''));
	}
}
sql(q{
	CREATE FUNCTION in_node(unused bigint) RETURNS numeric LANGUAGE plpgsql AS $$
	BEGIN
	    RETURN (SELECT sum(total_bytes) / 1024 FROM pg_backend_memory_contexts
	            WHERE name ~ '^(UcmapAggregate|expanded array)');
	END $$});
for my $name ('3 kB keys', 'arrays', 'numeric sums', 'expanded states')
{
	my $query = "SELECT CASE WHEN min(i) % 500 = 1 THEN in_node(ucsketch_count(i)) END AS kb $heavy{$name}";
	my $most = (sort { $b <=> $a } map { int } sql("$serial $eight_megabytes $query") =~ /^([\d.]+)/gm)[0];

	ok($most > 256 && $most <= 1.1 * 8192, "$name: the server has allocated at most $most kB while returning rows");
}

# A group with more rows than the memory holds, whose own state is small.
sql('CREATE AGGREGATE longest(text) (SFUNC = text_larger, STYPE = text)');
for my $settings ($serial, $parallel)
{
	my $found = explain_node("$settings SET work_mem = '1MB';", 'SELECT ucsketch_count(i), longest(i::text) FROM t GROUP BY least(i, 100)');

	cmp_ok($found->{'Peak Memory Usage'}, '<=', 1.1 * 1024, 'a large group streams from its file');
}

# Arguments that are larger than their columns are not spilled, and a shared column is spilled once.
my $pivot = join ', ', map { "sum(i::int8) FILTER (WHERE i % 30 = $_)" } 0 .. 29;
my $plain_pivot = join ', ', map { "sum(i) FILTER (WHERE i % 30 = $_)" } 0 .. 29;

for my $query (
	'string_agg(repeat(i::text, 200), NULL) FROM t GROUP BY i % 50000',
	'max(repeat(i::text, 200)) FROM t GROUP BY GROUPING SETS (i, -i)',
	"$pivot FROM t GROUP BY i", "$plain_pivot FROM t GROUP BY i")
{
	my $used = explain_node("$serial SET work_mem = '1MB';", "SELECT ucsketch_count(i), $query")->{'Disk Usage'};

	ok($used > 0 && $used < 14000, "$used kB are spilled for " . substr($query, 0, 40));
}

# Expanded arrays are contexts of their own, and go with their row.
sql(q{
	CREATE TABLE arrays AS SELECT i, array_fill(i, '{20000}') AS a FROM generate_series(1, 60) AS i;
	CREATE FUNCTION count_expanded() RETURNS int8 LANGUAGE plpgsql AS $$
	BEGIN
	    RETURN (SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'expanded array');
	END $$;
	CREATE FUNCTION most_expanded(most int8, a int4[]) RETURNS int8 LANGUAGE plpgsql AS $$
	BEGIN
	    RETURN greatest(most, count_expanded());
	END $$;
	CREATE AGGREGATE most_expanded(int4[]) (SFUNC = most_expanded, STYPE = int8);
	ANALYZE arrays});
for my $count ('max(count_expanded()) FILTER (WHERE cardinality(array_append(a, i)) > 0)', 'most_expanded(array_append(a, i))')
{
	my $query = "SELECT $count, ucsketch_count(i) FROM arrays GROUP BY i % 2";

	explain_node($serial, $query, 'COSTS');
	like(sql("$serial $query"), qr/\A[0-3]\|30\n[0-3]\|30\z/, "expanded arrays do not pile up in $count");
}

# A node that is not parallel itself, in a worker.
{
	my $force = sql(q{SELECT name FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query')});
	my $settings = "SET $force = on; SET hash_mem_multiplier = 1; SET work_mem = 256; SET min_parallel_table_scan_size = '1GB';";
	my $query = 'SELECT ucsketch_count(i) FROM medium GROUP BY i';
	my $in_worker = explain_node($settings, $query, 'ANALYZE, VERBOSE');
	my $alone = explain_node("$settings SET $force = off;", $query);

	ok($in_worker->{Workers} && !$in_worker->{'Parallel Aware'}, 'a serial node runs in a worker');
	cmp_ok(abs($in_worker->{$_} / $alone->{$_} - 1), '<', 0.2, "EXPLAIN has its $_") for 'Peak Memory Usage', 'Disk Usage';
}

{
	my $grouping = 'SELECT ucsketch_count(ROW(i, scan)) AS ids, max(i::text) FROM small WHERE i < 3000 GROUP BY i::numeric';
	my $query = "SELECT (SELECT CASE WHEN scan IN (2, 200) THEN allocated(ids) END FROM ($grouping) AS g LIMIT 1)
	             FROM generate_series(1, 200) AS scan";
	my $settings = "$serial SET work_mem = 64; SET cpu_operator_cost = 1;";
	my ($early, $late) = sql("$settings $query") =~ /\d+/g;

	explain_node($settings, $query, 'COSTS');
	cmp_ok($early, '<', 1 << 20, 'the server has allocated little for the node');
	cmp_ok($late - $early, '<', 32 << 10, 'rescans leak no memory');
}

# No file is needed where HashAggregate needs none.
for my $groups (3, 300, 750)
{
	for my $settings ($serial, $parallel)
	{
		my $limits = "$settings SET work_mem = '1MB'; SET temp_file_limit = 0; SET enable_sort = off;";
		my $query = "SELECT ucsketch_count(i % 30000), count(*) FROM t GROUP BY i % $groups";
		my $found = explain_node($limits, $query);

		sql("$limits SET ucmap.enable_aggregate = off; EXPLAIN ANALYZE $query");
		is($found->{'Disk Usage'}, 0, "$groups groups need no file" . ($found->{'Parallel Aware'} ? ' in parallel' : ''));
	}
}

for my $query (
	'SELECT body, ucsketch_count(i) FROM docs JOIN medium ON doc = i % 2100 + 1 GROUP BY doc',
	'SELECT ucsketch_count(i, 16) FROM (SELECT generate_series(1, 800000) AS i) AS s GROUP BY i % 25',
	'SELECT ucsketch_count(i), sum(i::numeric), min(i::text) FROM t GROUP BY i % 5000',
	'SELECT ucsketch_count(i), avg(i) FROM t JOIN docs ON doc = i % 2100 + 1 GROUP BY GROUPING SETS (doc, i > 9, ())')
{
	my $limits = "$serial $eight_megabytes SET temp_file_limit = 0; SET enable_sort = off; SET enable_hashjoin = off; SET enable_mergejoin = off;";

	sql("$limits SET ucmap.enable_aggregate = off; EXPLAIN ANALYZE $query");
	is(explain_node($limits, $query)->{'Disk Usage'}, 0, "no file is needed for $query");
}

# Queries that end badly.

# "trouble" acts in the process that calls it. It first makes sure that there are files.
sql(q{
	CREATE FUNCTION files() RETURNS SETOF text PARALLEL SAFE LANGUAGE sql AS $$
	    SELECT path FROM pg_ls_dir('base/pgsql_tmp', true, false) AS name, concat('base/pgsql_tmp/', name) AS path
	    WHERE name !~ 'fileset' OR EXISTS (SELECT pg_ls_dir(path, true, false))
	$$;
	CREATE FUNCTION trouble(kind text, leader int) RETURNS int PARALLEL SAFE LANGUAGE plpgsql AS $$
	BEGIN
	    ASSERT EXISTS (SELECT files()), 'nothing has been spilled';
	    CASE kind
	        WHEN 'error' THEN RAISE 'trouble';
	        WHEN 'cancel' THEN PERFORM pg_cancel_backend(pg_backend_pid());
	        WHEN 'cancel the leader' THEN PERFORM pg_cancel_backend(leader);
	        WHEN 'terminate' THEN PERFORM pg_terminate_backend(pg_backend_pid());
	    END CASE;
	    PERFORM pg_sleep(600);
	END $$});

# The session goes on, so that its end cannot be what cleans up.
sub ends_cleanly
{
	my ($title, $settings, $query, $error, $limit) = @_;
	my $setup = "$settings SET work_mem = 64; SET temp_file_limit = ${\ ($limit // -1) };
		SELECT pg_backend_pid() AS leader \\gset\n";
	my (undef, $output, $errors) = $node->psql(
		'postgres', qq{$setup $query;
		SELECT count(*) FROM pg_ls_dir('base/pgsql_tmp', true, false);
		SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'parallel worker'},
		on_error_stop => 0);

	is(!!explain_node($setup, $query, 'COSTS')->{'Parallel Aware'}, $settings ne $serial, "$title: the plan");
	like($errors, $error, "$title: the error");
	like($output, qr/^0\n0\z/m, "$title: no file or worker is left");
	return;
}

my %places = (
	'alone' => $serial,
	'in the leader' => $leader_only,
	'in a worker' => $workers_only,
	'in any process' => $parallel);
my %errors = (
	'error' => qr/ERROR: +trouble/,
	'cancel' => qr/canceling statement due to user request/,
	'cancel the leader' => qr/canceling statement due to user request/,
	'terminate' => qr/terminating .* due to administrator command/);
my $full = qr/temporary file size exceeds "?temp_file_limit/;

for my $place (sort keys %places)
{
	for my $kind ('error', 'cancel', $place eq 'in a worker' ? ('cancel the leader', 'terminate') : ())
	{
		# At the last row, the other processes have nothing left to do but wait for this one.
		my $trouble = "CASE i WHEN 60000 THEN trouble('$kind', :leader) ELSE i END";

		ends_cleanly("$kind $place, reading", $places{$place},
			"SELECT ucsketch_count($trouble) FROM medium GROUP BY i", $errors{$kind});
		ends_cleanly("$kind $place, returning", $places{$place},
			"SELECT FROM medium GROUP BY i HAVING ucsketch_count(i) > $trouble", $errors{$kind});
	}
	ends_cleanly("a full disk $place, reading", $places{$place},
		'SELECT ucsketch_count(i) FROM medium GROUP BY i', $full, 100);
}

# All rows together take 1.7 MB. Their keys have the same hash, so most of them go from their
# one partition into a further file, and from there into another.
{
	my $query = 'SELECT ucsketch_count(i) FROM small WHERE i <= 2000 GROUP BY array_fill(i % 400 * 4294967297, ARRAY[100])';

	ends_cleanly("a full disk $_, returning", $places{$_}, $query, $full, 2000) for 'alone', 'in a worker';
}

# A query that stops early, or that goes on after the node has ended.
ends_cleanly("LIMIT $_", $places{$_}, 'SELECT ucsketch_count(i) FROM medium GROUP BY i LIMIT 10000', qr/\A\z/)
  for sort keys %places;
for my $place ('alone', 'in the leader', 'in a worker')
{
	my $settings = "$places{$place} SET work_mem = 64;";
	my $query = 'SELECT (SELECT count(*) FROM files() WHERE ids > 0)
	             FROM (SELECT sum(ids) AS ids FROM (SELECT ucsketch_count(i) AS ids FROM medium GROUP BY i) AS g) AS s';

	ok(explain_node($settings, $query)->{'Disk Usage'} > 0 && sql("$settings $query") == 0,
		"files go as soon as the node has ended, $place");
}

# The extension in another schema, with nothing loaded yet, behind postgres_fdw.

sql('CREATE DATABASE remote');
$node->safe_psql(
	'remote', q{
	CREATE SCHEMA elsewhere;
	CREATE EXTENSION ucmap SCHEMA elsewhere;
	CREATE TABLE low AS SELECT i % 50 AS k, i FROM generate_series(1, 5000) AS i;
	CREATE TABLE high AS SELECT k + 50 AS k, i FROM low;
	ANALYZE});
like($node->safe_psql('remote', 'EXPLAIN SELECT elsewhere.ucsketch_count(i) FROM low GROUP BY k'),
	qr/UcmapAggregate/, 'the node is found in another schema');

sql(qq{
	ALTER DATABASE remote SET session_preload_libraries = auto_explain;
	ALTER DATABASE remote SET auto_explain.log_min_duration = 0;
	CREATE DATABASE front});
$node->safe_psql(
	'front', qq{
	CREATE SCHEMA elsewhere;
	CREATE EXTENSION ucmap SCHEMA elsewhere;
	CREATE EXTENSION postgres_fdw;
	CREATE SERVER remote FOREIGN DATA WRAPPER postgres_fdw
	    OPTIONS (host '${\ $node->host }', port '${\ $node->port }', dbname 'remote', extensions 'ucmap',
	             fdw_tuple_cost '0.01');
	CREATE USER MAPPING FOR CURRENT_USER SERVER remote;
	CREATE TABLE parts (k int, i int) PARTITION BY RANGE (k);
	CREATE FOREIGN TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (50) SERVER remote;
	CREATE FOREIGN TABLE high PARTITION OF parts FOR VALUES FROM (50) TO (100) SERVER remote;
	ANALYZE parts, low, high});

# With dear operators, pulling the rows into the node would look cheaper.
for my $table ('low', 'parts')
{
	my $settings = 'SET enable_partitionwise_aggregate = on; SET cpu_operator_cost = 0.03;';
	my $query = "SELECT k, elsewhere.ucsketch_count(i), count(*) FROM $table GROUP BY k";
	my $offset = -s $node->logfile;
	my @rows = sort split /\n/, $node->safe_psql('front', "$settings $query");

	like($node->safe_psql('front', "$settings EXPLAIN $query"), qr/Aggregate on/, "grouping $table is pushed down");
	like(PostgreSQL::Test::Utils::slurp_file($node->logfile, $offset), qr/UcmapAggregate/, 'and runs in the node there');

	# A volatile condition keeps the grouping here.
	$query =~ s/GROUP BY/WHERE random() < 2 GROUP BY/;
	is_deeply(\@rows, [ sort split /\n/, $node->safe_psql('front', "SET ucmap.enable_aggregate = off; $query") ],
		'with the same rows');
}

done_testing();
