# Awkward tables, and seeded queries that group them, for comparing the plan node with
# PostgreSQL's own plans.
#
# PostgreSQL leaves some things open: which spelling of equal keys a group shows, and in
# which order its rows are aggregated. Its serial HashAggregate takes the rows as they come,
# and so does the serial node. So a query is made in one of two ways. With "in_order" it
# shows keys as they are spelled, and has aggregates that depend on order; without, it doesn't.
package NodeQueries;

use strict;
use warnings;

use Exporter 'import';
use Test::More;

our @EXPORT_OK = qw(schema_sql seed_queries make_query key_count riders sorting_aggregates nullable_aggregates outer_joins conditions pick);

# The columns of the table "t". Each is computed from a skewed number n and the row's number i.
# "canonical" gives equal keys one spelling. "id" marks those that can be ids, and "counted"
# those that only ucsketch_count takes.
my @columns = (
	{ name => 'k_bool', value => 'n % 2 = 0', id => 1, few => 1 },
	{ name => 'k_char', value => '(n % 256 - 128)::"char"', few => 1, counted => 1 },
	{ name => 'k_int2', value => '(n % 65536 - 32768)::int2', id => 1 },
	{ name => 'k_int4', value => 'n - 3', id => 1 },
	{ name => 'k_int8', value => '(n - 3)::int8 << 32', id => 1 },
	{ name => 'k_oid', value => '(4294967295 - n)::oid', id => 1 },
	{ name => 'k_money', value => '(n - 3)::money', sorted => 1, counted => 1 },
	{ name => 'k_date', value => q{date '2000-01-03' - n}, id => 1 },
	{ name => 'k_time', value => q{time '00:00' + n * interval '1 ms'}, id => 1 },
	{ name => 'k_timetz', value => q{('12:00+' || n % 12)::timetz + n / 12 * interval '1 s'}, counted => 1 },
	{ name => 'k_stamp', value => q{timestamptz '2000-01-01 UTC' - n * interval '1 h'}, id => 1 },
	{ name => 'k_uuid', value => q{lpad(to_hex(n), 32, '0')::uuid}, id => 1 },
	{ name => 'k_mac', value => q{lpad(to_hex(n), 12, '0')::macaddr}, id => 1 },
	{ name => 'k_enum', value => '(enum_range(NULL::mood))[n % 3 + 1]', id => 1, few => 1 },
	{ name => 'k_domain', value => '(n + 1)::positive', id => 1 },
	{ name => 'k_name', value => q{('n' || n)::name}, id => 1 },
	{ name => 'k_varchar', value => q{(n / 2 || repeat(' ', n % 2))::varchar(20)}, id => 1 },
	{ name => 'k_bytea', value => q{substr(int8send(n::int8 << 40), 1, n % 9)}, id => 1 },
	{
		name => 'k_inet',
		value => q{set_masklen(CASE n % 3 WHEN 0 THEN inet '::' ELSE '10.0.0.0' END + n / 2, 31 + n % 2)},
		id => 1
	},
	{ name => 'k_text', value => q{repeat(letter(n), n % 70) || nullif(n, 0)}, id => 1 },
	{ name => 'k_empty', value => q{repeat(letter(n), n % 3)}, id => 1, few => 1 },

	# Short, compressed and toasted; and some values are stored in more than one of these ways.
	{
		name => 'k_long',
		value => q{CASE WHEN n % 400 = 7 THEN noise(n, 300) WHEN n % 50 = 9 THEN repeat(n || 'ab', 900)
		                WHEN n % 50 = 11 THEN rpad(n::text, 1300, 'x') ELSE n::text END},
		id => 1
	},
	{
		name => 'k_numeric',
		value => q{CASE n WHEN 5 THEN 'NaN' ELSE round(n / 2.0, 1 + i % 3) END},
		canonical => 'trim_scale(%s)',
		id => 1
	},
	{
		name => 'k_float8',
		value => q{CASE n WHEN 0 THEN (i / 2 % 2 - 0.5)::float8 * 0 WHEN 1 THEN 'NaN' ELSE n / 8.0 END},
		canonical => '(%s + 0)',
		id => 1
	},
	{
		name => 'k_float4',
		value => q{CASE n WHEN 0 THEN ((i / 2 % 2 - 0.5)::float8 * 0)::float4 ELSE -n::float4 END},
		canonical => '(%s + 0)',
		id => 1
	},
	{ name => 'k_bpchar', value => q{(n || repeat(' ', i % 3))::bpchar}, canonical => '%s::text', id => 1 },
	{
		name => 'k_interval',
		value => q{n * CASE i / 2 % 2 WHEN 0 THEN interval '1 day' ELSE '24 h' END},
		canonical => 'justify_hours(%s)',
		id => 1
	},
	{
		name => 'k_jsonb',
		value => q{jsonb_build_object('n', round(n, i / 2 % 2))},
		canonical => q{(%s -> 'n')::int},
		id => 1
	},
	{ name => 'k_array', value => q{ARRAY[n / 2, nullif(n % 2, 0)]}, id => 1 },
	{ name => 'k_range', value => q{int8range(n / 2, n)}, counted => 1 },
	{ name => 'k_pair', value => q{ROW(nullif(n % 2, 0), (n / 2)::text)::pair}, id => 1 },
	{ name => 'k_citext', value => q{(CASE i / 2 % 2 WHEN 0 THEN 'k' ELSE 'K' END || n)::citext}, canonical => 'lower(%s)', counted => 1 },
	{
		name => 'k_blind',
		value => q{(CASE i / 2 % 2 WHEN 0 THEN 'k' ELSE 'K' END || n) COLLATE blind},
		canonical => 'lower(%s) COLLATE "C"',
		counted => 1
	});

