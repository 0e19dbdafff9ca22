/*
 * Which of many scans is at the least key: a tree of losers (Knuth, 5.4.1).
 *
 * Each inner node keeps the loser of the match played there, so when the winner
 * moves on, only the matches on its way to the root are played again. Who wins
 * them is random, so they are decided by arithmetic on the keys' heads, without a branch. As
 * long as all keys have the same length of at most 8 bytes, as integers do, equal heads mean
 * equal keys. Once that may not hold, the tournament is *mixed*, and compares whole keys on a tie.
 */
#ifndef UC_TOURNAMENT_H
#define UC_TOURNAMENT_H

#include "core/format/scan.h"

/* The length of the key of a scan that has ended, which loses to all others. */
#define UC_ENDED UINT32_MAX

typedef struct UcPlayer
{
	uint64_t head;
	uint64_t rest; /* the key's length << 32 | the scan's index */
} UcPlayer;

typedef struct UcTournament
{
	UcScan *scans;
	size_t count;
	uint64_t length; /* of the first key */
	bool mixed;		 /* two players may have had equal heads and different keys */
	UcPlayer winner;
	UcPlayer *losers; /* node n has children 2n and 2n + 1; scan i is leaf count + i */
} UcTournament;

/* Moves each of one or more open scans to its first entry. */
void uc_tournament_init(UcTournament *tournament, UcHost *host, UcScan *scans, size_t count);
void uc_tournament_free(UcTournament *tournament, UcHost *host);

/* Decides a match between equal heads by the whole keys. */
bool uc_tournament_tiebreak(const UcTournament *tournament, UcPlayer a, UcPlayer b);

/* A scan that is at the least key, or NULL if all have ended. */
static inline UcScan *
uc_tournament_least(const UcTournament *tournament)
{
	if (tournament->winner.rest >> 32 == UC_ENDED)
		return NULL;
	return &tournament->scans[(uint32_t) tournament->winner.rest];
}

/* That scan if it is at this key, and otherwise NULL. */
UC_ALWAYS_INLINE UcScan *
uc_tournament_least_at(const UcTournament *tournament, const UcKey *key)
{
	UcScan *least = &tournament->scans[(uint32_t) tournament->winner.rest];

	if (tournament->winner.head != key->head || tournament->winner.rest >> 32 != key->length)
		return NULL;
	if (key->length > UC_HEAD_BYTES && uc_key_compare(&uc_scan_entry(least)->key, key) != 0)
		return NULL;
	return least;
}

/*
 * Makes the tournament mixed if this key could tie with a different one. A head of all ones
 * could, since a scan that has ended has that head too.
 */
UC_ALWAYS_INLINE void
uc_tournament_note(UcTournament *tournament, uint64_t head, uint64_t length)
{
	if (uc_unlikely(length != tournament->length || head == UINT64_MAX))
		tournament->mixed = true;
}

/* Moves a scan on, and returns it as a player. */
UC_ALWAYS_INLINE UcPlayer
uc_tournament_enter(UcTournament *tournament, uint32_t index)
{
	const UcEntry *entry = uc_scan_next(&tournament->scans[index]);

	if (uc_unlikely(entry == NULL))
		return (UcPlayer){UINT64_MAX, (uint64_t) UC_ENDED << 32 | index};
	uc_tournament_note(tournament, entry->key.head, entry->key.length);
	return (UcPlayer){entry->key.head, (uint64_t) entry->key.length << 32 | index};
}

/* Leaves the loser at the node, and returns the winner. Hot callers make "mixed" a constant. */
UC_ALWAYS_INLINE UcPlayer
uc_tournament_play(const UcTournament *tournament, UcPlayer *node, UcPlayer player, bool mixed)
{
	UcPlayer other = *node;
	bool plain_lengths =
		((other.rest ^ player.rest) >> 32 == 0) & (other.rest >> 32 <= UC_HEAD_BYTES);
	uint64_t swap = -(uint64_t) (other.head < player.head);
	UcPlayer change;

	if (uc_unlikely(mixed & (other.head == player.head) & !plain_lengths))
		swap = -(uint64_t) uc_tournament_tiebreak(tournament, other, player);
	change = (UcPlayer){(other.head ^ player.head) & swap, (other.rest ^ player.rest) & swap};
	*node = (UcPlayer){other.head ^ change.head, other.rest ^ change.rest};
	return (UcPlayer){player.head ^ change.head, player.rest ^ change.rest};
}

/* Moves the least scan on. */
UC_ALWAYS_INLINE void
uc_tournament_advance(UcTournament *tournament)
{
	uint32_t index = (uint32_t) tournament->winner.rest;
	UcPlayer player = uc_tournament_enter(tournament, index);
	UcPlayer *losers = tournament->losers;
	size_t node = (tournament->count + index) / 2;

	if (tournament->mixed)
		for (; node > 0; node /= 2)
			player = uc_tournament_play(tournament, &losers[node], player, true);
	else
		for (; node > 0; node /= 2)
			player = uc_tournament_play(tournament, &losers[node], player, false);
	tournament->winner = player;
}

#endif
