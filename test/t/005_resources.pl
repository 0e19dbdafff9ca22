# Memory, buffers and cancelling, by the server's own accounts. Time is for bench/.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node explain);

# The aggregates here are to be run by PostgreSQL's own plan nodes.
my $node = start_node('main');
$node->safe_psql('postgres', 'ALTER DATABASE postgres SET ucmap.enable_aggregate = off');
$node->safe_psql(
	'postgres', q{
	CREATE UNLOGGED TABLE numbers AS SELECT generate_series(1, 1000000) AS n;
	ANALYZE numbers;
	CREATE TABLE large AS SELECT ucmap_agg(hashint4(n), n) AS map FROM numbers;
	CREATE FUNCTION backend_bytes() RETURNS numeric LANGUAGE sql VOLATILE
	AS 'SELECT sum(total_bytes) FROM pg_backend_memory_contexts'});

my $plan = explain($node, 'EXPLAIN (FORMAT JSON) SELECT ucmap_agg(n, n) FROM numbers');
is($plan->{'Partial Mode'}, 'Finalize', 'the planner picks a parallel plan by itself');

# The peak is sampled as groups come out, which is also when they are finalized.
my $serial = q{SET max_parallel_workers_per_gather = 0; SET work_mem = '4MB'; SET enable_sort = off;};
for my $aggregate ('ucmap_agg(n, n)', 'ucmap_agg(n::text, n)', 'ucsketch_agg(n)')
{
	my $groups = "SELECT n, $aggregate AS v FROM numbers GROUP BY n";
	my ($count, $peak) = split /[|]/, $node->safe_psql(
		'postgres', qq{$serial
		SELECT count(v), max(CASE WHEN n % 1000 = 0 THEN backend_bytes() END) FROM ($groups) AS g});

	is($count, 1_000_000, "a million groups of $aggregate");
	cmp_ok($peak, '<', 32 << 20, 'stay within a few times work_mem');
}
$plan = explain($node,
	"$serial EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) SELECT ucmap_agg(n, n) FROM numbers GROUP BY n");
cmp_ok($plan->{'HashAgg Batches'}, '>', 1, 'because hash aggregation spills');

# Counting a sparse sketch sorts a copy that is four times its size.
my ($growth) = split /[|]/, $node->safe_psql(
	'postgres', qq{$serial SET work_mem = '64MB';
	SELECT max(bytes) - min(bytes), sum(ids)
	FROM (SELECT ucsketch_count(n) AS ids, CASE WHEN n % 2500 % 100 = 0 THEN backend_bytes() END AS bytes
	      FROM numbers GROUP BY n % 2500) AS g});
cmp_ok($growth, '<', 4 << 20, 'groups do not grow as they are finalized');

$plan = explain($node,
	"$serial EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) SELECT ucmap_running(n % 9, n) OVER () FROM numbers");
is($plan->{'Temp Written Blocks'}, 0, 'ucmap_running lets go of the rows that it has answered');

# 10,000 values of 3 kB, on the same keys, so that the union itself stays small.
$node->safe_psql(
	'postgres', q{
	CREATE UNLOGGED TABLE toasted AS
	SELECT n, map, sketch
	FROM (SELECT ucmap_agg(hashint4(key), v) AS map, ucsketch_agg(key * 100 + v, 12) AS sketch, v
	      FROM generate_series(0, 9) AS v, generate_series(1, 900) AS key GROUP BY v) AS kinds
	JOIN generate_series(1, 10000) AS n ON n % 10 = v
	ORDER BY n});
is( $node->safe_psql(
		'postgres', q{
		SELECT pg_relation_size(reltoastrelid) > 40e6 FROM pg_class WHERE relname = 'toasted'}),
	't',
	'the inputs of the unions are toasted');
for my $aggregate ('ucmap_union_agg(map)', 'ucsketch_union_agg(sketch)', 'ucmap_collect(n % 9, sketch)')
{
	my (undef, $early, $late) = split /[|]/, $node->safe_psql(
		'postgres', qq{$serial
		SELECT length(${aggregate}::bytea), max(backend_bytes()) FILTER (WHERE n BETWEEN 900 AND 1000),
		       max(backend_bytes()) FILTER (WHERE n > 9900)
		FROM toasted});

	cmp_ok($late - $early, '<', 256 << 10, "$aggregate is flat from 1,000 to 10,000 inputs");
}