# money has no hash function, so it is no key; it is there to be summed.
my @keys = (
	(grep { !$_->{sorted} } @columns),
	map { { name => $_ } } 'k_int4 / 2', 'k_varchar::text', 'k_text COLLATE "C"', 'k_domain::int',
	'coalesce(k_int8, 0)', q{date_trunc('day', k_stamp)}, 'k_int4::text::xid', '(k_pair).b',
	'(SELECT k_int4 + 1)', 'grown(k_int4)');

my @ids = (
	'id', 'id', 'id', 'i', 'id::text', 'id % 3', 'NULL::int', q{'same'}, 'ROW(id, k_bool)', 'DISTINCT id',
	'(SELECT id + 1)', map { $_->{name} } grep { $_->{id} } @columns);
my @counted = ('ROW(k_range, k_citext)', map { $_->{name} } grep { $_->{counted} } @columns);
my %bits = (
	ucsketch_count => [ '', '', '', ', 4', ', 10', ', 12', ', 21' ],
	ucsketch_agg => [ '', '', ', 4', ', 12', ', 6, 4', ', 7, 9', ', 6, 30', ', 7, 51' ]);
my @filters = (('') x 5, map { " FILTER (WHERE $_)" } 'k_bool', 'i % 3 = 0', 'false', 'i IN (SELECT x FROM few)',
	'k_int4 < 40 AND k_text IS NOT NULL');

