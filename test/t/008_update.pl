# Updating a database that uses an earlier release.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use Test::More;
use UcmapTest qw(start_node);

my $node = start_node('main');
my $folder = PostgreSQL::Test::Utils::tempdir();

# Everything is done by an owner who is no superuser, as in a hosted database.
$node->safe_psql('postgres', 'CREATE ROLE owner LOGIN; ALTER ROLE owner SET search_path = public, counting');

sub as_owner
{
	my ($database, $sql) = @_;

	return $node->safe_psql($database, $sql, extra_params => [ '--username', 'owner' ]);
}

sub install
{
	my ($database, $options) = @_;

	$node->safe_psql('postgres', "CREATE DATABASE $database OWNER owner");
	return as_owner($database, "CREATE SCHEMA counting; CREATE EXTENSION ucmap SCHEMA counting $options");
}

# Only a dump for pg_upgrade has the definitions of an extension's members. The lines
# that hold OIDs, transaction ids or the dump's random key are left out.
sub catalog
{
	my ($database) = @_;
	my $file = "$folder/catalog";

	system_or_bail('pg_dump', '--binary-upgrade', '--schema-only', '-f', $file, '-d', $node->connstr($database));
	return [ grep { /\S/ && !/^--|^\\|binary_upgrade_set_next/ } split /\n/, slurp_file($file) ];
}

install('used', q{VERSION '1.0.0'});
as_owner(
	'used', q{
	CREATE TABLE events AS
	SELECT day, inet '10.0.0.0' + key AS ip, day * 500 + i AS id
	FROM generate_series(1, 3) AS day, generate_series(1, 200) AS key, generate_series(1, day * 1000 / key) AS i;

	CREATE TABLE daily (
		day int PRIMARY KEY,
		map ucmap NOT NULL DEFAULT ucmap_empty() CHECK (ucmap_key_count(map) < 1000),
		sketch ucsketch UNIQUE,
		users bigint GENERATED ALWAYS AS (ucsketch_estimate(ucmap_total(map))) STORED,
		coarse ucmap GENERATED ALWAYS AS (ucmap_fold(map, 6)) STORED);
	INSERT INTO daily SELECT day, ucmap_agg(ip, id), ucsketch_agg(id, 9, 8) FROM events GROUP BY day;
	CREATE INDEX by_estimate ON daily (ucmap_estimate(map, '10.0.0.1'));
	CREATE INDEX by_sketch ON daily USING hash ((map -> inet '10.0.0.2'));
	CREATE INDEX by_shard ON events (ucmap_shard(ip, 64));

	CREATE MATERIALIZED VIEW month AS SELECT ucmap_union_agg(map || map) AS map FROM daily;
	CREATE VIEW busiest AS SELECT t.* FROM month, ucmap_top(map, 2, NULL::inet) AS t;
	CREATE VIEW counted AS SELECT day, ucsketch_count(id) AS users FROM events GROUP BY day;
	CREATE VIEW running AS SELECT ucmap_running(ip, id) OVER (ORDER BY day, id) AS users FROM events;
	CREATE FUNCTION shared(a ucsketch, b ucsketch) RETURNS bigint RETURN ucsketch_intersect_count(a, b)});

my $questions = q{
	SET enable_seqscan = off;
	SELECT day, md5(map::bytea || sketch::bytea || coarse::bytea), users FROM daily ORDER BY day;
	SELECT day FROM daily WHERE ucmap_estimate(map, '10.0.0.1') > 2500;
	SELECT day FROM daily WHERE map -> inet '10.0.0.2' = (SELECT ucsketch_agg(id) FROM generate_series(501, 1000) AS id);
	SELECT day FROM daily WHERE sketch = (SELECT ucsketch_agg(id, 9, 8) FROM events WHERE day = 2);
	SELECT count(*) FROM events WHERE ucmap_shard(ip, 64) = 7;
	TABLE busiest;
	TABLE counted ORDER BY day;
	SELECT sum(users) FROM running;
	SELECT shared(a.sketch, b.sketch) FROM daily AS a, daily AS b WHERE (a.day, b.day) = (1, 2);
	BEGIN;
	INSERT INTO daily (day) VALUES (4);
	UPDATE daily SET map = ucmap_add(map, inet '10.0.0.1', 1) WHERE day = 4 RETURNING users;
	REFRESH MATERIALIZED VIEW month;
	SELECT md5(map::bytea) FROM month;
	ROLLBACK};

