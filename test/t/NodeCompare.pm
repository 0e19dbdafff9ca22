# Runs queries with the plan node and without it, in memory, spilled and in parallel, and
# compares their rows.
#
# UCMAP_QUICK=1 runs a few queries of each kind, for Valgrind. UCMAP_SEED picks other queries.
package NodeCompare;

use strict;
use warnings;

use Exporter 'import';
use JSON::PP;
use List::Util qw(any min sum0);
use NodeQueries qw(schema_sql seed_queries);
use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

our @EXPORT_OK = qw(start_comparing build_probes create_database compare compare_errors thin settings_of is_quick serial_modes parallel_modes);

my $quick = $ENV{UCMAP_QUICK};
my $rows = $quick ? 2500 : 4000;
my $node;

# Operators are made dear, so that the node wins whatever its input costs.
my $common = 'SET cpu_operator_cost = 1; SET hash_mem_multiplier = 1; SET ROLE reader;';
my $small = 'SET work_mem = 64;';
my $serial = 'SET max_parallel_workers_per_gather = 0;';
my $parallel = 'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;'
  . 'SET min_parallel_index_scan_size = 0; SET max_parallel_workers_per_gather = 2;';
my $no_leader = 'SET parallel_leader_participation = off;';
my $by_partition = 'SET enable_partitionwise_aggregate = on;';

# Each mode has its settings, and what EXPLAIN ANALYZE must show for a query to count as run in it.
# Whether a process spills depends on its share of the rows, and so on timing, unless they are many.
my %modes = (
	'off' => ["$serial SET ucmap.enable_aggregate = off; SET enable_sort = off; SET work_mem = '1GB';"],
	'in memory' => [ "$serial SET work_mem = '256MB';", sub { !$_->{disk} } ],
	'spilled' => [ "$serial $small", sub { $_->{disk} } ],
	'parallel' => [ "$parallel SET work_mem = '256MB';", sub { $_->{workers} } ],
	'parallel and spilled' => [ "$parallel $small", sub { $_->{workers} } ],
	'without the leader' => [ "$parallel $no_leader $small", sub { $_->{workers} } ],
	'without workers' => [ "$parallel $small SET max_parallel_workers = 0;", sub { $_->{aware} && !$_->{workers} } ],
	'by partition' => [ "$serial $small $by_partition", sub { $_->{parent} eq 'Append' } ],
	'under Parallel Append' => [ "$parallel $small $by_partition", sub { $_->{parent} eq 'Parallel Append' } ]);

sub is_quick { return $quick }
sub serial_modes { return ('in memory', 'spilled') }
sub parallel_modes { return ('parallel', 'parallel and spilled', 'without the leader', 'without workers') }
sub settings_of { return "$common $modes{ shift() }[0]" }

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
		pages => $plan->{'Scans Read by Page'},
		top => $plan->{'Top Groups'},
		disk => $plan->{'Disk Usage'},
		loops => $plan->{'Actual Loops'},
		input_loops => (map { $_->{'Actual Loops'} } grep { $_->{'Parent Relationship'} eq 'Outer' } @{ $plan->{Plans} })[0],
		parent => $parent
	  };
}

