# Runs the SQL examples of the manual, a page to a database, and compares what they
# print with the output that follows them.
#
# An example is a block marked "sql", and its output a block marked "text" right
# after it; without one, it must print nothing. An example after the comment
# <!-- on each server --> runs on the two servers that the page calls east and west.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
my %remotes = map { $_ => start_node($_, loopback => 1) } qw(east west);
$_->safe_psql('postgres', 'CREATE DATABASE app') for values %remotes;

sub tidy
{
	my ($text) = @_;

	$text =~ s/[ ]+$//mg;
	$text =~ s/\s+\z//;
	return $text;
}

sub run_example
{
	my ($server, $database, $sql) = @_;

	$sql =~ s/host '(east|west)[.]example[.]com'/"host '127.0.0.1', port '" . $remotes{$1}->port . q{'}/ge;
	my ($output, $error) =
	  run_command([ 'psql', '-Xq', '-P', 'footer=off', '-d', $server->connstr($database), '-c', $sql ]);
	return tidy($output . $error);
}

my $example = qr/(<!--[ ]on[ ]each[ ]server[ ]-->\n)? ^```sql\n (.*?) ^```\n (?: \n```text\n (.*?) ^```\n )?/msx;
my $pages = 0;

for my $page ('README.md', glob 'docs/*.md')
{
	my $text = slurp_file($page);
	my $database = 'page' . ++$pages;

	$node->safe_psql('postgres', "CREATE DATABASE $database");
	$node->safe_psql($database, 'CREATE EXTENSION ucmap') if $page ne 'README.md';
	while ($text =~ /$example/g)
	{
		my ($remote, $sql, $expected) = ($1, $2, tidy($3 // q{}));
		my $name = "$page, line " . (substr($text, 0, $-[2]) =~ tr/\n//);

		if ($remote)
		{
			is(run_example($remotes{$_}, 'app', $sql), $expected, "$name, on $_") for sort keys %remotes;
		}
		else
		{
			is(run_example($node, $database, $sql), $expected, $name);
		}
	}
}

# The recipes name the bits of their tables in one place, and must work with others.
my $recipes = slurp_file('docs/recipes.md');
my $errors = q{};

ok($recipes =~ s/(FUNCTION[ ]index_bits\(\).*RETURN)[ ]10;/$1 14;/x, 'the recipes define their bits');
$recipes =~ s/<!-- on each server -->.*//s;
$node->safe_psql('postgres', 'CREATE DATABASE finer');
$node->safe_psql('finer', 'CREATE EXTENSION ucmap');
while ($recipes =~ /$example/g)
{
	$errors .= join q{}, grep { /ERROR/ } run_example($node, 'finer', "$2");
}
is($errors, q{}, 'the recipes run with 14 index bits');
is( $node->safe_psql(
		'finer', q{
		SELECT DISTINCT index_bits
		FROM (SELECT visitors FROM daily UNION ALL SELECT map FROM live UNION ALL SELECT map FROM resharded) AS m(map),
		     ucmap_info(map)}),
	14,
	'and store maps that have them');

done_testing();
