# Each server builds its own map, and a coordinator unites them through postgres_fdw.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node load_events);

my $coordinator = start_node('coordinator');
load_events($coordinator);
$coordinator->safe_psql(
	'postgres', q{
	CREATE EXTENSION postgres_fdw;
	CREATE TABLE spread (LIKE events) PARTITION BY RANGE (day)});

for my $number (0, 1)
{
	my $remote = start_node("remote$number", loopback => 1);
	my ($port, $first, $after) = ($remote->port, 2 * $number, 2 * $number + 2);

	$remote->safe_psql('postgres', 'CREATE TABLE part (key int, id bigint, day int)');
	$coordinator->safe_psql(
		'postgres', qq{
		CREATE SERVER remote$number FOREIGN DATA WRAPPER postgres_fdw
		OPTIONS (host '127.0.0.1', port '$port', dbname 'postgres', extensions 'ucmap',
		         batch_size '1000', async_capable 'true');
		CREATE USER MAPPING FOR CURRENT_USER SERVER remote$number;
		CREATE FOREIGN TABLE spread$number PARTITION OF spread FOR VALUES FROM ($first) TO ($after)
		SERVER remote$number OPTIONS (table_name 'part')});
}
$coordinator->safe_psql('postgres', 'INSERT INTO spread TABLE events; ANALYZE spread');

my $settings = 'SET enable_partitionwise_aggregate = on;';
for my $aggregate ('ucmap_agg(key, id)', 'ucmap_agg(key, id, 12, 8)', 'ucsketch_agg(id)')
{
	my ($type) = $aggregate =~ /^([a-z]+)/;
	my $query = "SELECT ${type}_union_agg(v) FROM (SELECT $aggregate AS v FROM spread GROUP BY day) AS d";
	my $plan = $coordinator->safe_psql('postgres', "$settings EXPLAIN (VERBOSE) $query");
	my @remote = $plan =~ /Remote SQL: SELECT public[.]\Q$aggregate\E.* GROUP BY/g;

	is(scalar @remote, 2, "$aggregate runs on both servers") or diag $plan;
	is( $coordinator->safe_psql('postgres', "$settings $query"),
		$coordinator->safe_psql('postgres', "SELECT $aggregate FROM events"),
		'and the union has the bytes that one server builds');
}

done_testing();