# The rows that a plan's scans, and the Appends above them, say that they returned and removed.
sub counts_in
{
	my ($plan) = @_;
	my @own = $plan->{'Node Type'} =~ /^(Seq Scan|Append)$/
	  ? join ' ', map { $plan->{$_} // 0 } 'Alias', 'Actual Rows', 'Actual Loops', 'Rows Removed by Filter'
	  : ();

	return @own, map { counts_in($_) } @{ $plan->{Plans} // [] };
}

# Runs queries in one session. Returns for each a digest of its rows, and its nodes. The rows of
# an INSERT or a MERGE are those that it leaves in the table "sink".
sub run_queries
{
	my ($database, $mode, $setup, @queries) = @_;

	# The rows come from the very run that is explained.
	my $script = join '', map {
		my ($create, $table, $clear) =
		  /^(INSERT|MERGE)/ ? ('', 'sink', 'TRUNCATE') : ('CREATE TABLE result AS', 'result', 'DROP TABLE');

		"EXPLAIN (ANALYZE, VERBOSE, TIMING OFF, FORMAT JSON) $create $_;\n"
		  . "SELECT count(*), md5(string_agg(r::text, ',' ORDER BY r::text COLLATE \"C\")) FROM $table AS r;\n"
		  . "$clear $table;\n"
	} @queries;
	my (undef, $output, $errors) =
	  $node->psql($database, "$common $modes{$mode}[0] $setup\n$script", on_error_stop => 0);
	my @results;

	die "in mode '$mode': $errors" if $errors ne '';
	while ($output =~ /^(\[$ .*? ^\])\n (\d+\|\w*)$/gmsx)
	{
		my ($json, $digest) = ($1, $2);
		my $plan = JSON::PP->new->decode($json)->[0]{Plan};

		push @results, { rows => $digest, nodes => [ nodes_in($plan, '', 0) ], counts => join ', ', sort(counts_in($plan)) };
	}
	die "cannot read the output in mode $mode" unless @results == @queries;
	return @results;
}

# Compares the rows in each mode with those of PostgreSQL. At least "share" of the queries must
# really run in the mode, by default all. "check" is a further test of the node. With "counts", the
# scans' counts in EXPLAIN must be PostgreSQL's too, in a serial plan.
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

		# A quick run has too few queries for their share to be steady.
		my $wanted = min(($options{share} // 1) * @found, $quick ? 1 : scalar @found);

		is(scalar @wrong, 0, "$title, $mode: the same rows")
		  or diag map { "$queries->[$_]\n  gave $found[$_]{rows}, not $expected[$_]{rows}\n" } @wrong;
		is_deeply([ map { $_->{counts} } @found ], [ map { $_->{counts} } @expected ], "$title, $mode: the same counts")
		  if $options{counts} && $modes{$mode}[0] =~ /\Q$serial\E/;
		cmp_ok($ran, '>=', $wanted, "$title, $mode: $ran of ${\ scalar @found} ran so")
		  or diag map { "not so: $queries->[$_]\n" } @missed;
	}
	return;
}

# Runs queries that may fail. Returns for each whether its plan has the node, and its SQLSTATE.
sub run_failing
{
	my ($mode, $setup, @queries) = @_;
	my $script = join '', map { "EXPLAIN $_;\nEXPLAIN ANALYZE $_ \\g /dev/null\n\\echo state :SQLSTATE\n" } @queries;
	my (undef, $output) = $node->psql('utf8', "$common $modes{$mode}[0] $setup\n$script", on_error_stop => 0);
	my @results;

	push @results, { state => $2, has_node => index($1, 'UcmapAggregate') >= 0 } while $output =~ /(.*?)^state (\w+)$/gms;
	die "cannot read the output in mode $mode" unless @results == @queries;
	return @results;
}

# Checks that queries fail as they do in PostgreSQL's plans. At least "share" of them must fail there
# and have the node here, by default all.
sub compare_errors
{
	my ($title, $queries, %options) = @_;
	my @expected = run_failing('off', $options{setup} // '', @$queries);

	for my $mode (@{ $options{modes} })
	{
		my @found = run_failing($mode, $options{setup} // '', @$queries);
		my @wrong = grep { $found[$_]{state} ne $expected[$_]{state} } 0 .. $#found;
		my $failed = grep { $found[$_]{has_node} && $expected[$_]{state} !~ /^(00|42)/ } 0 .. $#found;

		is(scalar @wrong, 0, "$title, $mode: the same errors")
		  or diag map { "$queries->[$_]\n  gave $found[$_]{state}, not $expected[$_]{state}\n" } @wrong;
		cmp_ok($failed, '>=', $quick ? 1 : ($options{share} // 1) * @found, "$title, $mode: $failed of ${\ scalar @found} failed in the node");
	}
	return;
}

# Compiles test/probes.c, and returns the library's path.
sub build_probes
{
	my $library = PostgreSQL::Test::Utils::tempdir() . '/probes.so';
	my ($headers) = run_command([ 'pg_config', '--includedir-server' ]);

	# The headers have stayed with the installation that this one is a copy of.
	$headers =~ s/^\Q$ENV{TESTDIR}\E//;
	system_or_bail('cc', '-shared', '-fPIC', '-D_GNU_SOURCE', "-I$headers", '-o', $library, 'test/probes.c');
	return $library;
}

sub create_database
{
	my ($encoding, @letters) = @_;
	my $name = lc $encoding;
	my $has_icu = $encoding ne 'SQL_ASCII'
	  && $node->safe_psql('postgres', q{SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'});
	my $has_hll = $node->safe_psql('postgres', q{SELECT count(*) FROM pg_available_extensions WHERE name = 'hll'});
	my $schema = schema_sql({ rows => $rows, icu => $has_icu, hll => $has_hll }, '61', '42', @letters);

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

# Returns a server whose database "utf8" has the tables of NodeQueries.
sub start_comparing
{
	$node = start_node('main');
	seed_queries($ENV{UCMAP_SEED} // 1);
	$node->safe_psql('postgres', 'CREATE ROLE reader');
	create_database('UTF8', 'c3a9', 'e6bca2', 'f09f9880');
	return $node;
}

1;
