# A single long call notices a cancel request by itself.
#
# One expression asks to cancel its own backend, makes the call, and divides by zero.
# The executor does not look for interrupts inside an expression. So the error tells
# whether the call saw the request or ran to its end, and no timing is involved.
use strict;
use warnings;

use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');

# The arguments are made in memory, because fetching a toasted one would see the request.
$node->safe_psql(
	'postgres', q{
	CREATE VIEW arguments AS
	SELECT ucmap_agg(n, n) AS map, ucsketch_agg(n) AS sketch,
	       array_agg(1) AS ids, array_agg(ucsketch_empty()) AS empties,
	       repeat('AAAA', 10000) AS not_a_map
	FROM generate_series(1, 20000) AS n
	OFFSET 0});

# The first run fills the catalog caches: reading a catalog could see the request too.
sub errors_of
{
	my ($call) = @_;
	my @runs = map { "SELECT CASE WHEN $_ THEN ($call IS NULL)::int / 0 END FROM arguments;" }
	  ('pg_backend_pid() > 0', 'pg_cancel_backend(pg_backend_pid())');
	my (undef, undef, $errors) = $node->psql('postgres', join("\n", @runs), on_error_stop => 0);

	return join '; ', $errors =~ /ERROR: +(.*)/g;
}

my $ended = 'division by zero';
my $cancelled = 'canceling statement due to user request';

is(errors_of('ucmap_key_count(map)'), "$ended; $ended", 'a call with no loop runs to its end');

for my $call (
	'(map || map)',
	'ucmap_add(map, 1, 1)',
	'ucmap_delete(map, 1)',
	'ucmap_fold(map, 8)',
	'ucmap_slice(map, 1, NULL)',
	'ucmap_filter(map, 2)',
	'ucmap_total(map)',
	'ucmap_summary(map)',
	'map::bytea::ucmap',
	'ucmap_out(map)',
	'ucsketch_similarity(sketch, sketch)',
	'ucsketch_union_count(VARIADIC empties)',
	'ucsketch_add(NULL, ids)',
	'ucsketch_add_all(NULL, ids)')
{
	is(errors_of($call), "$ended; $cancelled", "$call is cancelled");
}

# Validation refuses this text at its first byte, so only decoding can be cancelled.
is( errors_of('not_a_map::ucmap'),
	"invalid ucmap value; $cancelled",
	'text input is cancelled before it is validated');

done_testing();
