# Trackers that cannot keep up: no memory, no worker slot, a writer that fails or hangs. Each wait
# can be cancelled, and nothing that was answered is lost. Also the rights that the writer has.
use strict;
use warnings;

use Test::More;
use TrackerTest qw(await session start_sql finish_sql error_of is_whole hold_in_trigger);
use UcmapTest qw(start_node);

# There is a slot for a writer, and none for a compactor.
my $node = start_node('main',
	settings => "ucmap.tracker_memory = 6MB\nmax_worker_processes = 1\nmax_logical_replication_workers = 0\nmax_prepared_transactions = 1");

sub sql { return $node->safe_psql('postgres', shift); }
sub last_error { return "(SELECT last_error FROM ucmap_trackers WHERE tracker = '$_[0]'::regclass)"; }

# Runs a query, again if it gives up, and cancels it once it waits for the writer.
sub is_cancelled
{
	my ($query, $name, $database) = @_;
	my $session = session($node, 'waiter', $database);

	start_sql($session,
		"DO \$\$ BEGIN LOOP BEGIN PERFORM FROM ($query) AS q; EXCEPTION WHEN OTHERS THEN END; END LOOP; END \$\$");
	await($node,
		"coalesce(bool_or(pg_cancel_backend(pid)), false) FROM pg_stat_activity WHERE application_name = 'waiter' AND wait_event_type = 'Extension'");
	like(finish_sql($session), qr/57014.*SQL statement/s, "$name can be cancelled");
	return $session->quit;
}

# Memory. The events ask for every kind of it, and go on after each failure.
sql(q{
	CREATE TABLE answered (key int, id int, at timestamptz);
	CREATE FUNCTION fill(tracker regclass, start timestamptz) RETURNS boolean LANGUAGE plpgsql AS $$
	DECLARE
		failures int := 0;
		e answered;
	BEGIN
		PERFORM setseed(0.3);
		WHILE failures < 100 LOOP
			e := (floor(20000 * random() ^ 3), floor(random() * 1e9), start + floor(random() * 3) * interval '1 hour');
			BEGIN
				PERFORM ucmap_track(tracker, e.key, e.id, e.at);
				INSERT INTO answered VALUES (e.*);
			EXCEPTION WHEN out_of_memory THEN
				failures := failures + 1;
			END;
		END LOOP;
		RETURN (SELECT count(*) > 1000 FROM answered);
	END $$;
	SELECT ucmap_create_tracker('ballast', 'text', 'int'), ucmap_create_tracker('plain', 'int', 'int'),
	       ucmap_create_tracker('hours', 'int', 'int', '2 hours', 2)});
my $ballast = q{SELECT count(ucmap_track('ballast', n || repeat('x', 900), 1)) FROM generate_series};
my $answered = 'SELECT ucmap_agg(key, id) FROM answered';

like(
	error_of($node, "$ballast(1, 100000) AS n"),
	qr/53200: out of shared memory for tracker "ballast".*HINT: .*ucmap.tracker_memory/s,
	'full memory is an error');
my $fitted = sql(q{SELECT keys FROM ucmap_trackers WHERE tracker = 'ballast'::regclass});
is(sql(q{SELECT ucmap_key_count(ucmap_snapshot('ballast'))}), $fitted, 'the event that failed is not queued');
sql(qq{TRUNCATE ballast; $ballast(1, $fitted * 2 / 3) AS n; SELECT ucmap_flush('ballast')});

for my $tracker (qw(plain hours))
{
	is(sql("TRUNCATE plain, answered; SELECT fill('$tracker', '2020-01-01 00:00+00')"), 't', "$tracker fills the memory");
	is(sql(is_whole($tracker, $answered, q{'2020-01-01'})), 't', 'and has exactly the events that were answered');
	is(sql("SELECT count(ucmap_track('$tracker', key, id, at)) FROM (TABLE answered ORDER BY at DESC LIMIT 50) AS a"),
		50, 'which are still answered');
}
is(sql(q{SELECT count(ucmap_track('hours', n, n, '2020-01-02')) FROM generate_series(-5000, -1) AS n}),
	5000, 'a window that moves on makes room');

sql(q{INSERT INTO plain SELECT NULL, ucmap_agg(n, n) FROM generate_series(1, 800000) AS n});
like(error_of($node, q{SELECT ucmap_peek('plain', 1)}), qr/53200/, 'a table that does not fit cannot be loaded');
is( sql(q{SELECT ucmap_key_count(ucmap_snapshot(tracker)), keys, memory_bytes < 100000 FROM ucmap_trackers WHERE tracker = 'plain'::regclass}),
	'800000||t',
	'it can still be read, and holds no memory');
sql('DROP TABLE ballast, hours; TRUNCATE plain');
is(sql(q{SELECT count(ucmap_track('plain', n, n)) FROM generate_series(1, 150000) AS n}),
	150000, 'dropping frees memory, and a batch can be far longer than the queues');

