# Seeded random histories of a tracker, against ucmap_agg of a table that has the same events.
use strict;
use warnings;

use Test::More;
use TrackerTest qw(await session start_sql finish_sql is_whole);
use UcmapTest qw(start_node);

# Saves, sweeps and compactions then fall all through a history.
my $node = start_node('main', settings => 'ucmap.flush_interval = 10ms');

# One client. A forgotten event stays in the model without its id, since it still marks its step.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE model (step int, key int, id int);
	CREATE INDEX ON model (key);
	CREATE INDEX ON model (step);
	CREATE FUNCTION at(step int) RETURNS timestamptz RETURN timestamptz '1999-12-31 23:00+00' + step * interval '1 minute';

	-- Keys above 5 are too large for 32 bits.
	CREATE FUNCTION real_key(key int) RETURNS bigint RETURN CASE WHEN key > 5 THEN key::bigint << 33 ELSE key END;

	CREATE PROCEDURE play(tracker regclass, seed float8, moves int) LANGUAGE plpgsql AS $$
	DECLARE
		bits int := (SELECT index_bits FROM ucmap_trackers AS t WHERE t.tracker = play.tracker);
		steps int := (SELECT steps FROM ucmap_trackers AS t WHERE t.tracker = play.tracker);
		clock int := coalesce((SELECT max(step) FROM model), 0);
		move float8;
		k int;
		i int;
		s int;
		first int;
		answer bigint;
	BEGIN
		PERFORM setseed(seed);
		FOR number IN 1..moves LOOP
			move := random();
			k := floor(12 * random() ^ 3);
			i := floor(random() * 400 / (k + 1));
			s := clock - CASE WHEN random() < 0.15 THEN floor(random() * (coalesce(steps, 0) + 3)) ELSE 0 END;
			answer := NULL;

			IF move < 0.88 THEN
				answer := ucmap_track(tracker, real_key(k), i, at(s) + random() * interval '59 seconds');
				INSERT INTO model VALUES (s, k, i);
			ELSIF move < 0.92 THEN
				s := s + floor(random() * 4);
			ELSIF move < 0.935 THEN
				clock := clock + CASE WHEN random() < 0.05 THEN 130 ELSE 1 END;
			ELSIF move < 0.945 THEN
				ASSERT ucmap_forget(tracker, real_key(k)) = EXISTS (SELECT FROM model WHERE key = k AND id IS NOT NULL),
					format('forgetting at move %s', number);
				UPDATE model SET id = NULL WHERE key = k;
			ELSIF move < 0.955 THEN
				EXECUTE format('INSERT INTO %s SELECT $1, ucmap_agg($2, id, $3) FROM generate_series(1, $4 + 1) AS id', tracker)
					USING at(s), real_key(k), bits, i / 4;
				INSERT INTO model SELECT s, k, generate_series(1, i / 4 + 1);
			ELSIF move < 0.96 AND steps IS NOT NULL THEN
				PERFORM ucmap_flush(tracker);
				EXECUTE format('DELETE FROM %s WHERE step = $1', tracker) USING at(s);
				DELETE FROM model WHERE step = s;
			ELSIF move < 0.965 THEN
				EXECUTE format('TRUNCATE %s', tracker);
				PERFORM ucmap_track(tracker, real_key(k), i, at(s));
				IF random() < 0.9 THEN
					ROLLBACK;
				ELSE
					DELETE FROM model;
				END IF;
				INSERT INTO model VALUES (s, k, i);
			END IF;
			COMMIT;

			first := coalesce(greatest(s, (SELECT max(step) FROM model)) - steps, -1000);
			ASSERT coalesce(answer, ucmap_peek(tracker, real_key(k), at(s))) =
				   (SELECT ucmap_estimate(ucmap_agg(key, id, bits), k) FROM model WHERE key = k AND step >= first),
				format('answer at move %s', number);
			IF move >= 0.88 THEN
				ASSERT ucmap_snapshot(tracker, at(s)) =
					   (SELECT ucmap_agg(real_key(key), id, bits)
						FROM (SELECT key, id FROM model WHERE step >= first UNION ALL SELECT NULL, NULL) AS w),
					format('snapshot at move %s', number);
			END IF;
		END LOOP;
	END $$});

