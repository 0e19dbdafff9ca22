# Moving values: pg_dump, COPY, and an extension in its own schema.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
my $folder = PostgreSQL::Test::Utils::tempdir();

# The owner is no superuser, and the extension is moved after it is in use.
$node->safe_psql('postgres', 'CREATE ROLE owner LOGIN; CREATE DATABASE source OWNER owner');
my @as_owner = (extra_params => [ '--username', 'owner' ]);
$node->safe_psql(
	'source', q{
	CREATE SCHEMA first;
	CREATE SCHEMA counting;
	CREATE EXTENSION ucmap SCHEMA first;
	SET search_path = public, first;
	CREATE TABLE daily AS
	SELECT day, ucmap_agg(inet '10.0.0.0' + key, i) AS map, ucsketch_agg(i, 12, 8) AS sketch
	FROM generate_series(1, 3) AS day, generate_series(1, 3000) AS key,
	     generate_series(1, day * 1000 / key) AS i
	GROUP BY day
	UNION ALL VALUES (4, ucmap_empty(), ucsketch_empty()), (5, NULL, NULL);
	ALTER TABLE daily ALTER map TYPE ucmap(10), ALTER sketch TYPE ucsketch(12, 8);
	CREATE INDEX by_estimate ON daily (ucmap_estimate(map, '10.0.0.1'));
	CREATE INDEX by_sketch ON daily USING hash ((map -> inet '10.0.0.2'));
	CREATE MATERIALIZED VIEW month AS
	SELECT ucmap_union_agg(map || map) AS map, ucsketch_union_agg(sketch) AS sketch FROM daily}, @as_owner);
$node->safe_psql('source', 'ALTER EXTENSION ucmap SET SCHEMA counting');

my $contents = q{
	SET search_path = '';
	SET enable_seqscan = off;
	SELECT day, md5(map::bytea), md5(sketch::bytea) FROM public.daily ORDER BY day;
	SELECT md5(map::bytea), md5(sketch::bytea) FROM public.month;
	SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'public.daily'::regclass ORDER BY attnum;
	SELECT day FROM public.daily WHERE counting.ucmap_estimate(map, '10.0.0.1') > 2500;
	SELECT count(*) FROM pg_index WHERE indrelid = 'public.daily'::regclass AND indisvalid};
my $expected = $node->safe_psql('source', $contents, @as_owner);
like($expected, qr/\n3\n2$/, 'an owner who is no superuser can install and use the extension');
like($node->safe_psql('source', '\d daily'), qr/ucmap\(10\).*ucsketch\(12,8\)/s, 'psql shows column parameters');

for my $format (qw(plain custom))
{
	my $file = "$folder/$format";
	my @restore =
	  $format eq 'plain' ? ('psql', '-v', 'ON_ERROR_STOP=1', '-f') : ('pg_restore', '--exit-on-error');

	$node->safe_psql('postgres', "CREATE DATABASE $format OWNER owner");
	$node->command_ok([ 'pg_dump', '-U', 'owner', "--format=$format", '-f', $file, 'source' ],
		"$format dump");
	$node->command_ok([ @restore, $file, '-U', 'owner', '-d', $format ], "$format restore");
	is($node->safe_psql($format, $contents), $expected, "$format keeps values, parameters, view and indexes");
}

for my $format (qw(text csv binary))
{
	is( $node->safe_psql(
			'source', qq{
			COPY daily TO '$folder/copy' (FORMAT $format);
			CREATE TEMP TABLE copied (LIKE daily);
			COPY copied FROM '$folder/copy' (FORMAT $format);
			SELECT count(*) FROM (TABLE daily INTERSECT TABLE copied) AS same}),
		5,
		"COPY in $format");

	# COPY applies no cast, so the input functions must hold values to the column's parameters.
	for my $column (qw(map sketch))
	{
		my $copy = qq{
			COPY (SELECT $column FROM daily WHERE day = DAY) TO '$folder/copy' (FORMAT $format);
			CREATE TEMP TABLE other (value counting.uc$column(9));
			COPY other FROM '$folder/copy' (FORMAT $format);
			SELECT index_bits, minhash_bits FROM other, counting.uc${column}_info(value)};
		my (undef, undef, $refusal) = $node->psql('source', $copy =~ s/DAY/1/r);

		like($refusal, qr/HINT:.*uc${column}_fold\(value, 9, 0\)/, "refuses a $column with other parameters");
		is($node->safe_psql('source', $copy =~ s/DAY/4/r), '9|0', 'and gives an empty one those of the column');
	}
}

$node->safe_psql('source', "COPY (SELECT substr(map::bytea, 1, 99) FROM month) TO '$folder/cut' (FORMAT binary)");
my (undef, undef, $error) = $node->psql('source', "COPY daily (map) FROM '$folder/cut' (FORMAT binary)");
like($error, qr/invalid ucmap value.*truncated/s, 'binary input is validated');

# A restore reads stored values whatever the limit, but computes derived ones again.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE stored AS SELECT ucmap_agg(n, n) AS map FROM generate_series(1, 50000) AS n;
	CREATE TABLE generated (map ucmap, coarse ucmap GENERATED ALWAYS AS (ucmap_fold(map, 8)) STORED);
	INSERT INTO generated TABLE stored;
	CREATE MATERIALIZED VIEW viewed AS SELECT ucmap_agg(n, n) FROM generate_series(1, 50000) AS n});
$node->safe_psql('postgres', q{CREATE DATABASE tight; ALTER DATABASE tight SET ucmap.memory_limit = '64kB'});
$node->safe_psql('tight', 'CREATE EXTENSION ucmap');
for my $table (qw(stored generated viewed))
{
	my @restore = ('pg_restore', '--single-transaction', '-d', 'tight', "$folder/$table");

	$node->command_ok([ 'pg_dump', '--format=custom', "--table=$table", '-f', "$folder/$table", 'postgres' ],
		"dump of $table");
	$node->command_fails_like(\@restore, qr/exceeds ucmap.memory_limit/, "a low limit stops $table")
	  if $table ne 'stored';

	local $ENV{PGOPTIONS} = $table eq 'stored' ? q{} : '-c ucmap.memory_limit=16GB';
	$node->command_ok(\@restore, "restore of $table");
}

done_testing();
