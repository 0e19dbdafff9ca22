# Calls every function of the extension, with every family of key and id, while the server throws
# away its caches at every chance. That shows any pointer that is held for too long.
#
# Each script runs twice and must print the same. The first run keeps the caches, and records
# what it calls. tools/checks/asserts builds the module for that, and then runs this.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

# Four values of each type, as expressions on the table "samples" of setup.sql.
my %keys = (
	integer => 'n::positive',
	text => 'digits',
	enum => 'mood',
	bytea => 'digits::bytea',
	numeric => 'digits::numeric',
	inet => q{CASE g WHEN 0 THEN inet '10.0.0.0' ELSE inet '::1' END + n},
	float => 'n::real / 4',
	uuid => 'md5(n::text)::uuid',
	boolean => 'n = 1',
	date => q{date '2026-03-01' + n},
	timestamp => q{timestamp '2026-03-01' + n * interval '1 hour'},
	timestamptz => 'to_timestamp(n)',
	time => 'make_time(n, 0, 0)',
	interval => 'make_interval(months => n)',
	macaddr => 'left(md5(n::text), 12)::macaddr',
	macaddr8 => 'left(md5(n::text), 16)::macaddr8',
	oid => 'n::oid',
	row_of_integers => 'ROW(n, n::bigint << 60)::numbers',
	named_row => 'ROW(n, mood, digits)::page',
	domain_over_row => 'ROW(n, mood, digits)::checked_page');
my %ids = (
	jsonb => q{jsonb_build_object('n', n, 'digits', ARRAY[digits])},
	array => 'ARRAY[digits, NULL]',
	array_of_rows => 'ARRAY[ROW(n, mood, digits)::page, ROW(n, mood, NULL)::page]',
	nested_row => 'ROW(ROW(n, mood, digits), ARRAY[digits])::visit');
my %counted = (
	range => q{text_range(digits, 'z')},
	multirange => q{text_multirange(text_range(digits, 'z'))},
	varbit => q{('x' || digits)::varbit},
	citext => 'digits::citext',
	nondeterministic => 'digits::bpchar COLLATE blind');

my $node = start_node('main');
my $file = PostgreSQL::Test::Utils::tempdir() . '/copied';

$node->append_conf('postgresql.conf', "autovacuum = off\nmax_parallel_workers_per_gather = 0");
$node->restart;
$node->safe_psql('postgres', slurp_file('test/sweep/setup.sql'));

sub run_script
{
	my ($first, $script, $rows) = @_;
	my ($status, $output, $error) = $node->psql(
		'postgres',
		"$first;\n" . slurp_file("test/sweep/$script.sql"),
		extra_params => [ '-v', "rows=(SELECT * FROM $rows WHERE (SELECT start_discarding())) AS rows", '-v', "file=$file" ]);

	die "$script.sql failed on $rows after $first: $error" if $status != 0;
	return split /\n/, $output;
}

# Parsing and planning without caches take most of the time. So unless "throughout" is true,
# a statement starts to discard them only when it comes to read its rows.
sub sweep
{
	my ($script, $rows, $throughout) = @_;
	my $setting = $throughout ? 'debug_discard_caches' : 'sweep.discard';
	my $name = "$script.sql on " . ($rows =~ s/.* AS //r) . ($throughout ? ', throughout' : q{});
	my @kept = run_script("LOAD '$ENV{RECORD_CALLS}'", $script, $rows);
	my @discarded = run_script("SET $setting = 1", $script, $rows);
	my @different = grep { $kept[$_] ne ($discarded[$_] // q{}) } keys @kept;

	return ok(@kept > 0 && @kept == @discarded && !@different, $name)
	  || diag("rows that differ, from 0: @different");
}

# Makes the table that a script reads, and returns its name.
sub make_rows
{
	my ($name, $value, $is_key) = @_;
	my $key_columns = qq{, ucsketch_add(NULL, n) AS sketch, (SELECT ucmap_agg($value, n) FROM samples) AS map,
		(SELECT key FROM ucmap_each(ucmap_add(NULL, $value, n))) AS t};

	$node->safe_psql('postgres',
		"CREATE TABLE of_$name AS SELECT n, g, $value AS v" . ($is_key ? $key_columns : q{}) . ' FROM samples');
	return "of_$name";
}

for my $name (sort keys %keys)
{
	my $rows = make_rows($name, $keys{$name}, 1);

	sweep($_, $rows) for qw(keys ids trackers);
}
sweep('ids', make_rows($_, $ids{$_})) for sort keys %ids;
sweep('counted', make_rows($_, $counted{$_})) for sort keys %counted;

# A row of no named type cannot be stored, so it is made from toasted fields on the way.
my $records =
  '(SELECT ROW((v).n, (v).mood, digits) AS v, n, g, sketch, map, t FROM of_named_row JOIN samples USING (n, g)) AS of_record';
sweep($_, $records) for qw(keys ids counted);

sweep($_, 'of_named_row', 1) for qw(keys ids counted trackers);
sweep('values', 'stored', 1);

# The sweep must have met what it is meant to.
my %values = (%keys, %ids, %counted);
is( $node->safe_psql(
		'postgres', q{
		SELECT substr(relname, 4) FROM pg_class
		WHERE relname LIKE 'of\_%' AND pg_relation_size(nullif(reltoastrelid, 0)) > 0 ORDER BY relname}),
	join("\n", grep { $values{$_} =~ /digits/ } sort keys %values),
	'each type that can be long is stored out of line');
is( $node->safe_psql(
		'postgres', 'SELECT pg_column_compression(v) IS NOT NULL, pg_column_size(v) > 4000 FROM of_text ORDER BY n'),
	"f|f\nt|f\nf|t\nt|t",
	'the samples are small and large, compressed and not');

my $called = join q{,}, slurp_file($node->logfile) =~ /called function (\d+)/g;
is( $node->safe_psql(
		'postgres', qq{
		SELECT objid::regprocedure FROM pg_depend JOIN pg_extension AS e ON e.oid = refobjid
		WHERE extname = 'ucmap' AND deptype = 'e' AND classid = 'pg_proc'::regclass AND objid <> ALL ('{$called}')}),
	q{},
	'no function of the extension is left out');

done_testing();
