# What the TAP tests share: servers, and a small skewed table.
package UcmapTest;

use strict;
use warnings;

use Exporter 'import';
use JSON::PP;
use PostgreSQL::Test::Cluster;
use Test::More import => [qw(plan)];

our @EXPORT_OK = qw(start_node start_dblink_node load_events explain);

# Starts a server that has the extension in its database "postgres", and by default preloads it.
sub start_node
{
	my ($name, %options) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init(
		allows_streaming => $options{streaming},
		extra => [ '--encoding=UTF8', '--no-locale' ]);
	$node->append_conf('postgresql.conf', "log_statement = none\njit = off\nautovacuum = off");
	$node->append_conf('postgresql.conf', 'shared_preload_libraries = ucmap') if $options{preload} // 1;
	$node->append_conf('postgresql.conf', $options{settings} // q{});
	$node->append_conf('postgresql.conf', "listen_addresses = '127.0.0.1'")
	  if $options{loopback};
	$node->start;
	$node->safe_psql('postgres', 'CREATE EXTENSION ucmap');
	return $node;
}

# The same with dblink, for a second session. Skips the whole test if that is not installed.
sub start_dblink_node
{
	my ($name) = @_;
	my $node = start_node($name);

	plan skip_all => 'dblink is not installed'
	  if !$node->safe_psql('postgres', q{SELECT count(*) FROM pg_available_extensions WHERE name = 'dblink'});
	$node->safe_psql('postgres', 'CREATE EXTENSION dblink');
	return $node;
}

# Key k has 2000 / k ids, so keys take every form.
sub load_events
{
	my ($node) = @_;

	return $node->safe_psql(
		'postgres', q{
		CREATE TABLE events AS
		SELECT key, key * 100000::bigint + i AS id, (key + i) % 4 AS day
		FROM generate_series(1, 2000) AS key, generate_series(1, 2000 / key) AS i});
}

# The top node of a plan, which is that of the last statement.
sub explain
{
	my ($node, $sql) = @_;

	return decode_json($node->safe_psql('postgres', $sql))->[0]{Plan};
}

1;
