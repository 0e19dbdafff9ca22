# Every kind of aggregate runs in the plan node, with the results of PostgreSQL's own plans.
use strict;
use warnings;

use NodeCompare qw(start_comparing build_probes compare thin settings_of serial_modes parallel_modes);
use NodeQueries qw(make_query riders sorting_aggregates);
use Test::More;

my $node = start_comparing();

# The output of a query that must use the node, and of any statements after it.
sub in_node
{
	my ($mode, $query, @more) = @_;

	die "the node is not used for $query" if $node->safe_psql('utf8', settings_of($mode) . "EXPLAIN $query") !~ /UcmapAggregate/;
	return $node->safe_psql('utf8', settings_of($mode) . join ';', $query, @more);
}

# Each query has a few of the riders, beside a count.
sub queries_of
{
	my ($keys, @riders) = @_;
	my @queries;

	while (my @some = splice @riders, 0, 6)
	{
		my $number = 0;

		push @queries, sprintf 'SELECT %s, ucsketch_count(id), %s FROM t GROUP BY %s',
		  $keys =~ s/ROLLUP \((.*)\)/$1/r, join(', ', map { "$_ AS a" . ++$number } @some), $keys;
	}
	return thin(4, @queries);
}

compare('riders in order', queries_of('k_int4', riders(1)), modes => [ serial_modes() ]);
compare('riders of few groups', queries_of('k_enum', riders(1)), modes => ['in memory']);
compare(
	'riders that gather more than the memory holds',
	[ map { "SELECT k_int4 % 50 AS k, ucsketch_count(id), array_agg(i), string_agg(k_long, ','), sum(k_numeric) FROM t GROUP BY $_" } '1', 'ROLLUP (1)' ],
	modes => ['spilled']);
compare(
	'parts that are NULL',
	[   'SELECT k_long, k_name, ucsketch_agg(id + x, 6, 30), stddev(i) FILTER (WHERE i % 500 = 0), var_pop(k_numeric) FILTER (WHERE false)
		 FROM t, few GROUP BY 1, 2'
	],
	modes => [ parallel_modes() ]);
compare('riders in any order', queries_of('k_int8', riders(0)), modes => [ 'parallel', 'parallel and spilled' ]);

# A query with an aggregate of any other kind has no riders, so these have none of those.
my @built_in = grep { /^(count|min|max|sum|avg|stddev|var_pop|bool_and|bit_|regr_|ucsketch_union_agg)/ && !/own_avg|as_text/ } riders(0);

compare('only riders', queries_of('k_int4', @built_in), modes => [ serial_modes(), 'parallel and spilled' ]);
compare('combined riders', queries_of('k_enum', @built_in), modes => ['parallel']);
compare(
	'riders that depend on order, and are saved and restored',
	['SELECT k_text, ucsketch_count(id), sum(1 / (i + 0.1)::float8), stddev(k_float8), corr(i, 1.0 / i), max(k_numeric) FROM t GROUP BY 1'],
	modes => [ serial_modes() ]);
like($node->safe_psql('utf8', settings_of('parallel') . 'EXPLAIN SELECT ucsketch_count(id), jsonb_agg(i) FROM t GROUP BY k_enum'),
	qr/^Custom Scan \(UcmapAggregate\)/, 'few groups that need all their rows are made in one process');

# Aggregates that sort. In the last list of keys, one group has nearly all rows.
compare("aggregates that sort, by $_", queries_of($_, sorting_aggregates()), modes => [ serial_modes(), /ROLLUP/ ? () : 'parallel and spilled' ], share => 0.7)
  for 'k_int4', 'ROLLUP (k_enum, k_bool)', 'least(i, 30)';
compare('aggregates that sort, in any query', thin(10, map { make_query(sorting => 1, sets => $_ % 3 == 0, many => 1) } 1 .. 30),
	modes => [ serial_modes(), 'parallel', 'without the leader' ], share => 0.4);
compare(
	'direct arguments',
	[   map { "SELECT k_int4 AS k, ucsketch_count(id), $_" }
		  'rank(k_int4 * 2) WITHIN GROUP (ORDER BY i) FROM t GROUP BY 1',
		'rank(k_int4, k_text) WITHIN GROUP (ORDER BY i, k_name::text) FROM t GROUP BY CUBE (1, k_text)',
		'percent_rank(id) WITHIN GROUP (ORDER BY x) FROM t, few GROUP BY i',
		'percentile_disc((SELECT max(x) / 5.0 FROM few WHERE x < k_int4)) WITHIN GROUP (ORDER BY i) FROM t GROUP BY 1',
		'rank(k_int4) WITHIN GROUP (ORDER BY i), mode() WITHIN GROUP (ORDER BY i) FROM t WHERE i % 2 = 2 GROUP BY ROLLUP (1)'
	],
	modes => [ serial_modes() ],
	share => 0.8);

# From 16 on, PostgreSQL's own plan sorts for the aggregate below the Agg, which then does not.
compare('an order that the planner could have provided', ['SELECT k_enum, ucsketch_count(id), array_agg(id ORDER BY -i) FROM t GROUP BY 1'],
	modes => ['in memory']);

