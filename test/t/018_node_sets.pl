# ROLLUP, CUBE and GROUPING SETS in the plan node give the rows of PostgreSQL's own plans.
use strict;
use warnings;

use NodeCompare qw(start_comparing compare thin serial_modes parallel_modes);
use NodeQueries qw(make_query key_count riders);
use Test::More;

my $node = start_comparing();
my @serial_modes = serial_modes();
my @parallel_modes = parallel_modes();
my @every_key = 0 .. key_count() - 1;
my $ids = 'ucsketch_count(id) AS ids';

compare(
	'every key',
	thin(9, map { make_query(sets => 1, key => $_, in_order => 1, many => 1) } @every_key),
	modes => \@serial_modes,
	share => 0.6);
for my $turn (0 .. $#parallel_modes)
{
	compare(
		'any key',
		thin(9, map { make_query(sets => 1, key => $_, many => 1) } grep { $_ % 4 == $turn } @every_key),
		modes => [ $parallel_modes[$turn] ],
		share => 0.3);
}

# Every rider, a dozen to a query.
{
	my @riders = grep { !/FILTER|grown/ } riders(0);
	my @queries;

	while (my @some = splice @riders, 0, 12)
	{
		my $number = 0;

		push @queries, sprintf "SELECT k_bool, k_int4, $ids, %s FROM t GROUP BY CUBE (1, 2)",
		  join ', ', map { "$_ AS a" . ++$number } @some;
	}
	compare('every rider', thin(3, @queries), modes => [ @serial_modes, 'parallel', 'parallel and spilled' ]);
}

my $rollup = 'FROM t GROUP BY ROLLUP (k_enum, k_int4)';

compare(
	'special',
	thin(
		5,

		# GROUPING() wherever it may stand.
		"SELECT k_enum, k_int4, $ids $rollup HAVING GROUPING(k_int4) = 1 OR ucsketch_count(id) > 2",
		"SELECT k_enum, k_int4, $ids $rollup ORDER BY GROUPING(k_enum, k_int4) DESC, 1, 2 LIMIT 40",
		"SELECT k_enum, k_int4, rank() OVER (PARTITION BY GROUPING(k_int4), k_enum ORDER BY ucsketch_count(id)) $rollup",
		"SELECT k_enum, k_int4, $ids, (SELECT max(x) FROM few WHERE x <= GROUPING(k_int4, k_enum, k_int4)) $rollup",
		"SELECT k_int4, $ids $rollup HAVING EXISTS (SELECT FROM few WHERE x = GROUPING(k_enum) + 5)",
		"SELECT * FROM (SELECT k_enum, k_int4, GROUPING(k_int4) AS level, $ids $rollup) AS g WHERE level = 0 AND k_enum IS NULL",
		"SELECT k_int4, GROUPING(k_int4), $ids FROM t GROUP BY k_int4",
		"SELECT i, k_int4, GROUPING(k_int4), $ids FROM t GROUP BY i, k_int4, i % 2",
		"SELECT k_int4, GROUPING(k_bool, k_int4), $ids FROM t WHERE k_bool = (SELECT true) GROUP BY k_bool, k_int4",

		# Grouping columns in conditions, expressions and arguments, which see them before they are rolled up.
		"SELECT k_enum, k_int4, $ids $rollup HAVING k_int4 IS NULL OR k_enum = 'ok'",
		"SELECT k_int4, coalesce(k_int4, -1) + 1 AS next, sum(k_int4), max(k_enum), ucsketch_count(k_int4), count(*) FILTER (WHERE k_int4 > 9) $rollup",
		"SELECT k_int4, k_int4 / 2 AS half, (k_int4 / 2) * 3 AS more, sum(k_int4 / 2), min(k_int4), $ids FROM t GROUP BY GROUPING SETS (k_int4, k_int4 / 2)",
		"SELECT k_int4 / 2 AS half, sum(k_int4), $ids FROM t GROUP BY k_int4 / 2, ROLLUP (k_bool)",
		"SELECT k_int4, k_int4 + 1 AS next, $ids FROM t GROUP BY k_int4, ROLLUP (k_int4 + 1)",
		"SELECT k_int4, k_bool, NOT k_bool AS other, $ids FROM t GROUP BY CUBE (k_int4, NOT k_bool), ROLLUP (k_bool)",
		"SELECT k_int4, k_bool, $ids FROM t WHERE k_bool GROUP BY ROLLUP (k_bool, k_int4)",
		"SELECT k_int4, (SELECT k_int4 + x FROM few WHERE x = 2) AS more, $ids FROM t GROUP BY ROLLUP (k_int4)",
		"SELECT k_int4 + generate_series(0, 1) AS k, generate_series(1, 2) AS n, $ids FROM t GROUP BY ROLLUP (1)",
		"SELECT DISTINCT k_enum, ucsketch_count(id) > 1 AS many $rollup",

		# Columns that depend on a key, or come from a subquery or the far side of a join.
		"SELECT i, k_text, k_bool, $ids FROM t GROUP BY i, ROLLUP (k_bool)",
		"SELECT a, b, $ids FROM (SELECT k_int4 AS a, k_int4 AS b, id FROM t) AS u GROUP BY GROUPING SETS (a, b)",
		"SELECT k_int4, one, x, sum(one), $ids
		 FROM t LEFT JOIN (SELECT x, coalesce(x, 1) AS one FROM few) AS f ON x = i % 9 GROUP BY CUBE (one, k_int4), ROLLUP (x)",
		"SELECT k_int4, k_bool, $ids FROM parts GROUP BY k_int4, ROLLUP (k_bool)",
		"SELECT * FROM few LEFT JOIN (SELECT k_enum, k_int4, 1 AS one, $ids $rollup) AS g ON x = ids",

		# Sets that repeat, and sets of several columns.
		"SELECT k_int4, $ids FROM t GROUP BY GROUPING SETS ((), k_int4, (), k_int4, (k_int4, k_int4))",
		"SELECT k_int4, k_enum, $ids FROM t GROUP BY DISTINCT ROLLUP (k_int4, k_enum), ROLLUP (k_int4)",
		"SELECT k_int4, k_enum, k_text, $ids FROM t GROUP BY GROUPING SETS ((k_int4, k_enum), (k_enum, k_int4), ROLLUP ((k_text, k_enum)))"),
	modes => [ @serial_modes, 'parallel and spilled' ],
	share => 0.8);

compare(
	'no rows',
	[   "SELECT k_text, GROUPING(k_text), $ids, ucsketch_agg(id, 8), count(*), sum(id), avg(k_numeric), collect(i)
		 FROM t WHERE i % 2 = 2 GROUP BY GROUPING SETS (k_text, (), ())",
		"SELECT k_int4, $ids, jsonb_agg(i) FROM t WHERE i % 2 = 2 GROUP BY ROLLUP (k_int4)",
		"SELECT k_int4, $ids FROM t WHERE i % 2 = 2 GROUP BY k_int4, ROLLUP (k_bool)",
		"SELECT k_int4, $ids FROM t WHERE i + 0 = 77 GROUP BY ROLLUP (k_int4)"
	],
	setup => 'SET work_mem = 4096;',
	modes => [ 'in memory', 'parallel', 'without workers' ],
	share => 0.75);

# The input is empty for some values of the parameter only. A key can be a parameter too.
compare(
	'rescans',
	thin(
		2,
		map { "SELECT * FROM few, LATERAL ($_ OFFSET 0) AS g" }
		  "SELECT k_int4, $ids FROM t WHERE i % 3 = x GROUP BY ROLLUP (1)",
		"SELECT k_int4 + x AS k, sum(x + i), $ids FROM t GROUP BY ROLLUP (1)"),
	modes => ['in memory'],
	check => sub { $_->{loops} == 6 });
compare(
	'a rescanned Gather',
	["SELECT * FROM few LEFT JOIN (SELECT k_int4, $ids FROM t WHERE i % 2 = 2 GROUP BY ROLLUP (1)) AS g ON ids < x"],
	setup => 'SET enable_material = off;',
	modes => ['parallel'],
	check => sub { $_->{loops} >= 6 });

compare(
	'volatile arguments',
	["SELECT k_enum, k_int4, ucsketch_agg(random()), sum(random()) FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL GROUP BY CUBE (1, 2)"],
	modes => \@serial_modes);

# Keys that are constant, look alike or have a subquery. Some are left to PostgreSQL.
compare(
	'awkward keys',
	[   "SELECT 1 AS one, k_int4, $ids FROM t GROUP BY ROLLUP (1, 2)",
		"SELECT k_int4 AS a, k_int4 AS b, GROUPING(k_int4), $ids FROM t GROUP BY GROUPING SETS (1, 2)",
		"SELECT c, c || 'x' AS d, k_int4, $ids FROM (SELECT 'c'::text AS c, * FROM t) AS u GROUP BY CUBE (c, k_int4) HAVING c IS NOT NULL OR k_int4 > 5",
		"SELECT * FROM few, LATERAL (SELECT x AS y, x + 1 AS z, k_enum, max(x + i), $ids FROM t GROUP BY ROLLUP (1, 3) OFFSET 0) AS g",
		"SELECT k_int4 + 1 AS a, k_int4 + (1 + 0) AS b, $ids FROM t GROUP BY k_int4, ROLLUP (k_int4 + 1)",
		"SELECT k_int4 + (1 + 0) AS b, $ids FROM t GROUP BY k_int4, ROLLUP (k_int4 + 1)",
		"SELECT k_int4, (k_int4 + k_int2) * 2 AS twice, rank() OVER (ORDER BY ucsketch_count(x)) FROM t JOIN few ON x < i % 4 GROUP BY i, ROLLUP (k_int4 + k_int2)",
		"SELECT (SELECT k_int4) AS a, max((SELECT k_int4)) OVER (PARTITION BY GROUPING((SELECT k_int4))) AS b, $ids FROM t GROUP BY k_int4, ROLLUP (1)",
		"SELECT (SELECT 6) AS a, sum((SELECT 6)) OVER (PARTITION BY k_enum) AS b, $ids FROM t GROUP BY k_enum, ROLLUP (1)",
		"SELECT (SELECT 7) AS seven, k_enum, $ids FROM t GROUP BY CUBE (1, 2)",
		"SELECT k_int4 AS a, CASE WHEN true THEN k_int4 END AS b, $ids FROM t GROUP BY GROUPING SETS (1, 2)"
	],
	modes => [ 'in memory', 'parallel' ],
	share => 0.4);

# Each set has so many groups that its partitions are partitioned again.
compare(
	'levels of a later set',
	["SELECT sum(hashtext(g::text)), count(*) FROM (SELECT a, b, ucsketch_count(a) FROM (SELECT i * 9 + x AS a, -i * 7 - x AS b FROM t, few) AS u
	  GROUP BY GROUPING SETS (a, b, (a, b))) AS g"],
	modes => ['spilled']);

# As many sets as PostgreSQL allows, where there is memory for them.
my $twelve = join ', ', map { "i >> $_ & 1" } 0 .. 11;

compare(
	'4,096 sets',
	["SELECT sum(hashtext(g::text)), count(*) FROM (SELECT GROUPING($twelve), $ids, sum(i) FROM t WHERE i % 400 = 1 GROUP BY CUBE ($twelve)) AS g"],
	setup => q{SET work_mem = '512MB';},
	modes => ['in memory']) unless $ENV{UCMAP_QUICK};

done_testing();
