# ucsketch_count over sketches raises its notice once a statement, whatever the plan.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

# Each query is the first of its session, so it is the one that loads the library.
my $node = start_node('main', preload => 0);
my $tables = q{
	CREATE DOMAIN visitors AS ucsketch;
	CREATE TABLE stored AS
	SELECT n, n % 500 AS page, ucsketch_add(NULL, n % 3) AS sketch FROM generate_series(1, 5000) AS n;
	CREATE FUNCTION of_page(int) RETURNS bigint LANGUAGE plpgsql STABLE PARALLEL SAFE
		AS 'BEGIN RETURN (SELECT ucsketch_count(sketch) FROM stored WHERE page = $1); END';
	ANALYZE stored};
my $plain = 'SELECT ucsketch_count(sketch) FROM stored';
my $grouped = "$plain GROUP BY page";
my $no_node = 'SET ucmap.enable_aggregate = off;';
my $parallel = q{
	SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;};
my $workers_only = "$parallel SET parallel_leader_participation = off;";

# A name, the notices, the settings, the statements, and what their plan must have.
my @cases = (
	[ 'one group', 1, q{}, $plain ],
	[ 'many groups', 1, $no_node, $grouped, qr/HashAggregate/ ],
	[ 'the node', 1, q{}, $grouped, qr/UcmapAggregate/ ],
	[ 'two calls', 1, q{}, 'SELECT ucsketch_count(sketch), ucsketch_count(sketch, 12) FROM stored' ],
	[ 'two queries in one', 1, q{}, "$plain UNION ALL $grouped" ],
	[ 'HAVING', 1, q{}, 'SELECT page FROM stored GROUP BY page HAVING ucsketch_count(sketch) > 1' ],
	[ 'a window', 1, q{}, 'SELECT ucsketch_count(sketch) OVER (PARTITION BY page) FROM stored' ],
	[ 'a moving window', 1, q{}, 'SELECT ucsketch_count(sketch) OVER (ROWS 2 PRECEDING) FROM stored' ],
	[ 'rescans', 1, q{}, "SELECT ($plain WHERE page = p) FROM generate_series(1, 5) AS p", qr/SubPlan/ ],
	[ 'a function for each row', 1, q{}, 'SELECT of_page(p) FROM generate_series(1, 5) AS p' ],
	[ 'workers and the leader', 1, "$no_node $parallel", $plain, qr/Gather.*Partial/s ],
	[ 'workers alone', 1, "$no_node $workers_only", $plain, qr/Gather.*Partial/s ],
	[ 'the node in workers alone', 1, $workers_only, $grouped, qr/Gather.*UcmapAggregate/s ],
	[ 'a function in workers', 0, $workers_only, 'SELECT of_page(page) FROM stored WHERE n < 5', qr/Gather/ ],
	[ 'a domain', 1, q{}, 'SELECT ucsketch_count(sketch::visitors) FROM stored' ],
	[ 'maps', 1, q{}, 'SELECT ucsketch_count(ucmap_add(NULL, 1, n)) FROM stored' ],
	[ 'a cursor', 1, q{}, "BEGIN; DECLARE c CURSOR FOR $grouped; FETCH c; FETCH c; COMMIT" ],
	[ 'a prepared statement', 3, q{}, "PREPARE p AS $plain; EXECUTE p; EXECUTE p; EXECUTE p" ],
	[
		'an aggregate that is dropped before it runs', 0, q{}, q{
		BEGIN;
		CREATE AGGREGATE united(ucsketch) (SFUNC = ucsketch_union, STYPE = ucsketch);
		DECLARE c CURSOR FOR SELECT united(sketch) FROM stored;
		DROP AGGREGATE united(ucsketch);
		FETCH c}
	],
	[ 'EXPLAIN', 0, q{}, "EXPLAIN $plain" ],
	[ 'other ids', 0, q{}, 'SELECT ucsketch_count(n), ucsketch_count(stored), ucsketch_count(sketch::bytea) FROM stored' ],
	[ 'other aggregates', 0, q{}, 'SELECT count(*), count(sketch), ucsketch_union_agg(sketch), rank() OVER () FROM stored' ]);

$node->safe_psql('postgres', 'CREATE DATABASE older');
$node->safe_psql('older', q{CREATE EXTENSION ucmap VERSION '1.2.0'});
for my $database (qw(postgres older))
{
	$node->safe_psql($database, $tables);
	is($node->safe_psql($database, $plain), 3, "$database: the sketches are counted");
	for my $case (@cases)
	{
		my ($name, $wanted, $settings, $sql, $plan) = @{$case};
		my (undef, undef, $messages) = $node->psql($database, "$settings $sql", on_error_die => 1);

		is(scalar(() = $messages =~ /NOTICE: +ucsketch_count counts the/g), $wanted, "$database: $name");
		like($node->safe_psql($database, "$settings EXPLAIN $sql"), $plan, 'with that plan') if $plan;
	}
}

done_testing();
