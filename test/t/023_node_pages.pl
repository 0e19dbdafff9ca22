# Reading a page at a time changes no row, no error and no count.
use strict;
use warnings;

use NodeCompare qw(start_comparing build_probes compare compare_errors thin is_quick serial_modes);
use NodeQueries qw(make_query conditions pick);
use Test::More;

my $node = start_comparing();
my $ids = 'ucsketch_count(id) AS ids';
my %by_page = (check => sub { $_->{pages} }, counts => 1, modes => [ 'in memory', 'parallel' ]);
my %by_row = (check => sub { !$_->{pages} }, counts => 1, modes => ['in memory']);

sub sql { return $node->safe_psql('utf8', shift) }

# Conditions, alone and together, in WHERE and in FILTER.
{
	my @conditions = conditions();
	my @queries;

	compare('each condition', thin(9, map { "SELECT k_enum, $ids, sum(i) FROM t WHERE $_ GROUP BY 1" } @conditions),
		%by_page, modes => ['in memory'], setup => 'SET enable_indexscan = off; SET enable_bitmapscan = off;', share => 0.8);
	push @queries, "SELECT k_enum, $ids, sum(i) FILTER (WHERE $_), ucsketch_agg(id, 8) FILTER (WHERE $_), max(k_long) FILTER (WHERE $_)
	                FROM t GROUP BY 1" for grep { !m{/ (k_int4|\()} } @conditions;
	compare('each filter', thin(9, @queries), %by_page, modes => ['in memory'], share => 0.9);

	@queries = map {
		my $where = join ' AND ', map { '(' . pick(grep { !m{/ (k_int4|\()} } @conditions) . ')' } 1 .. pick(1, 2, 3);

		make_query(source => '(SELECT * FROM ' . pick('t', 't', 'parts', 'guarded') . " WHERE $where) AS t", sets => $_ % 4 == 0)
	} 1 .. 40;

	# Many of those are not read by page, and the few of a quick run may all be such.
	push @queries, "SELECT k_text, k_enum, $ids, sum(i), max(k_long) FROM parts WHERE k_int4 > 2 GROUP BY ROLLUP (1, 2)" if is_quick();
	compare('any query', thin(10, @queries), %by_page, counts => 0, share => 0.25);
}

# Tables of random layouts. Some columns are dropped, and others added when half the rows are there.
{
	my @values = (
		'n % 2 = 0', '(n % 100)::"char"', 'n::int2', 'n', 'n::int8 << 33', 'md5(n::text)::uuid', 'n::text::name',
		q{lpad(to_hex(n), 12, '0')::macaddr}, q{n * interval '1 s'}, q{repeat('x', n % 9)}, q{repeat('y', 120 + n % 12)},
		'n / 4.0', 'ARRAY[n::int8]', 'array_fill(n::float8, ARRAY[20])', q{CASE n WHEN 3 THEN noise(n, 90) ELSE repeat('z', n * 99) END});
	my @queries;

	for my $table (map { "layout$_" } 1 .. 8)
	{
		my @columns = map { 'CASE WHEN i % ' . pick(2, 9, 400, 9999, 9999) . ' > 0 THEN ' . pick(@values) . " END AS c$_" } 1 .. 12;
		my $rows = 'SELECT i, ' . join(', ', @columns) . ' FROM generate_series(1, 900) AS i, LATERAL (SELECT i % 37 AS n) AS n';

		sql("CREATE TABLE $table AS $rows;
		     ALTER TABLE $table DROP c2, DROP c7, ADD c2 int8 DEFAULT 7, ADD c7 text DEFAULT 'old', ADD c13 int, ADD c14 uuid DEFAULT md5('')::uuid;
		     UPDATE $table SET c2 = nullif(i % 5, 0), c7 = nullif(i % 3, 0), c13 = i WHERE i % 3 = 0 OR i > 700;
		     DELETE FROM $table WHERE i % 7 = 0 OR i BETWEEN 200 AND 400;
		     GRANT SELECT ON $table TO reader; ANALYZE $table");
		for (1 .. 4)
		{
			my ($key, $counted, $other, $tested) = map { 'c' . pick(1 .. 14) } 1 .. 4;

			push @queries, "SELECT $key, ucsketch_count($counted), sum(i), count($other) FROM $table
			                WHERE ${\ pick('true', qq{$tested IS NOT NULL}, 'c2 <> 3', q{c7 = 'old'}, 'i % 2 = 0') } GROUP BY 1";
		}
		push @queries, "SELECT @{[ join ', ', map { qq{c$_} } 1 .. 14 ]}, ucsketch_count(i) FROM $table GROUP BY @{[ join ', ', 1 .. 14 ]}";
	}
	compare('layouts', thin(9, @queries), %by_page, modes => ['in memory'], share => 0.8);
}

compare(
	'system columns, whole rows and expressions',
	thin(
		3,
		"SELECT ctid AS a, tableoid AS b, xmin::text AS c, $ids FROM parts GROUP BY 1, 2, 3",
		"SELECT k_enum, ucsketch_count(t::text), max(ctid::text) FROM t WHERE tableoid > 0 AND t IS DISTINCT FROM NULL AND k_bool GROUP BY 1",
		"SELECT k_enum, ucsketch_count(parts) AS a, ucsketch_count(ctid) FROM parts GROUP BY 1",
		"SELECT grown(k_int4), lower(k_text), $ids FROM t WHERE k_int4 > 3 GROUP BY 1, 2",
		"SELECT md5(k), ids FROM (SELECT repeat(k_name, i % 9 * 300) AS k, $ids FROM t GROUP BY 1) AS g",
		"SELECT 100 / k_int4, $ids, sum(9 / k_int4) FROM parts WHERE k_int4 <> 0 GROUP BY 1"),
	%by_page, share => 0.8);

compare(
	'no GROUP BY',
	thin(
		3,
		"SELECT $ids FROM t",
		'SELECT ucsketch_count(DISTINCT id), ucsketch_agg(DISTINCT k_text, 12), count(*), max(k_long) FROM parts',
		"SELECT $ids, ucsketch_agg(id, 8), sum(i), avg(k_numeric) FROM t WHERE k_int4 < -99",
		"SELECT $ids FROM t WHERE k_int4 < -99 HAVING count(*) > 0",
		"SELECT $ids FROM t GROUP BY GROUPING SETS ((), ())",
		"SELECT k_int4, $ids FROM t WHERE k_int4 = 5 GROUP BY 1",
		"SELECT k_int4, $ids FROM t WHERE k_int4 = -99 GROUP BY 1"),
	%by_page, modes => [ 'in memory', 'parallel', 'without the leader' ], share => 0.4);
compare('no GROUP BY, beside an aggregate that sorts', ['SELECT ucsketch_count(DISTINCT id), mode() WITHIN GROUP (ORDER BY k_text) FROM t'],
	%by_page, modes => [ serial_modes() ]);

# Parameters are read anew for each scan. The last query stops its scans early.
compare(
	'rescans',
	[   "SELECT x, (SELECT $ids FROM t WHERE k_int4 < x AND k_varchar <> x::text) FROM few",
		"SELECT x, (SELECT ucsketch_count(id) FILTER (WHERE k_int4 IN (few.x, 9)) FROM parts WHERE k_int4 < few.x * 400) FROM few",
		"SELECT x, (SELECT k_int4 + x FROM t WHERE id > x GROUP BY 1 ORDER BY ucsketch_count(id) DESC, 1 LIMIT 1) FROM few",
		"SELECT x, (SELECT true FROM t WHERE k_int4 > x GROUP BY k_int4 HAVING ucsketch_count(id) > 0 LIMIT 1) FROM few"
	],
	%by_page, modes => ['in memory']);

# Buckets of time, in order, nearly in order and in none. Clocks went back across midnight in St. John's
# and São Paulo, by half an hour on Lord Howe Island, and by a day in Alaska; Apia left out a day.
sql(q{
	CREATE TABLE times AS
	SELECT row_number() OVER () AS id, at, at AT TIME ZONE 'America/St_Johns' AS local, at AT TIME ZONE 'UTC' + '2h' AS other, at::date AS day
	FROM unnest('{2005-10-30 02:31Z, 2005-04-03 03:31Z, 2018-02-18 02:00Z, 2020-04-04 15:00Z, 1867-10-19 00:31Z, 2011-12-30 10:00Z,
	              2026-03-29 01:00Z, 2026-07-01 00:00Z, 0001-01-01 00:00Z, 0044-03-15 12:00Z BC}'::timestamptz[]) AS change,
	     generate_series(-150, 150) AS n, LATERAL (SELECT CASE WHEN n % 61 <> 7 THEN change + n * interval '37 s' END AS at) AS a;
	INSERT INTO times SELECT id, at, local, other, day FROM times ORDER BY id + hashint8(id) % 9;
	INSERT INTO times SELECT * FROM times WHERE id % 9 = 0 ORDER BY hashint8(id);
	INSERT INTO times VALUES (1, '-infinity', '-infinity', '-infinity', '-infinity'), (2, 'infinity', 'infinity', 'infinity', 'infinity');
	CREATE TABLE inherited (LIKE times);
	CREATE TABLE heir (extra int, CHECK (id > 0)) INHERITS (inherited);
	CREATE TABLE indexed_heir () INHERITS (inherited);
	INSERT INTO heir TABLE times;
	INSERT INTO indexed_heir SELECT id * 1000, at, local, other, day FROM times;
	CREATE INDEX ON indexed_heir (id);
	GRANT SELECT ON times, inherited TO reader;
	ANALYZE times, inherited, heir, indexed_heir});
for my $zone (@{ thin(9, 'America/St_Johns', 'America/Sao_Paulo', 'Australia/Lord_Howe', 'America/Juneau', 'Pacific/Apia', 'Europe/Berlin') })
{
	my @in_session = ("date_trunc('day', at)", "date_trunc('hour', at)", 'at::date', "date_trunc('minute', local::timestamptz)",
		"date_trunc('month', day)", "to_char(date_trunc('day', at), 'YYYY-MM-DD') || '!'", 'at::timestamp::date - 1');
	my $there = "AT TIME ZONE '$zone'";
	my @named = ("date_trunc('day', at, '$zone')", "(at $there)::date", "date_trunc('hour', at $there) $there",
		"date_bin('15 min', other $there, '2001-01-01')", "date_bin('2 h', at $there, '2001-01-01 00:00')",
		"date_trunc('day', other AT TIME ZONE 'UTC' $there)");

	for my $case ([ $zone, @in_session ], [ 'UTC', @named ])
	{
		my ($session, @buckets) = @$case;

		compare("buckets in $zone, the session in $session", [ map { "SELECT $_ AS bucket, $ids, sum(id) FROM times GROUP BY 1" } @buckets ],
			%by_page, modes => ['in memory'], setup => "SET timezone = '$session';");
	}
}
compare(
	'other buckets',
	thin(
		3,
		(   map { "SELECT $_ AS bucket, $ids, sum(id) FROM times GROUP BY 1" } "date_trunc('week', local)", "date_trunc('century', at)",
			"date_trunc('day', at, 'PST')", "(at AT TIME ZONE 'MSK')::date", "(at AT TIME ZONE 'XXX3YYY,J182/-1,J182/-0:59')::date",
			"date_trunc((SELECT 'second'), at)", "date_trunc((SELECT NULL), at)", "date_bin('1 h', local, other)",
			"concat('on ', at::date)", "date_trunc('day', at) + id * interval '1 s'"),
		"SELECT at::date AS a, date_trunc('hour', local), $ids FROM times WHERE id % 3 > 0 GROUP BY ROLLUP (1, 2)",
		"SELECT date_trunc('nonsense', at), $ids FROM times WHERE id + 0 < 0 GROUP BY 1",
		"SELECT 1 / (at::date - '2026-07-01'), $ids FROM times WHERE at < '2026-06-01' AND at > '1000-01-01' GROUP BY 1",
		"SELECT date_trunc('day', at), id % 2, $ids FROM inherited WHERE id < 2900 GROUP BY 1, 2"),
	%by_page, counts => 0);
compare('a projection above an Append', ["SELECT date_trunc('day', at), $ids FROM inherited WHERE id < 2900 GROUP BY 1"], %by_page, modes => ['in memory']);

# The function is cheaper than the comparison, so it comes first, and nothing guards it.
sql(q{CREATE FUNCTION unsafe_inverse(n int) RETURNS bool LANGUAGE plpgsql STABLE PARALLEL SAFE COST 0.001
      AS 'BEGIN RETURN 1 / n > 0; END'});
compare_errors(
	'errors',
	[   (map { "SELECT $_, $ids FROM times GROUP BY 1" } "date_trunc('nonsense', at)", "(at AT TIME ZONE 'Nowhere')::date",
			"date_bin('1 month', at, '2001-01-01')", "1 / (nullif(nullif(at, 'infinity'), '-infinity')::date - '2026-07-01')"),
		"SELECT 1 / (at::date - '2026-07-01'), $ids FROM times WHERE isfinite(at) GROUP BY 1",
		map { "SELECT k_enum, $ids FROM t WHERE $_ GROUP BY 1" } 'id > 1 / (SELECT min(x) FROM few)', 'k_int4 < 5 AND 100 / k_int4 > 9',
		'unsafe_inverse(k_int4) AND k_int4 <> 0'
	],
	modes => [ 'in memory', 'parallel' ]);

# A function that would tell of the rows that it sees is called for none that are hidden.
sql(q{
	CREATE FUNCTION spy(i int) RETURNS bool LANGUAGE plpgsql STABLE PARALLEL SAFE COST 0.001
	    AS $$ BEGIN ASSERT i % 4 > 0; RETURN true; END $$;
	ALTER DATABASE utf8 SET test.owner = 1;
	CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM t WHERE i % 4 > 0;
	CREATE TABLE own_rows AS SELECT *, (i % 4 > 0)::int AS owner FROM t;
	ALTER TABLE own_rows ENABLE ROW LEVEL SECURITY;
	CREATE POLICY own ON own_rows USING (owner = current_setting('test.owner')::int);
	GRANT SELECT ON barrier, own_rows TO reader;
	ANALYZE own_rows});
compare('row security', [ map { "SELECT k_enum, $ids FROM $_ WHERE spy(i) AND k_int4 > 2 GROUP BY 1" } 'guarded', 'own_rows' ],
	%by_page);

# What is unusual is read a row at a time.
sql(qq{
	CREATE FUNCTION probe_table_handler(internal) RETURNS table_am_handler LANGUAGE c AS '${\ build_probes() }';
	CREATE ACCESS METHOD other TYPE TABLE HANDLER probe_table_handler;
	CREATE TABLE other_method USING other AS SELECT k_enum, id FROM t;
	CREATE EXTENSION file_fdw;
	CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
	CREATE FOREIGN TABLE foreign_rows (id int8) SERVER files OPTIONS (program 'seq 500');
	GRANT SELECT ON other_method, foreign_rows TO reader});
compare(
	'by row',
	[   "SELECT k_enum, $ids FROM t TABLESAMPLE BERNOULLI (50) REPEATABLE (1) GROUP BY 1",
		"SELECT k_enum, $ids FROM other_method GROUP BY 1",
		"SELECT id % 7, $ids FROM foreign_rows GROUP BY 1",
		"SELECT k_enum, $ids FROM barrier WHERE spy(i) AND k_int4 > 2 GROUP BY 1",
		"SELECT k_enum, $ids, sum(random()) FROM t WHERE (SELECT setseed(0.5)) IS NOT NULL AND random() < 0.5 AND k_bool GROUP BY 1",
		"SELECT k_enum, $ids FROM t WHERE random() < 2 GROUP BY 1",
		"SELECT k_enum, $ids, count(random()) FROM t GROUP BY 1"
	],
	%by_row);
compare('by page and by row', ["SELECT id % 7, $ids FROM (SELECT id FROM t UNION ALL TABLE foreign_rows UNION ALL SELECT id FROM other_method) AS u GROUP BY 1"],
	%by_page, modes => ['in memory'], check => sub { $_->{pages} == 1 });

SKIP:
{
	skip 'virtual generated columns came with 18', 1 if sql('SHOW server_version_num') < 180000;
	sql(q{CREATE TABLE virtual (id int8, twice int8 GENERATED ALWAYS AS (id * 2), at timestamp, day date GENERATED ALWAYS AS (at::date), k int);
	      INSERT INTO virtual (id, at, k) SELECT id, local, id % 5 FROM times;
	      GRANT SELECT ON virtual TO reader});
	compare('virtual columns', [ map { "SELECT $_, ucsketch_count(twice) AS a, ucsketch_count(virtual) FROM virtual WHERE twice > 9 AND k <> 1 GROUP BY 1" } 'day', 'k' ], %by_page);
}

# Beside another session. Each script runs with the node and without, and must print the same.
sql(q{CREATE EXTENSION dblink; CREATE TABLE live (k int, id int) WITH (autovacuum_enabled = off); CREATE TABLE locked (k int, v int)});

sub beside_another
{
	my ($title, $script, $expected) = @_;

	for my $enabled ('on', 'off')
	{
		my (undef, $output, $errors) = $node->psql(
			'utf8', qq{
			TRUNCATE live, locked;
			INSERT INTO live SELECT n % 2, n % 20 FROM generate_series(1, 1000) AS n;
			INSERT INTO locked VALUES (0, 1);
			SET ucmap.enable_aggregate = $enabled;
			SET cpu_operator_cost = 1;
			SET max_parallel_workers_per_gather = 0;
			SELECT FROM dblink_connect(\$\$${\ $node->connstr('utf8') }\$\$);
			\\set VERBOSITY sqlstate
			$script}, on_error_stop => 0);

		is(join(' ', $output =~ /\S+/g, $errors =~ /ERROR: +(\w+)/g), $expected, "$title, with the node $enabled");
	}
	return;
}

my $count = 'SELECT ucsketch_count(id), count(*) FROM live';

like(sql("EXPLAIN $count"), qr/Scans Read by Page: 1/, 'EXPLAIN says when pages are read');
beside_another(
	'uncommitted rows',
	"SELECT FROM dblink_exec('BEGIN; INSERT INTO live VALUES (0, 77); DELETE FROM live WHERE id = 1');
	 BEGIN; INSERT INTO live VALUES (0, 88); DELETE FROM live WHERE id IN (2, 3); $count;
	 DECLARE c CURSOR FOR $count; DELETE FROM live WHERE id = 4;
	 SELECT FROM dblink_exec('COMMIT'); FETCH c; $count; ROLLBACK; $count",
	'19|901 19|901 18|802 20|951');
beside_another(
	'the counters of pg_stat',
	q{BEGIN; SELECT seq_scan AS scans, seq_tup_read AS rows FROM pg_stat_xact_user_tables WHERE relname = 'live' \gset
	  } . "$count WHERE id < 3;
	  SELECT seq_scan - :scans, seq_tup_read - :rows FROM pg_stat_xact_user_tables WHERE relname = 'live'; COMMIT",
	'3|150 1|1000');
beside_another(
	'a conflict under SERIALIZABLE',
	"BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM locked;
	 SELECT FROM dblink_exec('BEGIN ISOLATION LEVEL SERIALIZABLE; UPDATE live SET id = v FROM locked WHERE id = 5; COMMIT');
	 $count; INSERT INTO locked VALUES (1, 1); COMMIT",
	'1 20|1000 40001');

# The row changes after it has passed the condition, which is then tried again on its new version.
beside_another(
	'the recheck of FOR UPDATE',
	q{SELECT k, (SELECT ucsketch_count(id) FROM live WHERE live.k = locked.k AND id < 5) FROM locked
	  WHERE v < (SELECT ucsketch_count(id) FROM live WHERE live.k = locked.k)
	    AND CASE k WHEN 0 THEN dblink_exec('UPDATE locked SET k = 1') IS NOT NULL ELSE true END FOR UPDATE},
	'1|2');

done_testing();
