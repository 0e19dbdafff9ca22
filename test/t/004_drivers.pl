# Real drivers, with bind parameters. The scripts in test/drivers do the asserting.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

# JDBC cannot use a Unix socket.
my $node = start_node('main', loopback => 1);
$node->safe_psql(
	'postgres', q{
	CREATE TYPE mood AS ENUM ('sad', 'glad');
	SELECT ucmap_create_tracker('logins_' || driver, 'inet', 'bigint', within => '1 hour')
	FROM unnest('{psycopg, node, jdbc}'::text[]) AS driver;
	CREATE TABLE maps AS
	SELECT ucmap_agg(inet '10.0.0.0' + key, id) AS by_address, ucmap_agg(key, id) AS by_number,
	       ucmap_agg(timestamptz '2026-03-01 00:00+00' + key * interval '1 hour', id) AS by_hour,
	       ucsketch_agg(id) AS sketch
	FROM generate_series(1, 5) AS key, generate_series(1, key) AS id});

local $ENV{PGDATABASE} = 'postgres';
local $ENV{PGUSER} = getpwuid $<;

# Debian's packages are for Debian's own Python, which need not be first in PATH.
$node->command_like([ '/usr/bin/python3', 'test/drivers/with_psycopg.py' ], qr/^all passed$/m, 'psycopg 3');
$node->command_like([ 'node', 'test/drivers/with_node_postgres.js' ], qr/^all passed$/m, 'node-postgres');

my ($rate_limit) = slurp_file('docs/trackers.md') =~ /^```python\n(.*?)^```/ms;
$node->safe_psql('postgres', q{SELECT ucmap_create_tracker('logins', 'inet', 'bigint', within => '1 hour')});
$node->command_like(
	[ '/usr/bin/python3', '-c', $rate_limit . 'print(sum(may_log_in("10.0.0.1", n // 2) for n in range(300)))' ],
	qr/^200$/m, q{the manual's rate limit});

my $jar = $ENV{JDBC_JAR} // '/usr/share/java/postgresql.jar';
my $url = sprintf 'jdbc:postgresql://127.0.0.1:%d/postgres?user=%s', $node->port, $ENV{PGUSER};
$node->command_like(
	[ 'java', '-XX:TieredStopAtLevel=1', '-cp', $jar, 'test/drivers/WithJdbc.java', $url ],
	qr/^all passed$/m, 'JDBC');

done_testing();