# "%s" is the place for FILTER, if that is not at the end.
my @riders = (
	'count(*)', 'count(*)', 'count(k_long)', 'min(id)', 'max(k_date)', 'sum(k_int2)', 'sum(k_int4)',
	'sum(k_money)', 'bool_and(k_bool)', 'bit_xor(i)', 'max(k_enum)', 'min(k_stamp)', 'max(k_oid)',
	'regr_count(i, k_int4)', 'strict_sum(k_int4)', 'lax_sum(k_int4)', 'total_length(k_long)',
	'total_length(k_text)', 'total_size(grown(i))', 'sum_as_text(k_int4)', 'type_of(k_uuid)',
	'latest_letter(k_empty COLLATE "C")',

	# Sums in line, also beyond 64 bits, and one that shares its state with a user's aggregate.
	'sum(k_int8)', 'avg(k_int2)', 'avg(k_int4)', 'avg(k_int8)', 'sum(1)', 'count(NULL)',
	'sum(hashint8extended(i, 0))', 'avg(hashint8extended(i, 0) >> abs(i) - i / 64 * 64)',
	'sum(k_int8)%s - own_avg(k_int8)%s',

	# States that are passed by reference, or internal.
	'sum(k_numeric)', 'avg(k_numeric)', 'sum(k_interval)', 'avg(k_time)', 'stddev(k_int4)', 'var_pop(k_numeric)',
	'min(k_text)', 'max(k_long)', 'trim_scale(min(k_numeric)%s)', 'max(k_inet)', 'min(k_array)', 'avg(i::float8)',
	'sum(k_int4 * 2)', q{max(repeat(k_name, 40))}, q{length(min(k_text || repeat('x', 300))%s)},
	'range_agg(k_range)', 'bit_or(i::bit(20))', 'sorted(array_agg(k_int4)%s)', q{length(string_agg(k_long, ', ')%s)},
	'sorted(collect(k_int4)%s)', 'jsonb_array_length(jsonb_agg(k_pair)%s)', 'hll_add_agg(hll_hash_bigint(id), 6)',

	# Ours.
	'ucmap_agg(k_int4, id)', 'ucmap_agg(k_pair, k_text, 8)', 'ucsketch_union_agg(ucsketch_add(NULL, id))',
	'ucmap_union_agg(ucmap_add(NULL, k_int2, id))', 'ucmap_collect(k_long, ucsketch_add(NULL, id))',
	'ucsketch_agg(id, (SELECT 7))', 'ucsketch_count(k_range, (SELECT 9))');
my @riders_in_order = (
	'sum(1 / (i + 0.1)::float8)', 'sum(k_float4)', 'chain(i)', 'first_of(id)', 'until_seven(i)',
	'stddev(k_float8)', 'max(k_numeric)', 'array_agg(k_long)', 'array_agg(grown(i))', q{string_agg(k_text, k_empty)},
	'jsonb_agg(k_jsonb)', 'json_object_agg(i, k_pair)%s::text', 'collect(i)', 'first_counted(k_int8)');

# Aggregates that sort their input. Their orders have ties and NULLs, but only between equal results.
my @sorting = (
	'count(DISTINCT k_int2)', 'count(DISTINCT k_long)', 'count(DISTINCT k_blind)', 'count(DISTINCT (k_bool, k_numeric))',
	'sum(DISTINCT k_int4 % 5)', 'array_agg(DISTINCT k_enum)', 'array_agg(DISTINCT k_varchar::text ORDER BY k_varchar::text DESC)',
	'array_agg(i ORDER BY k_bool NULLS FIRST, i DESC)', 'array_agg(k_enum ORDER BY k_enum DESC NULLS LAST)',
	q{string_agg(k_text, k_empty ORDER BY k_citext::text COLLATE blind, i)}, q{string_agg(DISTINCT k_empty, '-')},
	'chain(i ORDER BY -i)', 'jsonb_object_agg(i % 3, k_pair ORDER BY i)', 'regr_count(DISTINCT k_int2, id % 2)',
	'ucsketch_agg(id ORDER BY i)', 'ucsketch_count(DISTINCT id, (SELECT 8))', 'ucsketch_union_agg(DISTINCT ucsketch_add(NULL, id))',
	'percentile_cont(0.5) WITHIN GROUP (ORDER BY k_int4)', 'percentile_disc(ARRAY[0, NULL, 0.9]) WITHIN GROUP (ORDER BY k_text DESC)',
	'percentile_disc(0.2) WITHIN GROUP (ORDER BY id)%s + percentile_disc((SELECT 0.7)) WITHIN GROUP (ORDER BY id)%s',
	'mode() WITHIN GROUP (ORDER BY k_enum)', 'rank(3, true) WITHIN GROUP (ORDER BY k_int4, k_bool DESC)',
	q{dense_rank('K5') WITHIN GROUP (ORDER BY k_blind)}, 'cume_dist(NULL::int8) WITHIN GROUP (ORDER BY id NULLS FIRST)');

