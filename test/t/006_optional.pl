# What not every server has: citext, ICU collations, lz4 and IGNORE NULLS.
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
refused($_, qr/type citext is not supported.*HINT:.*lower\(\w+::text COLLATE "default"\)/s)
  for 'ucmap_agg(folded, 1)', 'ucsketch_agg(ROW(folded))', 'ucmap_shard(folded, 2)',
  'ucsketch_agg(ARRAY[folded])', 'ucmap_agg(ROW(folded), 1)', 'ucsketch_count(folded), ucsketch_agg(folded)';

# Each way to pass an id, with what count(DISTINCT) finds.
sub counts_as_distinct
{
	my ($spellings, $expected) = @_;

	for my $id ('id', 'ROW(1, id)', 'ARRAY[id]')
	{
		is( $node->safe_psql(
				'postgres', qq{
				SELECT count(DISTINCT $id), ucsketch_count($id) FROM unnest($spellings) AS id;
				SELECT DISTINCT ucsketch_count($id) OVER (), ucsketch_agg('other'::text) OVER () IS NULL
				FROM unnest($spellings) AS id}),
			"$expected|$expected\n$expected|f",
			"ucsketch_count($id) of $spellings");
	}
	return;
}
counts_as_distinct(q{'{Ann,ANN,ann,Anne}'::citext[]}, 2);

# The planner merges casts, and folds them into the parameters of the first five plans.
for my $cast ('folded::text', 'folded::varchar', 'folded::text COLLATE "C"')
{
	is( $node->safe_psql(
			'postgres', qq{
			SELECT ucmap_agg($cast, 1) = ucmap_agg(plain, 1), ucmap_estimate(ucmap_agg(plain, 1), min($cast)) FROM people;
			SELECT ucmap_agg($cast, 1) OVER () = ucmap_add(map, $cast, 1), ucmap_running($cast, 1) OVER () FROM people}),
		"t|1\nt|1",
		"$cast is text");
}
for my $mode (qw(force_custom_plan force_generic_plan))
{
	is( $node->safe_psql(
			'postgres', qq{
			SET plan_cache_mode = $mode;
			PREPARE look_up(citext) AS
			SELECT ucmap_estimate(ucmap_add(map, folded, 1), \$1), ucsketch_add(NULL, \$1) = ucsketch_add(NULL, plain) FROM people;
			EXECUTE look_up('Ann');
			EXECUTE look_up('ANN')}),
		"1|t\n0|f",
		"citext is taken as spelled where text is, under $mode");
}

SKIP:
{
	skip 'the server has no ICU', 21
	  unless $node->safe_psql('postgres', q{SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'});

	$node->safe_psql(
		'postgres', q{
		CREATE COLLATION blind (PROVIDER = icu, LOCALE = 'und-u-ks-level2', DETERMINISTIC = false);
		ALTER TABLE people ADD blind text COLLATE blind DEFAULT 'ANN', ADD exact text COLLATE "C" DEFAULT 'a'});
	refused($_, qr/nondeterministic collation "blind".*HINT:.*COLLATE "C".*accents/s)
	  for 'ucmap_agg(blind, 1)', 'ucmap_agg(exact, blind)', 'ucsketch_agg(ROW(1, blind))',
	  'ucmap_running(exact, blind) OVER ()', 'ucmap_add(map, exact, blind)',
	  'ucsketch_add_all(NULL, ARRAY[blind])', 'ucmap_agg(exact, blind) OVER ()',
	  'ucmap_agg(plain COLLATE "C", blind) OVER ()', 'ucsketch_agg(ARRAY[blind])', 'ucmap_agg(ROW(exact, blind), 1)';
	counts_as_distinct("'{Ann,ANN,Anne,\"Ann \"}'::${_}[] COLLATE blind", $_ eq 'bpchar' ? 2 : 3) for qw(varchar bpchar name);
	is( $node->safe_psql(
			'postgres', q{
			CREATE COLLATION plain (PROVIDER = icu, LOCALE = 'und-u-ks-level1', DETERMINISTIC = false);
			SELECT count(DISTINCT id), ucsketch_count(id COLLATE "C"), ucsketch_count(lower(id) COLLATE "C")
			FROM unnest(ARRAY['cafe', 'CAFE', U&'caf\00E9'] COLLATE plain) AS id}),
		'1|3|2',
		'the collations that the hint shows count as it says');

	# In Turkish, the lower case of I is not i.
	is( $node->safe_psql(
			'postgres', q{
			SELECT count(DISTINCT id), ucsketch_count(lower(id::text COLLATE "default"))
			FROM unnest(ARRAY['IDA', 'ida']::citext[] COLLATE "tr-x-icu") AS id}),
		'1|1',
		'the cast that the hint shows counts as citext does, under any collation');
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

SKIP:
{
	skip 'the server has no IGNORE NULLS', 2 if $node->safe_psql('postgres', 'SHOW server_version_num') < 190000;

	# Under IGNORE NULLS, reading ahead would pair the key of one row with the id of another.
	refused("ucmap_running(plain, NULL::int) $_ NULLS OVER ()", qr/ucmap_running does not allow RESPECT\/IGNORE NULLS/)
	  for qw(IGNORE RESPECT);
}

done_testing();
