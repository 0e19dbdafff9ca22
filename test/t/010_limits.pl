# Input that is too large or damaged, where the regression tests cannot offer it.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');

sub error_of
{
	my ($sql) = @_;
	my (undef, undef, $error) = $node->psql('postgres', "\\set VERBOSITY verbose\n$sql");

	return $error;
}

# repeat() for bytea. A cast from text would copy the 750 MB several times.
$node->safe_psql('postgres',
	q{CREATE FUNCTION repeat_bytes(bytea, int) RETURNS bytea LANGUAGE internal STRICT AS 'repeat'});
like(
	error_of(q{SELECT repeat_bytes(repeat('M', 1024)::bytea, 750 * 1024 + 1)::ucmap IS NULL}),
	qr/54000: ucmap value would be larger than 750 MB.*HINT: .*ucmap_shard/s,
	'input past the largest size is refused');

# Both types have bytea's binary form, so a file of bytea can hold any bytes for them.
my $file = $node->basedir . '/value.copy';
for my $case ([ ucmap => 'ucmap_agg(n, n)' ], [ ucsketch => 'ucsketch_agg(n)' ])
{
	my ($type, $aggregate) = @$case;
	my $copy = sub {
		my ($bytes) = @_;

		return error_of(
			qq{
			CREATE TEMP TABLE received (value $type);
			COPY (SELECT $bytes FROM (SELECT ${aggregate}::bytea FROM generate_series(1, 100) AS n) AS v(bytes))
			TO '$file' (FORMAT binary);
			COPY received FROM '$file' (FORMAT binary)});
	};

	is($copy->('bytes'), '', "binary input takes a $type");
	like(
		$copy->('set_bit(bytes, 800, 1 - get_bit(bytes, 800))'),
		qr/22P03: invalid $type value/,
		'and refuses it with one bit changed');
}

my $fetched = $node->safe_psql(
	'postgres', q{
	CREATE TABLE huge (key text);
	ALTER TABLE huge ALTER key SET STORAGE external;
	INSERT INTO huge VALUES (repeat('k', 5000000));
	SELECT reltoastrelid AS toast FROM pg_class WHERE relname = 'huge' \gset
	BEGIN;
	SELECT pg_stat_get_xact_blocks_fetched(:toast) AS at_start \gset
	DO $$
	BEGIN
	    PERFORM ucmap_agg(key, 1) FROM huge;
	EXCEPTION WHEN program_limit_exceeded THEN
	END $$;
	SELECT pg_stat_get_xact_blocks_fetched(:toast) - :at_start AS refused \gset
	SELECT md5(key) FROM huge \gset
	SELECT :refused, pg_stat_get_xact_blocks_fetched(:toast) - :at_start > 500});
is($fetched, '0|t', 'a huge key is refused without fetching the hundreds of pages that it fills');

done_testing();
