# What the tests of trackers share.
package TrackerTest;

use strict;
use warnings;

use Exporter 'import';

our @EXPORT_OK = qw(await session start_sql finish_sql error_of is_whole hold_in_trigger);

# Waits until a condition holds in the database "postgres", or dies.
sub await
{
	my ($node, $condition) = @_;

	return $node->poll_query_until('postgres', "SELECT $condition") || die "timed out waiting for $condition";
}

# A connection that stays open, under an application_name by which others can find it.
sub session
{
	my ($node, $name, $database) = @_;
	my $session = $node->background_psql($database // 'postgres', on_error_stop => 0);

	$session->query_safe("\\set VERBOSITY verbose\nSET application_name = '$name'");
	return $session;
}

# Sends a statement, and does not wait for it. A quick one may have printed already.
sub start_sql
{
	my ($session, $sql) = @_;

	$session->{printed} = $session->query_until(qr/started\n/, "\\echo started\n$sql;\n") =~ s/.*started\n//sr;
	return;
}

# Waits for that statement, and returns what it has printed, errors included.
sub finish_sql
{
	my ($session) = @_;
	my $output = $session->{printed} . $session->query(q{}) . $session->{stderr};

	$session->{stderr} = q{};
	return $output =~ s/\n+\z//r;
}

# The error of some SQL, with its SQLSTATE, or an empty string.
sub error_of
{
	my ($node, $sql) = @_;

	return ($node->psql('postgres', "\\set VERBOSITY verbose\n$sql"))[2];
}

# SQL for whether a tracker of int keys has exactly this map, in its snapshot and in its answers.
sub is_whole
{
	my ($tracker, $map, $at) = @_;

	$at //= 'now()';
	return qq{
		SELECT ucmap_snapshot('$tracker', $at) = map
		   AND (SELECT coalesce(bool_and(ucmap_peek('$tracker', key, $at) = estimate), true) FROM ucmap_each(map, 0))
		FROM (SELECT ($map) OFFSET 0) AS expected(map)};
}

# Adds the trigger "hold", which keeps whoever fires it waiting while the table "gate" has a row.
sub hold_in_trigger
{
	my ($node, $table, $event) = @_;

	return $node->safe_psql(
		'postgres', qq{
		CREATE TABLE IF NOT EXISTS gate ();
		INSERT INTO gate DEFAULT VALUES;
		CREATE OR REPLACE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS \$\$
		BEGIN
			WHILE EXISTS (TABLE public.gate) LOOP
				PERFORM pg_sleep(0.01);
			END LOOP;
			RETURN NULL;
		END \$\$;
		CREATE OR REPLACE TRIGGER hold AFTER $event ON $table FOR EACH ROW EXECUTE FUNCTION hold()});
}

1;
