# Databases that are not UTF-8.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
my $folder = PostgreSQL::Test::Utils::tempdir();

for my $encoding (qw(latin1 win1252 euc_jp sql_ascii))
{
	$node->safe_psql('postgres', "CREATE DATABASE $encoding ENCODING '$encoding' TEMPLATE template0");
	$node->safe_psql($encoding, 'CREATE EXTENSION ucmap');
}

sub error_of
{
	my ($database, $query) = @_;
	my (undef, undef, $error) = $node->psql($database, "\\set VERBOSITY verbose\n$query");

	return $error;
}

# Text is hashed and stored as UTF-8, whatever the database's encoding.
my $old_rows = q{unnest(ARRAY[U&'caf\00E9', U&'\00FCber', 'plain']) AS word};
my $new_rows = q{unnest(ARRAY[U&'caf\00E9', U&'\20AC']) AS word};
$node->safe_psql('latin1',
	"CREATE TABLE words AS SELECT ucmap_agg(word, word) AS map FROM $old_rows");
is( $node->safe_psql(
		'latin1', qq{
		SELECT count(*) FROM words, ucmap_each(map) JOIN $old_rows ON key = word
		WHERE ucmap_estimate(map, word) = 1}),
	3,
	'LATIN1 keys come back');

$node->command_ok([ 'pg_dump', '--table=words', '-f', "$folder/latin", 'latin1' ], 'LATIN1 dump');
$node->command_ok([ 'psql', '-v', 'ON_ERROR_STOP=1', '-f', "$folder/latin", 'postgres' ], 'UTF8 restore');
my $fresh = "(SELECT ucmap_agg(word, word) FROM $new_rows)";
is( $node->safe_psql(
		'postgres', qq{
		SELECT map || $fresh = (SELECT ucmap_agg(word, word)
		                        FROM (SELECT * FROM $old_rows UNION SELECT * FROM $new_rows) AS w)
		FROM words}),
	't',
	'and unite with fresh UTF8 data');

# PostgreSQL orders an object's names by their length in bytes, which depends on the encoding.
my $compound = q{
	SELECT map, ucmap_estimate(map, key), key = U&'(caf\00E9,1)'
	FROM ucmap_add(NULL, ROW(U&'caf\00E9', 1), jsonb_build_object(U&'\00E9', ARRAY[U&'\00FC'], 'ab', 1)) AS map,
	     ucmap_each(map)};
is($node->safe_psql('latin1', $compound), $node->safe_psql('postgres', $compound) =~ s/[|].*/|1|t/r,
	'row keys and jsonb ids are the same in LATIN1');

# Text that cannot be converted is an error, on the way in and on the way out.
for my $call ('ucmap_agg(%s, 1)', 'ucsketch_count(%s)')
{
	like(error_of('sql_ascii', sprintf "SELECT $call", q{E'caf\xE9'}),
		qr/22021: invalid byte sequence for encoding "UTF8"/, "SQL_ASCII text must be UTF-8 in $call");
	like(error_of('win1252', sprintf "SELECT $call", q{E'\x81'}),
		qr/22P05: .* has no equivalent in encoding "UTF8"/, "a byte that Unicode lacks is an error in $call");
}
is( $node->safe_psql('win1252', q{SELECT ucsketch_count(convert_to(E'\x81', getdatabaseencoding()))}),
	1, 'but it can be counted as bytea');

sub list_in
{
	my ($database, $key) = @_;
	my $map = $node->safe_psql('postgres', "SELECT ucmap_agg($key, 1)");

	return error_of($database, "SELECT ucmap_each('$map')");
}
like(list_in('latin1', q{U&'\20AC'}), qr/22P05: .* has no equivalent in encoding "LATIN1"/,
	'a key that LATIN1 lacks cannot be listed there');
like(list_in('euc_jp', q{U&'\00A6'}), qr/22P05: key has no exact equivalent in encoding "EUC_JP"/,
	'nor can the broken bar, which EUC_JP would turn into the fullwidth one');

# EUC_JP has the sign for "approximately equal" twice, and Unicode has it once.
is( $node->safe_psql(
		'euc_jp', q{
		SELECT count(DISTINCT sign), ucsketch_count(sign), ucmap_key_count(ucmap_agg(sign, 1)),
		       ucsketch_count(convert_to(sign, getdatabaseencoding()))
		FROM unnest(ARRAY[E'\xA2\xE2', E'\xAD\xF0']) AS sign}),
	'2|1|1|2',
	'two EUC_JP characters can be one key or id, but not as bytea');

is( $node->safe_psql(
		'euc_jp', q{
		CREATE TABLE characters (string text);
		DO $$
		BEGIN
			FOR code IN 0 .. 2 * 94 * 94 - 1 LOOP
				BEGIN
					INSERT INTO characters
					SELECT convert_from(bytes, 'EUC_JP')
					FROM decode(repeat('8f', code / 94 / 94) || to_hex(161 + code / 94 % 94) || to_hex(161 + code % 94), 'hex') AS bytes
					WHERE convert(bytes, 'EUC_JP', 'UTF8') <> '';
				EXCEPTION WHEN untranslatable_character THEN
				END;
			END LOOP;
		END $$;
		SELECT count(*) > 12000, bool_and(ucmap_estimate(map, key) = 1)
		FROM (SELECT ucmap_agg(string, 1) AS map FROM characters) AS m, ucmap_each(map)}),
	't|t',
	'every key that is made in EUC_JP can be listed there');

# The manual's way to take the keys with a prefix, on the keys at and beyond both ends.
my ($under_prefix) = slurp_file('docs/recipes.md') =~ /ucmap_total[(](.*by_page.*)[)][)] AS docs/;
my %last_letter = (postgres => '\364\217\277\277', latin1 => '\377', win1252 => '\231', euc_jp => '\363\376');
for my $database (sort keys %last_letter)
{
	my $letter = $last_letter{$database};

	is( $node->safe_psql(
			$database, qq{
			SELECT ucmap_key_count($under_prefix), ucmap_key_count(by_page)
			FROM (SELECT ucmap_agg(page, 1) AS by_page
			      FROM unnest(ARRAY['/docs', '/docs/', '/docs/a', E'/docs/${letter}a', '/docs0', '/docs0a']) AS page) AS m}),
		'3|6',
		"the recipe for a prefix works in $database");
}

done_testing();