# Memory is freed however a tracker goes. Together these would take several times what there is.
sql(q{DROP TABLE plain; CREATE DATABASE other});
my $use = q{SELECT ucmap_create_tracker('s.t', 'int', 'int'); INSERT INTO s.t SELECT NULL, ucmap_agg(n, n) FROM generate_series(1, 150000) AS n};
my $load = q{SELECT ucmap_track('s.t', 1, 1)};

$node->safe_psql('other', 'CREATE EXTENSION ucmap; CREATE SCHEMA s; ' . $use);
unlike(error_of($node, "CREATE SCHEMA s; $use; $load; DROP SCHEMA s CASCADE;" x 3), qr/ERROR/, 'DROP SCHEMA frees memory');
unlike(error_of($node, "BEGIN; CREATE SCHEMA s; SELECT ucmap_create_tracker('s.t', 'int', 'int'); SELECT ucmap_peek('s.t', 1); ROLLBACK;" x 200),
	qr/ERROR/, 'a rollback of its making frees memory');
unlike(error_of($node, "CREATE DATABASE copy TEMPLATE other; \\c copy\nSELECT ucmap_peek('s.t', 1); \\c postgres\nDROP DATABASE copy;\n" x 3),
	qr/ERROR/, 'DROP DATABASE frees memory');
like(error_of($node, "BEGIN; CREATE SCHEMA s; SELECT ucmap_create_tracker('s.t', 'int', 'int'); PREPARE TRANSACTION 'x'"),
	qr/0A000: cannot PREPARE/, 'a change that memory could not follow is not prepared');

# A table that the writer cannot write. This database's writer also has the only slot.
sql(q{
	SELECT ucmap_create_tracker(name, 'int', 'int') FROM unnest('{refusing, locked, fine}'::text[]) AS name;
	ALTER TABLE refusing ADD CONSTRAINT never CHECK (step > 'infinity')});
my $locker = session($node, 'locker');
$locker->query_safe('BEGIN; LOCK locked IN SHARE MODE');
sql(q{CREATE TABLE taken (tracker text, id serial);
	CREATE PROCEDURE track_for_ever(tracker text) LANGUAGE plpgsql AS $$
	BEGIN
		FOR id IN 1..100000 LOOP
			PERFORM ucmap_track(tracker, id, 1);
			INSERT INTO taken VALUES (tracker, id);
			COMMIT;
			PERFORM pg_sleep(0.05);
		END LOOP;
	END $$});

my %waiters = map { $_ => session($node, $_) } qw(refusing locked);
start_sql($waiters{$_}, "CALL track_for_ever('$_')") for keys %waiters;
await($node, last_error($_) . ' IS NOT NULL') for keys %waiters;
$waiters{other} = session($node, 'other', 'other');
start_sql($waiters{other}, q{SELECT ucmap_track('s.t', 0, 1)});

