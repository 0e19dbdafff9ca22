# Runs the SQL examples of the manual, a page to a database, and compares what they
# print with the output that follows them.
#
# An example is a block marked "sql", and its output a block marked "text" right
# after it; without one, it must print nothing. A comment before it can say more:
#
#     <!-- on each server -->   it runs on the two servers that the page calls east and west
#     <!-- with pg_cron -->     it is skipped where that is not installed
#     <!-- not run -->          it needs what the tests do not have
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
my %remotes = map { $_ => start_node($_, loopback => 1) } qw(east west);

# Each database has its page's name. pg_cron needs its own to be there when the server starts.
$node->safe_psql('postgres', 'CREATE DATABASE live');
my $has_cron = $node->safe_psql('postgres', q{SELECT count(*) FROM pg_available_extensions WHERE name = 'pg_cron'});
if ($has_cron)
{
	$node->append_conf(
		'postgresql.conf', q{
		shared_preload_libraries = 'pg_cron, ucmap'
		cron.database_name = live
		cron.use_background_workers = on});
	$node->restart;
}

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

	# Only a script can hold the data of a COPY.
	my ($input, @options) = $sql =~ /FROM STDIN/ ? ($sql, '-f', '-') : (q{}, '-c', $sql);
	my ($output, $error);

	IPC::Run::run([ 'psql', '-Xq', '-P', 'footer=off', '-d', $server->connstr($database), @options ],
		\$input, \$output, \$error);
	return tidy($output . $error);
}

my $example = qr/(?: <!--[ ]([\w ]+)[ ]-->\n )? ^```sql\n (.*?) ^```\n (?: \n```text\n (.*?) ^```\n )?/msx;

my @pages = ('README.md', glob 'docs/*.md');

for my $page (@pages)
{
	my $text = slurp_file($page);
	my ($database) = $page =~ /([\w-]+)[.]md/;

	$node->safe_psql('postgres', qq{CREATE DATABASE "$database"}) if $database ne 'live';
	$node->safe_psql($database, 'CREATE EXTENSION ucmap') if $page ne 'README.md';
	if (index($text, '<!-- on each server -->') >= 0)
	{
		$_->safe_psql('postgres', 'DROP DATABASE IF EXISTS app (FORCE); CREATE DATABASE app') for values %remotes;
	}
	my $unseen = () = $text =~ /```[ ]*(?:sql|postgres|pgsql)/gi;
	while ($text =~ /$example/g)
	{
		my ($comment, $sql, $expected) = ($1 // q{}, $2, tidy($3 // q{}));
		my $name = "$page, line " . (substr($text, 0, $-[2]) =~ tr/\n//);

		$unseen--;
		next if $comment eq 'not run' || ($comment eq 'with pg_cron' && !$has_cron);
		if ($comment eq 'on each server')
		{
			is(run_example($remotes{$_}, 'app', $sql), $expected, "$name, on $_") for sort keys %remotes;
		}
		else
		{
			is(run_example($node, $database, $sql), $expected, $name);
		}
	}
	is($unseen, 0, "$page has no example that is indented or marked otherwise");
}

# The jobs of live.md, run by pg_cron itself. Their own times would be a long wait, so each
# in turn is moved to the server's start.
sub run_job
{
	my ($name) = @_;
	my $runs = "cron.job_run_details JOIN cron.job USING (jobid) WHERE jobname = '$name'";

	$node->safe_psql('live', "UPDATE cron.job SET schedule = '\@reboot', active = jobname = '$name'");
	my $before = $node->safe_psql('live', 'SELECT coalesce(max(runid), 0) FROM cron.job_run_details');
	$node->restart;
	$node->poll_query_until('live', "SELECT count(*) > 0 FROM $runs AND runid > $before AND status = 'succeeded'");
	return $node->safe_psql('live', "SELECT status FROM $runs AND runid > $before ORDER BY status = 'succeeded' DESC LIMIT 1");
}

SKIP:
{
	skip 'pg_cron is not installed', 5 if !$has_cron;

	$node->safe_psql('live', "INSERT INTO events VALUES (current_date - 100, '203.0.0.1', 1)");
	$node->safe_psql('live', join q{;}, map { "INSERT INTO events VALUES ('2999-01-01', '203.0.0.1', $_)" } 1 .. 20);
	is(run_job('compact visits'), 'succeeded', 'pg_cron runs the compaction');
	is($node->safe_psql('live', q{SELECT count(*) < 20 FROM visits WHERE day = '2999-01-01'}), 't', 'which unites rows');
	is( $node->safe_psql(
			'live', q{
			SELECT bool_and(map = (SELECT ucmap_agg(ip, user_id) FROM events WHERE at::date = day))
			FROM visitors WHERE day > '2026-03-02'}),
		't',
		'and the view has the maps that the events give');
	is(run_job('drop old visits'), 'succeeded', 'pg_cron runs the nightly job');
	is($node->safe_psql('live', q{SELECT min(day) >= current_date - 31 FROM visits}), 't', 'which leaves only recent days');
}

# The bits of the maps in each table that these examples write to.
sub stored_bits
{
	my ($database, @examples) = @_;
	my $tables = join q{,}, map { /(?:INSERT[ ]INTO|CREATE[ ]TABLE)[ ](\w+)/gx } @examples;
	my $maps = $node->safe_psql(
		$database, qq{
		SELECT string_agg(format('SELECT %I FROM %s', attname, attrelid::regclass), ' UNION ALL ')
		FROM pg_attribute WHERE attrelid = ANY ('{$tables}'::regclass[]) AND atttypid = 'ucmap'::regtype});

	return $node->safe_psql($database, "SELECT DISTINCT index_bits FROM ($maps) AS m(map), ucmap_info(map)");
}

# A page that names the bits of its tables in one place must work with others.
my $finer_pages = 0;

for my $page (@pages)
{
	my $text = slurp_file($page);
	my $errors = q{};
	my @examples;

	next if $text !~ s/(FUNCTION[ ]index_bits\(\).*RETURN)[ ]10;/$1 14;/x;
	my $database = 'finer_' . ++$finer_pages;

	$text =~ s/<!-- on each server -->.*//s;
	$node->safe_psql('postgres', "CREATE DATABASE $database");
	$node->safe_psql($database, 'CREATE EXTENSION ucmap');
	while ($text =~ /$example/g)
	{
		my ($comment, $sql, $expected) = ($1, $2, $3 // q{});

		next if defined $comment || $expected =~ /^ERROR/m;
		push @examples, $sql if $sql =~ /index_bits[(][)]/;
		$errors .= join q{}, grep { /ERROR/ } run_example($node, $database, $sql);
	}
	is($errors, q{}, "$page runs with 14 bits");
	is(stored_bits($database, @examples), 14, 'and stores maps that have them');
}
cmp_ok($finer_pages, '>=', 2, 'such pages were found');

done_testing();
