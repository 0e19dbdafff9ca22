# The plan node among other nodes: above outer joins, below what writes into its rows, and below a
# LIMIT that changes. And queries that must fail as they do without it.
use strict;
use warnings;

use NodeCompare qw(start_comparing compare compare_errors thin serial_modes);
use NodeQueries qw(make_query nullable_aggregates outer_joins);
use Test::More;

my $node = start_comparing();
my @serial_modes = serial_modes();
my $ids = 'ucsketch_count(id) AS ids';

# Constants and expressions from the nullable side of a join. Each aggregate has a query to itself,
# since what stands beside it decides how it is computed.
{
	my @joins = outer_joins();
	my $turn = 0;

	compare(
		'each aggregate of a nullable constant',
		thin(5, map { "SELECT k_int4, $ids, $_ AS a FROM $joins[ $turn++ % @joins ] GROUP BY 1" } nullable_aggregates()),
		modes => [ @serial_modes, 'parallel' ],
		share => 0.6);
	compare(
		'outer joins',
		thin(10, map { make_query(nullable => 1, sets => $_ % 3 == 0) } 1 .. 30),
		modes => [ @serial_modes, 'parallel and spilled' ],
		share => 0.3);
}

# Each of these changes the row that it is given, and stores it in "sink".
$node->safe_psql(
	'utf8', q{
	SET ROLE reader;
	CREATE TABLE sink (k int, label text, ids int8, level int, note text GENERATED ALWAYS AS (label || level) STORED)
	    PARTITION BY LIST (k);
	CREATE TABLE sink_rest PARTITION OF sink DEFAULT;
	CREATE TABLE sink_low (dropped int, LIKE sink INCLUDING GENERATED);
	ALTER TABLE sink_low DROP dropped;
	ALTER TABLE sink ATTACH PARTITION sink_low FOR VALUES IN (1, 2, 3);
	CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    NEW.label := coalesce(NEW.label, 'all of ' || NEW.k);
	    NEW.level := coalesce(NEW.level, 0) + 10;
	    IF TG_NARGS > 0 THEN INSERT INTO sink VALUES (NEW.k, NEW.label, NEW.ids, NEW.level); END IF;
	    RETURN NEW;
	END $$;
	CREATE TRIGGER fill BEFORE INSERT ON sink FOR EACH ROW EXECUTE FUNCTION fill();
	CREATE VIEW instead AS SELECT k, label, ids, level FROM sink;
	CREATE TRIGGER fill INSTEAD OF INSERT ON instead FOR EACH ROW EXECUTE FUNCTION fill('forward');
	CREATE TABLE routed (k int, label text, ids int8, level int) PARTITION BY LIST (k);
	CREATE TABLE routed_all PARTITION OF routed DEFAULT;
	CREATE TRIGGER fill BEFORE INSERT ON routed FOR EACH ROW EXECUTE FUNCTION fill('forward');
	CREATE TABLE pages AS SELECT i % 200 AS k, k_text AS label FROM t WHERE i % 2 = 0});
compare(
	'rows that are written into',
	thin(
		3,
		map {
			my $query = "SELECT k, label, ucsketch_count(label) AS ids, $_";

			(   (map { "INSERT INTO $_ $query" } 'sink', 'instead', 'routed'),
				"MERGE INTO routed_all USING ($query) AS g ON false WHEN NOT MATCHED THEN INSERT VALUES (g.k, g.label, g.ids, g.level)")
		} 'GROUPING(label) AS level FROM pages GROUP BY k, ROLLUP (label)',
		'NULL::int AS level FROM pages GROUP BY 1, 2',
		'count(DISTINCT k)::int AS level FROM pages GROUP BY CUBE (1, 2)'),
	modes => ['in memory']);

# A Gather tells its workers only the first of these limits.
{
	my $limits = '(VALUES (1), (900), (900), (5), (NULL)) AS l (v)';
	my $grouped = "SELECT k_int4, $ids FROM t GROUP BY 1";
	my @queries = map { "SELECT v, (SELECT count(ids) FROM ($_) AS s) FROM $limits" } "$grouped ORDER BY 2 DESC, 1 LIMIT v",
	  "$grouped LIMIT v", "$grouped ORDER BY 2, 1 LIMIT 3 OFFSET v", "SELECT * FROM ($grouped OFFSET 0) AS g ORDER BY 2 LIMIT v",
	  "($grouped) UNION ALL ($grouped) LIMIT v", "$grouped ORDER BY 1 LIMIT (SELECT v + 1)";

	compare('a limit that changes', thin(3, @queries), modes => [ 'in memory', 'parallel', 'without the leader' ], share => 0.8);
	compare(
		'a limit that changes, by partition',
		["SELECT v, (SELECT count(ids) FROM (SELECT $ids FROM parts GROUP BY k_int4 ORDER BY 1 LIMIT v) AS s) FROM $limits"],
		setup => 'SET enable_partitionwise_aggregate = on; SET cpu_tuple_cost = 5;',
		modes => ['without the leader']);
	compare(
		'a limit that is a parameter of the statement',
		[ 'EXECUTE q(1)', 'EXECUTE q(900)' ],
		setup => "SET plan_cache_mode = force_generic_plan; PREPARE q(int) AS SELECT * FROM ($grouped ORDER BY 2, 1 LIMIT \$1) AS s;",
		modes => [ 'parallel', 'without the leader' ]);
}