# These are the answers of release 1.0.0's own library.
my $answers = <<'END' =~ s/\n\z//r;
1|df20053a58fef164c3896ff63ba45eb1|991
2|e6a64f8588afebad207e59b7e1b874f8|1978
3|30d9bffc6b4beeeb3e77b108ed60614d|2897
3
1
2
948
10.0.0.1|3927|3779|4082
10.0.0.2|2441|2355|2532
1|991
2|1978
3|2897
22707568
477
1
863e7337b20197e58fdbd47d1551f1ef
END

sub answers_also_after_restore
{
	my ($when) = @_;

	is(as_owner('used', $questions), $answers, "the answers $when the update");
	$node->safe_psql('postgres', "CREATE DATABASE $when OWNER owner");
	$node->command_ok([ 'pg_dump', '-U', 'owner', '--format=custom', '-f', "$folder/$when", 'used' ],
		"a dump $when the update");
	$node->command_ok([ 'pg_restore', '-U', 'owner', '--exit-on-error', '-d', $when, "$folder/$when" ], 'restores');
	return is(as_owner($when, $questions), $answers, 'with the same answers');
}

answers_also_after_restore('before');
is( as_owner(
		'used', q{
		SELECT ucmap_estimate(ucmap_agg(ROW(day, ip), ARRAY[id]), '(1,10.0.0.100)'), ucsketch_count(int4range(0, day))
		FROM events}),
	'10|3',
	'row keys and the new types need only the new library');
as_owner('used', 'ALTER EXTENSION ucmap UPDATE');
is( as_owner(
		'used', q{
		SELECT installed_version = default_version AND installed_version <> '1.0.0'
		FROM pg_available_extensions WHERE name = 'ucmap'}),
	't',
	'the update reaches the current version');
answers_also_after_restore('after');
is( as_owner(
		'used', q{
		CREATE TABLE fixed (map ucmap(10), maps ucmap(10)[]);
		INSERT INTO fixed SELECT map, ARRAY[map] FROM daily;
		SELECT count(*) FROM fixed JOIN daily USING (map)}),
	3,
	'old values go into columns with parameters');

install('fresh', q{});
my $fresh = catalog('fresh');

