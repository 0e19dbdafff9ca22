# The Python of docs/orms.md, with each driver that the installed Django and SQLAlchemy can use.
use strict;
use warnings;

use Cwd qw(abs_path);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

# Debian's packages are for Debian's own Python, which need not be first in PATH.
my $python = '/usr/bin/python3';
my @runner = ($python, map { abs_path($_) } 'test/drivers/run_orms_page.py', 'docs/orms.md');
my $node = start_node('main');

# What fails to import in a version from before psycopg 3.
my %needs = (
	Django => 'django.db.backends.postgresql.psycopg_any',
	SQLAlchemy => 'sqlalchemy.dialects.postgresql.psycopg',
	Casts => 'psycopg');

# "make test-rails" runs the section on Rails.
is_deeply([ sort(slurp_file('docs/orms.md') =~ /^## (.+)$/mg) ], [ sort 'Rails', keys %needs ], 'every section is run');

for my $section (sort keys %needs)
{
	for my $driver (qw(psycopg2 psycopg))
	{
	  SKIP:
		{
			my $output;

			skip "this $section is too old for psycopg 3", 1
			  if $driver eq 'psycopg' && !IPC::Run::run([ $python, '-c', "import $needs{$section}" ], '>&', \$output);

			my $database = lc "${section}_$driver";
			my $folder = PostgreSQL::Test::Utils::tempdir();

			$node->safe_psql('postgres', "CREATE DATABASE $database");
			local @ENV{qw(PGHOST PGPORT PGDATABASE)} = ($node->host, $node->port, $database);
			IPC::Run::run([ @runner, $section, $driver ], '>&', \$output, init => sub { chdir $folder or die "$folder: $!" });
			like($output, qr/\A[1-9]\d* examples passed\n\z/, "$section with $driver");
		}
	}
}

done_testing();