# Groups that cannot be among the first are skipped, but not those that tie with the last.
{
	my $grouped = "SELECT k_int4, $ids, sum(i), max(k_text) FROM t GROUP BY";

	compare(
		'top groups',
		thin(
			3,
			(map { "$grouped 1 ORDER BY 2 DESC, 1 $_" } 'LIMIT 1', 'LIMIT 70', 'LIMIT 5 OFFSET 40', 'LIMIT 9000'),
			"$grouped 1 ORDER BY 2 DESC FETCH FIRST 60 ROWS WITH TIES",
			"$grouped ROLLUP (1) ORDER BY 2 DESC, 1 LIMIT 20",
			'SELECT k_int4 / 2, ucsketch_agg(i), ucsketch_count(id) AS a FROM t GROUP BY 1 ORDER BY ucsketch_count(id % 9) DESC, 1 LIMIT 30'),
		modes => [ @serial_modes, 'parallel' ],
		check => sub { $_->{top} });
	compare(
		'top groups, rescanned',
		["SELECT * FROM few, LATERAL (SELECT k_int4, $ids FROM t WHERE i % (x + 1) = 0 GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 9) AS g"],
		modes => ['in memory'],
		check => sub { $_->{top} && $_->{loops} == 6 });
	compare(
		'all groups are needed',
		[   (map { "$grouped 1 $_ LIMIT 9" } 'ORDER BY 2, 1', 'ORDER BY 3 DESC, 1', 'HAVING count(*) < 9 ORDER BY 2 DESC, 1'),
			"SELECT DISTINCT $ids FROM t GROUP BY k_int4 ORDER BY 1 DESC LIMIT 30",
			"SELECT $ids, count(*) OVER () FROM t GROUP BY k_int4 ORDER BY 1 DESC LIMIT 3",
			"SELECT $ids, generate_series(1, 9 - count(*)) FROM t GROUP BY k_int4 ORDER BY 1 DESC, 2 LIMIT 3"
		],
		modes => ['in memory'],
		check => sub { !$_->{top} });
	compare_errors('a group that is not among the first', ["SELECT $ids, 1 / (count(*) - 1) FROM t GROUP BY least(i, 2000) = 2000, i = 2100 ORDER BY 1 DESC LIMIT 1"], modes => ['in memory']);
}

# Each of these fails for some row or some group.
my @failing = (
	'sum(1 / (i % 1000))', 'max(k_text::int)', 'sum(1e308::float8)', 'strict_sum(2000000000)', '1 / (min(i) - 1)',
	'count(*) FILTER (WHERE 1 / (i - 77) > 0)', 'max(repeat(k_name, 99) || 1 / (i - 3999))', 'ucsketch_count(id, 3)',
	'ucsketch_agg(id, 8 + i % 2)', 'ucsketch_agg(k_range)', 'ucmap_agg(k_int4, k_range)', 'jsonb_object_agg(k_int4, i)',
	'ucsketch_union_agg(ucsketch_add(ucsketch_empty(8 + i / 2 % 2), id))', 'array_agg(array_fill(1, ARRAY[i % 3 + 1]))',
	'max((SELECT x FROM few WHERE x < i))', q{sum(interval '100000000 years')});
my @failing_in_sorts = ('percentile_cont(2) WITHIN GROUP (ORDER BY i)', 'count(DISTINCT i ORDER BY i) + sum(i ORDER BY 1 / (i - 9))');

compare_errors(
	'failing aggregates',
	thin(4, map { "SELECT k_int4, $ids, $_ FROM t GROUP BY 1" } @failing, @failing_in_sorts),
	modes => [ @serial_modes, 'parallel and spilled' ]);
compare_errors(
	'failing queries',
	thin(8, map { make_query(also => $failing[ $_ % @failing ], sets => $_ % 4 == 0, source => 't') } 1 .. 2 * @failing),
	modes => [ @serial_modes, 'parallel' ],
	share => 0.5);

# A collation that makes different texts equal is refused for an id.
SKIP:
{
	skip 'this server has no ICU', 1 if $node->safe_psql('utf8', q{SELECT collisdeterministic FROM pg_collation WHERE collname = 'blind'}) eq 't';
	compare_errors(
		'collations',
		[ map { "SELECT k_int4, $ids, $_ FROM t GROUP BY 1" } 'ucmap_agg(k_int2, k_blind)', 'ucmap_agg(k_blind, id)', 'ucsketch_agg(k_blind, (SELECT 9))' ],
		modes => [ @serial_modes, 'parallel' ]);
}

done_testing();
