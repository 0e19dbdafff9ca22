# Loops give back the memory of each turn.
#
# What a call leaks is freed when the call or the query ends, so only the peak of the
# process shows it. log_statement_stats reports that peak.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');

# Maps with many keys are built beforehand, since a build rightly takes memory for each key.
$node->safe_psql(
	'postgres', q{
	CREATE VIEW numbers AS SELECT generate_series(1, 300000) AS n;
	CREATE TABLE large AS SELECT ucmap_agg(n, n) AS map FROM numbers;
	CREATE TABLE large_rows AS SELECT ucmap_agg(ROW(n / 9, n % 9 || 'x'), 1) AS map FROM numbers});

# How many megabytes a query adds to the peak of a new backend.
sub peak_rise
{
	my ($query) = @_;
	my $log;

	$node->psql(
		'postgres', qq{
		SET work_mem = '1MB';
		SET client_min_messages = log;
		SET log_statement_stats = on;
		SELECT ucmap_empty();
		$query},
		stdout => \my $rows,
		stderr => \$log,
		on_error_die => 1);
	my @peaks = $log =~ /(\d+) kB max resident size/g;

	die "no peaks were reported: $log" if @peaks < 2;
	return ($peaks[-1] - $peaks[-2]) / 1024;
}

# In megabytes. A leak of 64 bytes for each of the 300,000 rows would exceed it.
my $most = 16;

cmp_ok(peak_rise(q{SELECT length(repeat('x', 20 << 20))}), '>', $most, 'the peak shows 20 MB');

my %queries = (
	'listing keys' => 'SELECT count(*) FROM large, ucmap_each(map)',
	'listing sketches' => 'SELECT count(*) FROM large, ucmap_sketches(map)',
	'comparing maps' => 'SELECT count(*) FROM large, ucmap_compare(map, map)',
	'listing row keys' => 'SELECT count(*) FROM large_rows, ucmap_each(map)',
	'building a map of a few row keys' => q{SELECT ucmap_agg(ROW(n % 9, n % 9 * 1.5, repeat('x', 60)), 1) FROM numbers},
	'hashing the numbers in an id' => q{SELECT ucsketch_count(ROW(array_fill(1e1000, ARRAY[30000]),
		('[' || repeat('1e1000,', 30000) || '1]')::jsonb))},
	'hashing nested rows of changing types' =>
	  'SELECT ucsketch_count(CASE n % 2 WHEN 0 THEN ROW(ROW(n)) ELSE ROW(ARRAY[n], n) END) FROM numbers',
	'looking up' => 'SELECT sum(ucmap_estimate(map, n)) FROM large, numbers',
	'adding an array of ids' => 'SELECT ucsketch_add_all(NULL, array_fill(1e1000, ARRAY[30000]))',
	'hashing rows of changing types' =>
	  'SELECT ucsketch_count(CASE n % 2 WHEN 0 THEN ROW(n) ELSE ROW(n, n) END) FROM numbers',
	'running over many partitions' =>
	  'SELECT sum(r) FROM (SELECT ucmap_running(n, n) OVER (PARTITION BY n) AS r FROM numbers) AS w');
cmp_ok(peak_rise($queries{$_}), '<', $most, "$_ does not leak") for sort keys %queries;

done_testing();