my %windows = (
	none => 'index_bits => 6',
	one_step => q{'1 minute', 1, '1 year', 4},
	four_steps => q{'4 minutes', 4, '1 year', 7},
	many_steps => q{'24 minutes', 24, '1 year', 5},
	wide_coupons => q{'3 minutes', 3, '1 year', 11});
my $seed = 0;

for my $name (sort keys %windows)
{
	$node->safe_psql('postgres', "TRUNCATE model; SELECT ucmap_create_tracker('$name', 'bigint', 'int', $windows{$name})");
	for my $part ('a history', 'and more after a restart')
	{
		$node->restart if $part ne 'a history';
		$seed += 0.01;
		is(($node->psql('postgres', "CALL play('$name', $seed, 1200)"))[2], q{}, "$name: $part");
	}
}

# Three clients, each with its third of the events, some of which are late. A fourth meddles.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5), ucmap_create_tracker('shared', 'int', 'int', '4 minutes');
	CREATE TABLE events AS
	SELECT n, floor(3000 * random() ^ 6)::int AS key, floor(random() * 5000)::int AS id,
	       (n / 20000 - floor(7 * random() ^ 20))::int AS step
	FROM generate_series(1, 239999) AS n;

	CREATE PROCEDURE meddle() LANGUAGE plpgsql AS $$
	BEGIN
		FOR i IN 1..25 LOOP
			PERFORM ucmap_track('shared', -i, i, at(step)) FROM (SELECT i * 11 / 25) AS s(step);
			INSERT INTO shared SELECT at(i * 11 / 25), ucmap_agg(5000 + i, 1);
			COMMIT;
			ASSERT NOT ucmap_forget('shared', -1000);
			PERFORM ucmap_forget('shared', -i);
			ASSERT ucmap_estimate(ucmap_snapshot('shared', at(0)), -i) = 0;
			ASSERT ucmap_track('plain', i, 1) = 1 AND ucmap_estimate(ucmap_snapshot('plain'), i) = 1;
		END LOOP;
	END $$;
	SELECT ucmap_create_tracker('plain', 'int', 'int')});

my @clients = map { session($node, "client $_") } 0 .. 3;
start_sql($clients[$_],
	"SELECT count(ucmap_track('shared', key, id, at(step))), min(ucmap_track('plain', key + 100, id)) FROM events WHERE n % 3 = $_ AND n > 2")
  for 0 .. 2;
start_sql($clients[3], 'CALL meddle()');
is(finish_sql($clients[$_]), '79999|1', "client $_ gets all its answers") for 0 .. 2;
is(finish_sql($clients[3]), q{}, 'a snapshot beside them has what was tracked before it, and not what was forgotten');
$_->quit for @clients;

my $window = q{
	SELECT ucmap_agg(key, id)
	FROM (SELECT key, id, step FROM events WHERE n > 2 UNION ALL SELECT 5000 + i, 1, i * 11 / 25 FROM generate_series(1, 25) AS i) AS e
	WHERE step >= 7};
is($node->safe_psql('postgres', is_whole('shared', $window, 'at(0)')), 't', 'the window is that of all their events');
is( $node->safe_psql(
		'postgres',
		is_whole(
			'plain',
			'SELECT ucmap_agg(key + 100, id) || (SELECT ucmap_agg(i, 1) FROM generate_series(1, 25) AS i) FROM events WHERE n > 2')),
	't',
	'and so is the tracker without a window');

# The writer and the compactor leave only the window, in memory and in the table.
$node->safe_psql('postgres', q{SELECT ucmap_track('shared', 1, 1, at(15)), ucmap_flush('shared')});
ok(await($node, 'min(step) = at(11) FROM shared'), 'rows leave the table with the window');
ok( await(
		$node, q{
		keys = ucmap_key_count(ucmap_snapshot(tracker, at(0))) AND keys < 3000 FROM ucmap_trackers WHERE tracker = 'shared'::regclass}),
	'and keys leave memory');

$node->safe_psql('postgres', q{SELECT ucmap_track('plain', -n, n), ucmap_flush('plain') FROM generate_series(1, 200) AS n});
ok( $node->poll_query_until(
		'postgres', q{SELECT ucmap_track('plain', -1000 - txid_current()::int, 1) = 1 AND (SELECT count(*) < 30 FROM plain)}),
	'small saves are compacted');

done_testing();