# The first statement fills the catalog caches.
sub buffers
{
	my ($call, $table) = (@_, 'large');
	my $top = explain(
		$node, qq{
		SELECT $call AS warm FROM $table \\gset
		EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT $call FROM $table});

	return $top->{'Shared Hit Blocks'} + $top->{'Shared Read Blocks'};
}
cmp_ok(buffers('ucmap_estimate(map, hashint4(77))'), '<=', 40, 'a lookup touches few buffers');
cmp_ok(buffers('ucmap_key_count(map)'), '<=', 6, 'the key count reads only the header');
cmp_ok(
	buffers('ucmap_estimate(map, hashint4(77))'),
	'<=',
	2 * buffers('ucmap_key_count(map)') + 1,
	'once the directory is cached, a lookup fetches only the header and a leaf');
cmp_ok(buffers('ucmap_total(map)'), '>', 400, 'of a map that fills hundreds');

# A call site keeps what it has fetched, as far as the memory limit allows.
sub lookups
{
	my ($count, $key) = @_;

	return "(SELECT sum(ucmap_estimate(map, $key)) FROM generate_series(1, $count) AS n)";
}
is( buffers(lookups(100, 'hashint4(77) + 0 * n')),
	buffers(lookups(2, 'hashint4(77) + 0 * n')),
	'repeated lookups fetch nothing again');

is( $node->safe_psql(
		'postgres', q{
		CREATE TABLE packed (map ucmap);
		ALTER TABLE packed ALTER map SET STORAGE extended;
		INSERT INTO packed SELECT ucmap_agg(n, 1) FROM numbers;
		SELECT pg_column_size(map) BETWEEN 8192 AND length(map::bytea) / 2 FROM packed}),
	't',
	'a map is compressed, and stored out of line');
is( buffers(lookups(100, 'n * 10000'), 'packed'),
	buffers(lookups(1, 'n * 10000'), 'packed'),
	'it is fetched once for all lookups');

# The pages of the map before it must not make it count against the limit on pages.
sub after_large
{
	my ($count) = @_;

	return "SET ucmap.memory_limit = '64kB'; EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON)
		SELECT (SELECT sum(ucmap_estimate(map, n)) FROM generate_series(1, $count) AS n WHERE is_packed OR n < 3)
		FROM (SELECT map, false FROM large UNION ALL SELECT map, true FROM packed) AS maps(map, is_packed)";
}
my ($few, $many) = map { explain($node, after_large($_)) } 2, 100;
is( $many->{'Shared Hit Blocks'} + $many->{'Shared Read Blocks'},
	$few->{'Shared Hit Blocks'} + $few->{'Shared Read Blocks'},
	'even after a map that was read in pages');

my $kept = $node->safe_psql(
	'postgres', q{
	SET ucmap.memory_limit = '256kB';
	SELECT max(bytes) - min(bytes)
	FROM (SELECT CASE WHEN ucmap_estimate(map, hashint4(n)) IS NOT NULL AND n % 100 = 1 THEN backend_bytes() END AS bytes
	      FROM large, generate_series(1, 1000) AS n OFFSET 0) AS samples});
cmp_ok($kept, '<', 1 << 20, 'the pages that lookups keep obey the memory limit');

# The executor may be the one to notice these timeouts. 011_cancel.pl leaves it no chance.
for my $call (
	'ucmap_agg(n::text, n) FROM numbers',
	'max(r) FROM (SELECT ucmap_running(n, n) OVER () AS r FROM numbers) AS w',
	map { "count($_) FROM large, generate_series(1, 100000) AS n" } (
		'ucmap_add(map, n, n)', 'ucmap_fold(map, 4 + n % 2)',
		'(map::bytea || substr(\'\'::bytea, n))::ucmap', '(SELECT max(key) FROM ucmap_top(map, n))'))
{
	my (undef, $after, $error) = $node->psql(
		'postgres', qq{
		BEGIN;
		SET LOCAL statement_timeout = '20ms';
		SELECT $call;
		ROLLBACK;
		SELECT ucmap_estimate(map, hashint4(77)) FROM large},
		on_error_stop => 0);

	like($error, qr/canceling statement due to statement timeout/, "a timeout stops $call");
	is($after, 1, 'and the session works afterwards');
}

done_testing();