compare(
	'only unions',
	[   'SELECT k_int4, ucsketch_union_agg(ucsketch_add(NULL, id)) FROM t GROUP BY 1',
		'SELECT k_text, ucsketch_union_agg(ucsketch_add(ucsketch_empty(8 + i % 3), id), true), count(*) FROM t GROUP BY 1'
	],
	modes => [ serial_modes(), parallel_modes() ]);

# The sums that the node does in line, on numbers of every length, and groups of every size. A
# numeric's text does not show all of its stored form, so its digits are compared too.
$node->safe_psql(
	'utf8', q{
	CREATE TABLE amounts AS
	SELECT k, i AS id, n, (n % 2147483648)::int4 AS m, round(n / 10.0 ^ (k % 11), k % 11) AS free,
	       (n % 10 ^ 14::numeric / 100)::numeric(14, 2) AS price, (n % 10 ^ 16::numeric / 10 ^ 8::numeric)::numeric(16, 8) AS rate,
	       n::numeric(19, 0) AS whole, n::numeric(19, -3) AS thousands,
	       CASE WHEN i % 97 = 0 THEN (ARRAY['NaN', 'Infinity', '-Infinity', '1e300', '1e-70', '0.00'])[i / 97 % 6 + 1]::numeric
	            ELSE round(n % 100000 / 7.0, i % 6) END AS odd
	FROM generate_series(1, 20000) AS i,
	     LATERAL (SELECT abs(hashint4(i)) % (1 << i % 13) AS k) AS k,
	     LATERAL (SELECT CASE k % 9 WHEN 0 THEN 9999999999999999 - i % 2 WHEN 1 THEN 9999 + i % 2
	                                ELSE nullif(hashint8extended(i, 0) >> k % 64, 1) END AS n) AS n;
	GRANT SELECT ON amounts TO reader;
	ANALYZE amounts});
compare(
	'sums in line',
	thin(
		3,
		map {
			"SELECT k, ucsketch_count(id), sum($_), avg($_), numeric_send(sum($_)) AS s, numeric_send(avg($_)) AS a
			 FROM amounts GROUP BY k"
		} qw(n m free price rate whole thousands odd)),
	modes => [ serial_modes(), 'parallel and spilled' ]);

# Totals beyond 64 bits, and one that only PostgreSQL's own state can hold on the way.
compare(
	'large sums',
	[   'SELECT k, ucsketch_count(k), md5(sum(n)::text) AS s, md5(avg(n)::text) AS a
		 FROM (VALUES (1, 9e131071), (1, 9e131071), (1, 0.5), (1, -9e131071), (2, 1e30), (2, 2.50), (3, 1e-20), (3, 0)) AS v (k, n) GROUP BY k'
	],
	modes => ['in memory']);

# The first cannot be combined, and a later aggregate that can must not hide that.
$node->safe_psql('utf8', 'CREATE AGGREGATE whole_sum(int4) (SFUNC = int4pl, STYPE = int4, PARALLEL = SAFE)');
compare(
	'an aggregate that cannot be combined',
	['SELECT k_int4, whole_sum(i), ucsketch_count(id), count(*) FROM t GROUP BY 1'],
	modes => [ parallel_modes() ]);

# One process evicts its groups again and again, so each has many parts whatever the timing.
{
	my $query = 'SELECT k, ucsketch_agg(i, 14), sum(nullif(i, i)) AS none, min(i) AS least, stddev(i) FILTER (WHERE i % 1000 < 2) AS few
	             FROM (SELECT i % 40 AS k, i * 1000 + n AS i FROM t, generate_series(1, 100) AS n) AS u GROUP BY k';

	compare('parts that are evicted', [$query], modes => [ 'spilled', 'without workers' ]);
}

# An aggregate in C that asks its caller all that it may.
{
	my $library = build_probes();

	$node->safe_psql(
		'utf8', qq{
		CREATE FUNCTION probe_step(internal, int4) RETURNS internal LANGUAGE c AS '$library';
		CREATE FUNCTION probe_report(internal) RETURNS text LANGUAGE c AS '$library';
		CREATE FUNCTION probe_again(internal) RETURNS text LANGUAGE c AS '$library', 'probe_report';
		CREATE FUNCTION probe_open_states() RETURNS int8 LANGUAGE c AS '$library';
		CREATE AGGREGATE probe(int4) (SFUNC = probe_step, STYPE = internal, FINALFUNC = probe_report);
		CREATE AGGREGATE twin(int4) (SFUNC = probe_step, STYPE = internal, FINALFUNC = probe_again)});

	my $query = 'SELECT k_int4, ucsketch_count(id) AS ids, probe(i) AS a, twin(i) AS b, twin(k_int2) AS c FROM t GROUP BY ROLLUP (1)';

	compare('an aggregate in C', [$query], modes => [ serial_modes() ]);
	is(in_node('spilled', "SELECT a, b, c FROM ($query) AS g ORDER BY ids DESC LIMIT 1") =~ s/ \d+//gr,
		'probe shared|twin shared|twin alone', 'it is told its Aggref, and whether its state is shared');

	my ($groups, $most, $left) = split /\W+/, in_node(
		'spilled',
		'SELECT count(a), max(open) FROM (SELECT probe(i) AS a, probe_open_states() AS open FROM t
		                                  GROUP BY -i HAVING ucsketch_count(id) >= 0) AS g',
		'SELECT probe_open_states()');

	is($most, 1, "its callbacks run after each of $groups groups");
	is($left, 0, 'and all have run at the end');
}

done_testing();
