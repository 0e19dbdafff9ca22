# Logs that not every server can make: hypertables, and what PostgreSQL 18 added to tables.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');

sub sql
{
	my ($sql) = @_;
	my (undef, $output, $error) = $node->psql('postgres', "SET client_min_messages = warning; $sql");

	return $output . $error;
}

SKIP:
{
	skip 'the server is older than 18', 3 if sql('SHOW server_version_num') < 180_000;

	is( sql(q{
			CREATE TABLE virtual (at int, day int GENERATED ALWAYS AS (at / 10) VIRTUAL, map ucmap);
			INSERT INTO virtual (at, map) SELECT n, ucmap_add(NULL, n, n) FROM generate_series(0, 19) AS n;
			SELECT ucmap_compact('virtual', true, '{at}');
			SELECT day, ucmap_key_count(map) FROM virtual ORDER BY 1}),
		"18\n0|10\n1|10",
		'a virtual column that follows from an ignored one is a label');
	like(
		sql(q{
			CREATE TABLE referred (id int PRIMARY KEY, map ucmap);
			CREATE TABLE referring (id int REFERENCES referred NOT ENFORCED);
			SELECT ucmap_compact('referred', true, '{id}')}),
		qr/Foreign key "referring_id_fkey" refers to its rows/,
		'a foreign key to the table need not be enforced to be in the way');
	is( sql(q{
			CREATE TABLE leases (id int4range, during int4range, PRIMARY KEY (id, during WITHOUT OVERLAPS));
			INSERT INTO leases VALUES ('[1,2)', '[0,5)'), ('[1,2)', '[5,9)');
			CREATE TABLE leased (id int4range, during int4range, map ucmap,
			                     FOREIGN KEY (id, PERIOD during) REFERENCES leases);
			INSERT INTO leased SELECT '[1,2)', '[3,7)', ucmap_add(NULL, n, n) FROM generate_series(1, 3) AS n;
			SELECT ucmap_compact('leased')}),
		2,
		'a row may refer to several, by a period');
}

SKIP:
{
	skip 'TimescaleDB is not installed', 4
	  if !sql(q{SELECT count(*) FROM pg_available_extensions WHERE name = 'timescaledb'});

	$node->append_conf('postgresql.conf',
		"shared_preload_libraries = timescaledb\ntimescaledb.telemetry_level = off\ntimescaledb.max_background_workers = 0");
	$node->restart;
	$node->safe_psql(
		'postgres', q{
		CREATE EXTENSION timescaledb;
		CREATE TABLE log (at int NOT NULL, tenant int, map ucmap, id serial);
		SELECT create_hypertable('log', 'at', chunk_time_interval => 1);
		INSERT INTO log SELECT n % 20, n / 20 % 10, ucmap_add(NULL, n, n) FROM generate_series(0, 599) AS n;
		CREATE VIEW unions AS SELECT at, tenant, ucmap_union_agg(map) AS map FROM log GROUP BY 1, 2;
		CREATE TABLE before AS TABLE unions;

		-- The pages and rows that this transaction has read from the chunks.
		CREATE FUNCTION work() RETURNS numeric
		RETURN (SELECT sum(pg_stat_get_xact_blocks_fetched(inhrelid) + pg_stat_get_xact_tuples_returned(inhrelid))
		        FROM pg_inherits WHERE inhparent = 'log'::regclass)});

	like(
		sql(q{ALTER TABLE log ADD PRIMARY KEY (id, at); SELECT ucmap_compact('log')}),
		qr/cannot compact "log".*Unique key "log_pkey"/s,
		'a primary key is in the way unless columns are ignored');
	is( sql(q{
			BEGIN;
			SELECT work() AS before \gset
			SELECT ucmap_compact('log', false, '{id}');
			SELECT work() - :before BETWEEN 600 AND 10 * 600;
			COMMIT}),
		"400\nt",
		'a union visits no other chunk');
	is(sql('SELECT count(*) FROM (TABLE unions INTERSECT TABLE before) AS same'), 200, 'and no answer changes');
	is(sql(q{SELECT ucmap_compact('log', true, '{id,tenant,at}'); SELECT count(DISTINCT tableoid) FROM log}),
		"180\n20", 'rows stay in their chunks even if the time is ignored');
}

done_testing();
