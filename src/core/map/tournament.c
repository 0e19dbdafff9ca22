/*
 * Setting up a tournament, and deciding matches between equal heads.
 */
#include "core/map/tournament.h"

bool
uc_tournament_tiebreak(const UcTournament *tournament, UcPlayer a, UcPlayer b)
{
	if (a.rest >> 32 == UC_ENDED || b.rest >> 32 == UC_ENDED)
		return a.rest < b.rest;
	return uc_key_compare(&uc_scan_entry(&tournament->scans[(uint32_t) a.rest])->key,
						  &uc_scan_entry(&tournament->scans[(uint32_t) b.rest])->key) < 0;
}

void
uc_tournament_init(UcTournament *tournament, UcHost *host, UcScan *scans, size_t count)
{
	UcPlayer *winners = uc_alloc(host, 2 * count * sizeof(UcPlayer));

	*tournament = (UcTournament){
		.scans = scans, .count = count, .losers = uc_alloc(host, count * sizeof(UcPlayer))};
	for (uint32_t i = 0; i < count; i++)
		winners[count + i] = uc_tournament_enter(tournament, i);

	/* The first key's length was not known while the players entered, so note them again. */
	tournament->length = winners[count].rest >> 32;
	tournament->mixed = tournament->length > UC_HEAD_BYTES;
	for (uint32_t i = 0; i < count; i++)
		uc_tournament_note(tournament, winners[count + i].head, winners[count + i].rest >> 32);

	for (size_t node = count - 1; node > 0; node--)
	{
		tournament->losers[node] = winners[2 * node];
		winners[node] =
			uc_tournament_play(tournament, &tournament->losers[node], winners[2 * node + 1], true);
	}
	tournament->winner = winners[1];
	uc_free(host, winners, 2 * count * sizeof(UcPlayer));
}

void
uc_tournament_free(UcTournament *tournament, UcHost *host)
{
	uc_free(host, tournament->losers, tournament->count * sizeof(UcPlayer));
}
