# What depends on how the server was built: citext, ICU collations and lz4.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');

sub refused
{
	my ($query, $message) = @_;
	my (undef, undef, $error) = $node->psql('postgres', "SELECT $query FROM people");

	return like($error, $message, "refuses $query");
}

$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION citext;
	CREATE TABLE people AS SELECT 'Ann'::citext AS folded, 'Ann'::text AS plain, ucmap_empty() AS map});
refused($_, qr/type citext is not supported.*HINT:.*lower\(\w+::text\)/s)
  for 'ucmap_agg(folded, 1)', 'ucsketch_agg(ROW(folded))', 'ucmap_shard(folded, 2)';
is($node->safe_psql('postgres', 'SELECT ucmap_estimate(map, lower(folded::text)) FROM people'),
	0, 'the cast that the hint shows works');

SKIP:
{
	skip 'the server has no ICU', 9
	  unless $node->safe_psql('postgres', q{SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'});

	$node->safe_psql(
		'postgres', q{
		CREATE COLLATION blind (PROVIDER = icu, LOCALE = 'und-u-ks-level2', DETERMINISTIC = false);
		ALTER TABLE people ADD blind text COLLATE blind DEFAULT 'ANN', ADD exact text COLLATE "C" DEFAULT 'a'});
	refused($_, qr/nondeterministic collation "blind".*HINT:.*COLLATE "C"/s)
	  for 'ucmap_agg(blind, 1)', 'ucmap_agg(exact, blind)', 'ucsketch_agg(ROW(1, blind))',
	  'ucmap_running(exact, blind) OVER ()', 'ucmap_add(map, exact, blind)',
	  'ucsketch_add_all(NULL, ARRAY[blind])', 'ucmap_agg(exact, blind) OVER ()',
	  'ucmap_agg(plain COLLATE "C", blind) OVER ()';
	is($node->safe_psql('postgres', 'SELECT ucsketch_count(lower(blind) COLLATE "C") FROM people'),
		1, 'the collation that the hint shows works');
}

SKIP:
{
	skip 'the server has no lz4', 1
	  unless $node->safe_psql('postgres', q{SELECT count(*) FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)});

	is( $node->safe_psql(
			'postgres', q{
			CREATE TABLE packed (size int, map ucmap COMPRESSION lz4, string text COMPRESSION lz4);
			ALTER TABLE packed ALTER map SET STORAGE extended;
			INSERT INTO packed
			SELECT size, ucmap_agg(key, 1), repeat('ab', 30000)
			FROM unnest(ARRAY[3000, 300000]) AS size, generate_series(1, size) AS key GROUP BY size;
			SELECT DISTINCT pg_column_compression(map), pg_column_compression(string),
			       ucmap_key_count(map) = size, ucmap_estimate(map, size), map || map = map,
			       ucmap_add(NULL, string, string) = ucmap_add(NULL, repeat('ab', 30000), repeat('ab', 30000))
			FROM packed}),
		'lz4|lz4|t|1|t|t',
		'maps, keys and ids compressed with lz4');
}

done_testing();