# Joins that add the columns of $constants to those of "t", and make them NULL in some rows.
my $constants = q{true AS yes, 1 AS one, 'c'::text AS c, 2.5 AS price, 9 AS bits, NULL::int AS none, coalesce(x, 7) AS some_x};
my @outer_joins = (
	"t LEFT JOIN (SELECT x, $constants FROM few) AS f ON x = i % 9",
	"(SELECT x, $constants FROM few) AS f FULL JOIN t ON x = k_int4",
	"t LEFT JOIN LATERAL (SELECT $constants FROM few WHERE x = t.i % 8) AS f ON true",
	"t LEFT JOIN LATERAL (SELECT $constants FROM (SELECT t.k_int4 AS x) AS v) AS f ON i % 3 > 0",
	"t LEFT JOIN (few AS g LEFT JOIN (SELECT x, $constants FROM few) AS f ON f.x = g.x + 2) ON g.x = i % 7");
my @nullable = (
	'bool_or(yes)', 'count(one)', 'sum(one)', 'max(c)', 'sum(price)', 'avg(one + id)', 'count(*) FILTER (WHERE yes)',
	'min(some_x)', 'count(none)', 'lax_sum(one)', 'regr_count(one, id)', 'ucsketch_agg(one)', 'ucsketch_count(c)',
	'ucsketch_agg(id, bits) FILTER (WHERE yes)', 'ucmap_agg(one, id)', 'ucmap_agg(k_int2, c)', q{length(string_agg(c, ''))},
	'ucsketch_union_agg(ucsketch_add(NULL, id), yes) FILTER (WHERE yes)', 'array_agg(DISTINCT one)',
	'mode() WITHIN GROUP (ORDER BY coalesce(one, 0))');

# Conditions on "t": first those that can be tested by column, and then others.
my @conditions = (
	'k_int4 < 40', '40 >= k_int4', 'k_int4 <> 1', 'k_int4 BETWEEN -1 AND 900', 'k_int2 > -32700', 'k_int2 < 4294934528',
	'k_int4 = 4294967297', 'k_int8 > 7::int2', 'k_int8 <= 21474836480', 'k_domain > 5', 'k_int4 > (SELECT max(x) FROM few)',
	'k_int4 = (SELECT max(x) FROM few WHERE x > 9)', 'k_int4 IN (1, 5, 5, -3)', 'k_int4 IN (2, NULL)', 'k_int4 NOT IN (1, 2)',
	'k_int4 NOT IN (1, NULL)', q{k_int4 = ANY ('{}')}, q{k_int4 <> ALL ('{}')}, q{k_int4 = ANY ('{{1,2},{3,4294967300}}'::int8[])},
	'k_int4 <> ALL (NULL::int[])', 'k_int4 = ANY (ARRAY(SELECT x * 3 FROM few))', q{k_date < '1999-12-01'},
	q{k_date > '-infinity'}, 'k_date < current_date - 10000', q{k_time >= '00:00:00.05'}, q{k_stamp > '1999-12-20 UTC'},
	q{k_uuid >= '00000000-0000-0000-0000-000000000100'}, q{k_uuid IN ('00000000-0000-0000-0000-000000000003', md5('')::uuid)},
	q{k_varchar = '1 '}, q{k_varchar IN ('0', '1', '22', NULL)}, q{k_empty <> ''}, q{k_long = noise(7, 300)},
	q{k_long NOT IN (repeat('9ab', 900), '3')}, q{k_long <> rpad('11', 1300, 'x')}, 'k_bool', 'NOT k_bool', 'k_text IS NULL',
	'k_array IS NOT NULL', 'k_int4 <> 0 AND 100 / k_int4 > 9', 'k_int4 > 99999 AND id > 1 / (SELECT min(x) FROM few)',

	q{k_blind = 'K3'}, q{k_citext = 'K3'}, q{k_bpchar = '3'}, q{k_varchar < '2'}, q{k_name = 'n3'::text}, 'k_pair IS NULL',
	'k_pair IS NOT NULL', q{k_stamp > date '1999-12-20'}, 'k_int4 < id', 'k_int4 < ANY (ARRAY[3, 9])', 'k_int4 = ALL (ARRAY[3, 3])',
	'k_bool OR k_int4 = 3', 'k_bool IS NOT TRUE', 'k_float8 > 2', 'k_oid > 4294967000', 'k_int4 NOT IN (SELECT x FROM few)',
	'i % 3 = 0', 'k_int4 > (SELECT x FROM few WHERE x = i % 6)');