is_cancelled(q{SELECT ucmap_flush('refusing')}, 'a flush');
is_cancelled(q{SELECT ucmap_track('s.t', 0, 1)}, 'waiting for a slot', 'other');
is(sql(q{SELECT ucmap_track('fine', 1, 1), ucmap_flush('fine'); SELECT count(*) FROM fine}), "1|\n1", 'other trackers are saved');
like(finish_sql($waiters{refusing}), qr/55000: .*check constraint "never"/, q{tracking at last fails with the writer's error});
like(finish_sql($waiters{locked}), qr/55000: .*has a lock on the table/, 'or with the lock that is in its way');
like(finish_sql($waiters{other}), qr/53400: .*max_worker_processes/, 'or for want of a slot');
is_cancelled(q{SELECT ucmap_track('refusing', 0, 1)}, 'an event that waits for a failing writer');
is_cancelled(q{SELECT ucmap_forget('refusing', 0)}, 'forgetting');
like(sql('SELECT ' . last_error('refusing')), qr/"never"/, 'the view has the error');

# A writer that is terminated then cannot save, and is started again.
sql(q{SELECT pg_terminate_backend(pid, 180000) FROM pg_stat_activity WHERE backend_type = 'ucmap writer'});
$locker->query_safe('ROLLBACK');
sql('ALTER TABLE refusing DROP CONSTRAINT never');
for my $tracker (qw(refusing locked))
{
	ok(await($node, "(SELECT ucmap_union_agg(map) FROM $tracker) = ucmap_agg(id, 1) FROM taken WHERE tracker = '$tracker'"),
		"$tracker then saves what it has answered, by itself");
	ok(await($node, last_error($tracker) . ' IS NULL'), 'and has no error');
}
is($node->safe_psql('other', q{SELECT ucmap_peek('s.t', 0)}), 0, 'an event without a writer has changed nothing');
$_->quit for values %waiters;

# A writer that is only slow lets the queues fill.
hold_in_trigger($node, 'fine', 'INSERT');
is_cancelled(q{SELECT count(ucmap_track('fine', n % 100, n)) FROM generate_series(1, 1000000) AS n},
	'an event that waits for room in its queue');
sql(q{DELETE FROM gate; SELECT ucmap_flush('fine'); DROP TRIGGER hold ON fine});

# Without a slot for a compactor, the writer compacts.
sql(q{TRUNCATE fine; SELECT ucmap_track('fine', n, n), ucmap_flush('fine') FROM generate_series(1, 40) AS n});
ok(await($node, 'count(*) < 20 FROM fine'), 'rows are compacted with one slot');

# A trigger must not change what is saved.
sql(q{
	CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.map := public.ucmap_empty(); RETURN NEW; END $$;
	CREATE TRIGGER spoil BEFORE INSERT ON locked FOR EACH ROW EXECUTE FUNCTION spoil();
	SELECT ucmap_track('locked', -1, 1)});
ok(await($node, last_error('locked') . q{ ~ 'changed or skipped a row'}), 'a trigger that changes a row fails the save');
sql(q{DROP TABLE locked, refusing});

# The owner's code runs as the owner, and cannot leave anything behind for the next table's.
sql(q{
	CREATE ROLE owner;
	CREATE TABLE seen (what text, who name, path text);
	GRANT ALL ON seen TO owner;
	CREATE FUNCTION note(what text) RETURNS boolean LANGUAGE plpgsql AS $$
	BEGIN
		INSERT INTO public.seen VALUES (what, current_user, current_setting('search_path'));
		BEGIN
			RESET ROLE;
			INSERT INTO public.seen VALUES ('an escape', current_user);
		EXCEPTION WHEN insufficient_privilege THEN
		END;
		RETURN true;
	END $$;
	CREATE FUNCTION indexed(timestamptz) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN RETURN public.note('index'); END $$;
	CREATE FUNCTION fired() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM public.note(TG_WHEN || ' ' || TG_OP);
		IF TG_TABLE_NAME = 'owned' AND TG_WHEN = 'AFTER' AND TG_OP = 'INSERT' THEN
			SET application_name = 'left behind';
		END IF;
		ASSERT TG_TABLE_NAME = 'owned' OR current_setting('application_name') <> 'left behind';
		RETURN coalesce(NEW, OLD);
	END $$;
	SELECT ucmap_create_tracker('owned', 'int', 'int', '1 hour', 1);
	CREATE INDEX ON owned (indexed(step));
	ALTER TABLE owned ADD CHECK (note('check')), OWNER TO owner;
	CREATE TRIGGER earlier BEFORE INSERT OR DELETE ON owned FOR EACH ROW EXECUTE FUNCTION fired();
	CREATE TRIGGER later AFTER INSERT OR DELETE ON owned EXECUTE FUNCTION fired();
	SELECT ucmap_track('owned', n, 1, '2020-01-01'), ucmap_flush('owned') FROM generate_series(1, 20) AS n;
	SELECT ucmap_forget('owned', 1), ucmap_track('owned', 1, 1, '2020-01-02'), ucmap_flush('owned')});
await($node, 'count(*) = 1 FROM owned');
is( sql('SELECT string_agg(DISTINCT what, $$, $$), array_agg(DISTINCT who), array_agg(DISTINCT path) FROM seen'),
	'AFTER DELETE, AFTER INSERT, BEFORE DELETE, BEFORE INSERT, check, index|{owner}|{"pg_catalog, pg_temp"}',
	q{saving, forgetting, compacting and expiring run the owner's code as the owner});
is( error_of(
		$node, q{
		CREATE TRIGGER later AFTER INSERT ON fine EXECUTE FUNCTION fired();
		SELECT ucmap_track('fine', -1, 1), ucmap_flush('fine')}),
	q{},
	'whose settings do not last');

# A deferred trigger would run after the writer had stopped being the owner.
sql(q{
	TRUNCATE seen;
	CREATE CONSTRAINT TRIGGER last AFTER INSERT ON owned INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fired();
	SELECT ucmap_track('owned', 2, 1, '2020-01-02')});
ok(await($node, last_error('owned') . q{ ~ 'deferrable'}), 'a deferred trigger is refused');
sql(q{
	BEGIN;
	DROP TRIGGER last ON owned;
	CREATE DOMAIN noted AS int CHECK (note('domain'));
	ALTER TABLE owned ADD COLUMN extra noted;
	ALTER TABLE owned ALTER extra SET DEFAULT note('default')::int;
	TRUNCATE seen;
	COMMIT});
ok(await($node, last_error('owned') . q{ ~ 'has been altered'}), 'so are columns with defaults and domains');
is(sql('SELECT count(*) FROM seen'), 0, 'which never run');
sql('DROP TABLE owned');

$locker->quit;
done_testing();