as_owner('used', 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');
as_owner('fresh', 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');
is_deeply(catalog('used'), catalog('fresh'), 'the updated catalog equals a fresh one');

# A new installation runs one script. The last release is installed by the first and its updates.
install('chained', q{VERSION '1.2.0'});
as_owner('chained', 'ALTER EXTENSION ucmap UPDATE');
is_deeply(catalog('chained'), $fresh, 'the updates make the definitions, comments and rights that one script makes');

# The script runs as a superuser, so it must not take the owner's objects for the ones it names.
install('crowded', q{VERSION '1.0.0'});
isnt("@{ catalog('crowded') }", "@$fresh", 'that of 1.0.0 does not');
is( as_owner(
		'crowded', q{
		CREATE DOMAIN counting.internal AS int;
		CREATE DOMAIN counting.bytea AS int;
		CREATE DOMAIN pg_temp.ucmap AS int;
		CREATE FUNCTION counting.ucsketch_agg_support(counting.internal) RETURNS counting.internal RETURN 1;
		CREATE FUNCTION counting.ucmap(counting.bytea) RETURNS int RETURN 1;
		CREATE FUNCTION counting.ucmap_total(pg_temp.ucmap) RETURNS int RETURN 1;
		CREATE DOMAIN counting.cstring AS int;
		CREATE FUNCTION counting.ucvalue_typmod_in(counting.cstring[]) RETURNS int RETURN 1;
		CREATE FUNCTION counting.ucmap(counting.ucmap, counting.bytea) RETURNS counting.ucmap RETURN $1;
		CREATE FUNCTION counting.ucvalue_cost_support(counting.internal) RETURNS counting.internal RETURN 1;
		CREATE FUNCTION counting.ucsketch_finalfn(counting.internal) RETURNS counting.ucsketch RETURN NULL::counting.ucsketch;
		CREATE FUNCTION counting.ucsketch_count_mfinalfn(counting.internal) RETURNS bigint RETURN 1;
		CREATE FUNCTION counting.ucsketch_minvtransfn(counting.internal, anyelement) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE AGGREGATE counting.ucsketch_union_agg(counting.bytea) (SFUNC = int4pl, STYPE = int, INITCOND = 0);
		ALTER EXTENSION ucmap UPDATE;
		SELECT DISTINCT procost, prosupport FROM pg_proc WHERE proowner = 'owner'::regrole AND prokind = 'f';
		DROP DOMAIN counting.internal, counting.bytea, counting.cstring, pg_temp.ucmap CASCADE}),
	'100|-',
	'the update leaves namesakes alone');
is_deeply(catalog('crowded'), $fresh, 'and is not misled by them');

# The update replaces the sketch aggregates, to give them moving forms.
my $but_moving_forms = q{
	SELECT p.oid, proowner, proacl, proparallel, proargnames, obj_description(p.oid),
	       aggtransfn::oid, aggfinalfn::oid, aggcombinefn::oid, aggserialfn::oid, aggdeserialfn::oid,
	       aggtranstype, aggtransspace, aggfinalmodify, agginitval
	FROM pg_aggregate JOIN pg_proc AS p ON p.oid = aggfnoid WHERE proname ~ '^ucsketch' ORDER BY 1};
my $moving_forms = q{SELECT count(*) FROM pg_aggregate WHERE aggminvtransfn::text ~ 'ucsketch'};
my $sliding_is_exact = q{
	SELECT count(*) FROM sliding AS s
	WHERE (users, sketch, united) = (SELECT ucsketch_count(id), ucsketch_agg(id, 4, 8), ucsketch_agg(id)
	                                 FROM visits WHERE n BETWEEN s.n - 20 AND s.n)};

for my $version (qw(1.0.0 1.1.0))
{
	my $database = "from_$version" =~ tr/./_/r;

	install($database, "VERSION '$version'");
	as_owner(
		$database, q{
		CREATE TABLE visits AS SELECT n, n * n % 37 AS id FROM generate_series(1, 100) AS n;
		CREATE VIEW sliding AS
		SELECT n, ucsketch_count(id) OVER w AS users, ucsketch_agg(id, 4, 8) OVER w AS sketch,
		       ucsketch_union_agg(ucsketch_add(NULL, id)) OVER w AS united
		FROM visits WINDOW w AS (ORDER BY n ROWS 20 PRECEDING)});
	$node->safe_psql(
		$database, q{
		REVOKE ALL ON FUNCTION counting.ucsketch_count("any", int) FROM PUBLIC;
		COMMENT ON AGGREGATE counting.ucsketch_count("any", int) IS 'not for everyone'});
	my $before = as_owner($database, $but_moving_forms);

	is(as_owner($database, "$sliding_is_exact; $moving_forms"), "100\n0", "a sliding view works with the SQL of $version");
	as_owner($database, 'ALTER EXTENSION ucmap UPDATE');
	is(as_owner($database, "$sliding_is_exact; $moving_forms"), "100\n7", 'and with the moving forms');
	is(as_owner($database, $but_moving_forms), $before, 'owners, privileges, comments and plain forms stay');

	$node->safe_psql(
		$database, q{
		GRANT ALL ON FUNCTION counting.ucsketch_count("any", int) TO PUBLIC;
		COMMENT ON AGGREGATE counting.ucsketch_count("any", int) IS 'approximate count(DISTINCT id)'});
	as_owner($database, 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');
	is_deeply(catalog($database), catalog('fresh'), "the catalog updated from $version equals a fresh one");
}

# Only a superuser can take an aggregate out of the extension. The owner's one of that name is not adopted.
install('replaced', q{VERSION '1.1.0'});
$node->safe_psql(
	'replaced', q{
	ALTER EXTENSION ucmap DROP AGGREGATE counting.ucsketch_count("any");
	DROP AGGREGATE counting.ucsketch_count("any")});
as_owner('replaced', 'CREATE AGGREGATE counting.ucsketch_count(id "any") (SFUNC = int8inc_any, STYPE = bigint, INITCOND = 0)');
my (undef, undef, $error) = $node->psql('replaced', 'ALTER EXTENSION ucmap UPDATE', extra_params => [ '--username', 'owner' ]);
like($error, qr/ucsketch_count[(]"any"[)] is not a member of extension/, "the update refuses to replace the owner's aggregate");

done_testing();