# Where the rows come from. Each has the columns of "t", under that name.
my @sources = (
	('t') x 6,
	'parts AS t',
	'(SELECT * FROM t WHERE i < 0) AS t',
	'(SELECT * FROM t WHERE i % 5 > 0 OFFSET 0) AS t',
	'(SELECT * FROM t WHERE i % 2 = 0 UNION ALL SELECT * FROM parts WHERE i % 3 = 0) AS t',
	'guarded AS t');
my @sources_in_any_order = (
	't JOIN few ON x = i % 7',
	't LEFT JOIN (SELECT x, 1 AS one FROM few) AS f ON x = k_int4 WHERE one IS NULL OR i % 2 = 0',
	'few FULL JOIN t ON x = k_int4',
	'(SELECT t.* FROM t JOIN parts AS p ON p.i = t.i + 1) AS t');

# What is made of a grouping. It has the columns g1, g2, ... and a1, a2, ..., and a1 is a count.
my %shapes = (
	plain => sub { $_[0] },
	filtered => sub { "SELECT *, a1 * 2 FROM ($_[0]) AS g WHERE a1 % 3 <> 2" },
	unused => sub { "SELECT a1 FROM ($_[0]) AS g" },
	top => sub { "SELECT * FROM ($_[0]) AS g ORDER BY a1 DESC, g::text COLLATE \"C\" LIMIT 50" },
	window => sub { "SELECT *, rank() OVER (ORDER BY a1) FROM ($_[0]) AS g" },
	regrouped => sub { "SELECT a1, count(*), ucsketch_count(g::text COLLATE \"C\") FROM ($_[0]) AS g GROUP BY a1" },
	joined => sub { "SELECT * FROM ($_[0]) AS g LEFT JOIN few ON x = a1" },
	twice => sub { "WITH g AS MATERIALIZED ($_[0]) SELECT * FROM g UNION ALL SELECT * FROM g WHERE a1 > 1" });

sub sorting_aggregates { return map { (with_filter($_, ''), with_filter($_, ' FILTER (WHERE i % 3 > 0)')) } @sorting }
sub nullable_aggregates { return @nullable }
sub conditions { return @conditions }
sub outer_joins { return @outer_joins }
sub key_count { return scalar @keys }

# Perl's own generator is the same on every platform.
sub seed_queries { return srand shift }
sub pick { return $_[ rand @_ ] }

sub make_call
{
	my ($name) = @_;

	return "$name(" . pick(@ids, $name eq 'ucsketch_count' ? @counted : ()) . pick(@{ $bits{$name} }) . ')' . pick(@filters);
}

sub with_filter
{
	my ($rider, $filter) = @_;

	return $rider =~ /%s/ ? $rider =~ s/%s/$filter/gr : $rider . $filter;
}

# Every rider that may be used, once with a filter and once without.
sub riders
{
	my ($in_order) = @_;

	return map { (with_filter($_, ''), with_filter($_, ' FILTER (WHERE i % 3 > 0)')) } @riders, $in_order ? @riders_in_order : ();
}

# Some grouping sets of up to three keys, each of which is in at least one.
sub make_sets
{
	my ($one, $two, $three) = @_;

	return pick("ROLLUP ($one)", "GROUPING SETS (($one), ($one), ())", "DISTINCT CUBE ($one), ROLLUP ($one)") unless $two;
	return pick("ROLLUP ($one, $two)", "CUBE ($one, $two)", "$one, ROLLUP ($two)", "GROUPING SETS ($one, $two)",
		"ROLLUP (($one, $two))") unless $three;
	return pick("CUBE ($one, $two, $three)", "ROLLUP ($one), ROLLUP ($two, $three)",
		"GROUPING SETS (ROLLUP ($one, $two), GROUPING SETS (($three, $one), ()))");
}

# A query whose first key is number "key", if that is given. With "many", it has many groups,
# and with "sets", grouping sets. With "sorting" it has aggregates that sort, and with "nullable" an
# outer join whose constants it uses. "also" is a further aggregate.
sub make_query
{
	my (%options) = @_;
	my @group = ($keys[ $options{key} // rand @keys ], map { pick(@keys) } 1 .. ($options{sets} ? pick(0, 1, 1) : pick(0, 0, 0, 1, 1, 2, 9)));
	my @aggregates = make_call('ucsketch_count');
	my $source = $options{source} // pick($options{nullable} ? @outer_joins : (@sources, $options{in_order} ? () : @sources_in_any_order));
	my (@output, $number);

	push @group, { name => 'k_int4' } if $options{many} && $group[0]{few};
	push @aggregates, make_call(pick('ucsketch_agg', 'ucsketch_agg', 'ucsketch_count')) for 1 .. pick(0, 1, 1, 3);
	push @aggregates, with_filter(pick(@riders, $options{in_order} ? (@riders_in_order) x 2 : ()), pick(@filters))
	  for 1 .. pick(0, 0, 1, 2, 5);

	push @aggregates, map { with_filter(pick(@sorting), pick(@filters)) } 1 .. pick(1, 1, 3) if $options{sorting};
	push @aggregates, map { pick(@nullable) } 1 .. pick(1, 2, 4) if $options{nullable};
	push @group, { name => pick(qw(one c yes some_x)) } if $options{nullable} && rand() < 0.4;
	push @aggregates, $options{also} // ();

	# A type that cannot be sorted would leave PostgreSQL no plan for aggregates that sort.
	@group = map { $_->{name} =~ /xid/ ? { name => 'k_int4' } : $_ } @group if $options{sorting} || $options{nullable};

	# With grouping sets, PostgreSQL's own node lets PL/pgSQL free an expanded argument once for each set.
	s/total_size\(grown\(i\)\)/total_size(ARRAY[0, i])/ for $options{sets} ? @aggregates : ();

	# DISTINCT or a type that cannot be sorted would leave PostgreSQL no HashAggregate, or no plan.
	s/DISTINCT // for $options{in_order} || grep({ $_->{name} =~ /xid/ } @group) ? @aggregates : ();

	my @names = map { $_->{name} } @group;

	for my $key (@group)
	{
		my $spelling = !$options{in_order} && $key->{canonical} || '%s';

		push @output, sprintf($spelling, $key->{name}) . ' AS g' . ++$number;
	}
	push @output, "GROUPING($names[0], $names[-1]) AS level" if $options{sets} || rand() < 0.1;
	$number = 0;
	push @output, map { "$_ AS a" . ++$number } @aggregates;

	return $shapes{ pick(('plain') x 6, sort keys %shapes) }->(
		sprintf 'SELECT %s FROM %s GROUP BY %s%s',
		join(', ', @output), $source,
		$options{sets} ? make_sets(@names) : join(', ', @names),
		pick(('') x 4, ' HAVING count(*) <> 2', ' HAVING ucsketch_count(id) <> 3 OR max(i) % 2 = 0'));
}

# "letters" are some of the database's encoding, as UTF-8 in hexadecimal.
sub schema_sql
{
	my ($options, @letters) = @_;
	my $rows = $options->{rows};
	my $letters = join ', ', map { "convert_from('\\x$_', 'UTF8')" } @letters;
	my $collation = $options->{icu} ? q{(PROVIDER = icu, LOCALE = 'und-u-ks-level2', DETERMINISTIC = false)} : 'FROM "C"';
	my $null_every = 20;
	my $values = join ",\n",
	  map { 'CASE WHEN i % ' . ++$null_every . " > 0 THEN $_->{value} END AS $_->{name}" } @columns;

	if (!$options->{hll})
	{
		note 'postgresql-hll is not installed, so it is no rider';
		@riders = grep { !/^hll/ } @riders;
	}

	return ($options->{hll} ? 'CREATE EXTENSION hll;' : '') . qq{
	CREATE EXTENSION citext;
	CREATE COLLATION blind $collation;
	CREATE TYPE mood AS ENUM ('sad', 'ok', 'glad');
	CREATE TYPE pair AS (a int, b text);
	CREATE DOMAIN positive AS int CHECK (VALUE > 0);
	CREATE FUNCTION letter(n int) RETURNS text RETURN (ARRAY[$letters])[n % @{[ scalar @letters ]} + 1];
	CREATE FUNCTION noise(n int, pieces int) RETURNS text IMMUTABLE
	    RETURN (SELECT string_agg(md5(n || '/' || piece), '') FROM generate_series(1, pieces) AS piece);

	-- The result is an expanded array, which lives in the function's memory.
	CREATE FUNCTION grown(n int) RETURNS int[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 1
	    AS 'DECLARE a int[] := ARRAY[0]; BEGIN a[2] := n; RETURN a; END';

	-- Half of the rows are in groups of one or two, and the rest in groups of any size.
	CREATE TABLE t AS
	SELECT i, nullif(abs(hashint4(i)) % 1500, 7)::int8 AS id, $values
	FROM generate_series(1, $rows) AS i,
	     LATERAL (SELECT abs(hashint4(-i)) % CASE i % 2 WHEN 0 THEN $rows ELSE 1 << i % 11 END AS n) AS n;
	ALTER TABLE t ADD PRIMARY KEY (i);
	CREATE TABLE few WITH (parallel_workers = 0) AS SELECT generate_series(0, 5) AS x;

	-- One partition has its columns in other places, and one is empty.
	CREATE TABLE parts (LIKE t) PARTITION BY RANGE (k_int4);
	CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (-10) TO ($rows / 3);
	CREATE TABLE parts_none PARTITION OF parts FOR VALUES FROM (-20) TO (-10);
	CREATE TABLE parts_rest (dropped int, LIKE t);
	ALTER TABLE parts_rest DROP dropped;
	ALTER TABLE parts ATTACH PARTITION parts_rest DEFAULT;
	INSERT INTO parts SELECT * FROM t;

	CREATE TABLE guarded AS SELECT * FROM t;
	ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
	CREATE POLICY some_rows ON guarded USING (i % 4 > 0);
	GRANT SELECT ON ALL TABLES IN SCHEMA public TO PUBLIC;
	ANALYZE;

	CREATE FUNCTION lax_add(int8, int8) RETURNS int8 IMMUTABLE PARALLEL SAFE RETURN coalesce(\$1, 0) + coalesce(\$2, 1000);
	CREATE FUNCTION lax_unite(int8, int8) RETURNS int8 IMMUTABLE PARALLEL SAFE RETURN coalesce(\$1 + \$2, \$1, \$2);
	CREATE FUNCTION add_length(int8, text) RETURNS int8 IMMUTABLE STRICT PARALLEL SAFE RETURN \$1 + length(\$2);
	CREATE FUNCTION add_size(int8, anyarray) RETURNS int8 IMMUTABLE STRICT PARALLEL SAFE LANGUAGE plpgsql
	    AS 'BEGIN RETURN \$1 + cardinality(\$2) + \$2[2]; END';
	CREATE FUNCTION spell(int4) RETURNS text IMMUTABLE STRICT PARALLEL SAFE RETURN 'sum ' || \$1::text;
	CREATE FUNCTION keep(int4, anyelement) RETURNS int4 IMMUTABLE PARALLEL SAFE LANGUAGE sql AS 'SELECT \$1';
	CREATE FUNCTION name_type(int4, anyelement) RETURNS text IMMUTABLE PARALLEL SAFE LANGUAGE sql AS 'SELECT pg_typeof(\$2)::text';
	CREATE FUNCTION later(bool, text) RETURNS bool IMMUTABLE STRICT PARALLEL SAFE LANGUAGE plpgsql
	    AS 'BEGIN RETURN \$1 OR \$2 > ''Z''; END';
	CREATE FUNCTION link(int4, int4) RETURNS int4 IMMUTABLE STRICT RETURN hashint4(\$1) # \$2;
	CREATE FUNCTION former(int8, int8) RETURNS int8 IMMUTABLE STRICT RETURN \$1;
	CREATE FUNCTION unless_seven(int4, int4) RETURNS int4 IMMUTABLE STRICT RETURN nullif(\$2 % 10, 7);

	CREATE FUNCTION sorted(int4[]) RETURNS int4[] IMMUTABLE STRICT PARALLEL SAFE
	    RETURN ARRAY(SELECT unnest(\$1) ORDER BY 1);
	CREATE FUNCTION own_avg_final(internal) RETURNS numeric LANGUAGE internal IMMUTABLE PARALLEL SAFE AS 'numeric_poly_avg';

	CREATE AGGREGATE own_avg(int8) (SFUNC = int8_avg_accum, STYPE = internal, FINALFUNC = own_avg_final, PARALLEL = SAFE,
	    COMBINEFUNC = int8_avg_combine, SERIALFUNC = int8_avg_serialize, DESERIALFUNC = int8_avg_deserialize);
	CREATE AGGREGATE collect(int4)
	    (SFUNC = array_append, STYPE = int4[], INITCOND = '{}', COMBINEFUNC = array_cat, PARALLEL = SAFE);
	CREATE AGGREGATE first_counted(int8) (SFUNC = int8inc_any, STYPE = int8);
	CREATE AGGREGATE strict_sum(int4) (SFUNC = int4pl, STYPE = int4, COMBINEFUNC = int4pl, PARALLEL = SAFE);
	CREATE AGGREGATE lax_sum(int8) (SFUNC = lax_add, STYPE = int8, COMBINEFUNC = lax_unite, PARALLEL = SAFE);
	CREATE AGGREGATE total_length(text)
	    (SFUNC = add_length, STYPE = int8, INITCOND = 0, COMBINEFUNC = int8pl, PARALLEL = SAFE);
	CREATE AGGREGATE total_size(anyarray)
	    (SFUNC = add_size, STYPE = int8, INITCOND = 0, COMBINEFUNC = int8pl, PARALLEL = SAFE);
	CREATE AGGREGATE sum_as_text(int4)
	    (SFUNC = int4pl, STYPE = int4, FINALFUNC = spell, COMBINEFUNC = int4pl, PARALLEL = SAFE);
	CREATE AGGREGATE type_of(anyelement)
	    (SFUNC = keep, STYPE = int4, FINALFUNC = name_type, FINALFUNC_EXTRA, COMBINEFUNC = int4pl, PARALLEL = SAFE);
	CREATE AGGREGATE latest_letter(text)
	    (SFUNC = later, STYPE = bool, INITCOND = false, COMBINEFUNC = boolor_statefunc, PARALLEL = SAFE);
	CREATE AGGREGATE chain(int4) (SFUNC = link, STYPE = int4, INITCOND = 1);
	CREATE AGGREGATE first_of(int8) (SFUNC = former, STYPE = int8);
	CREATE AGGREGATE until_seven(int4) (SFUNC = unless_seven, STYPE = int4)};
}

1;
