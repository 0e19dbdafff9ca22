/*
 * A many-way merge. A tournament finds the inputs that are at the least key, and a KeyUnion unites
 * their sketches. A key that only one input has is copied without decoding its sketch.
 */
#include "core/map/merge.h"

#include "core/base/sort.h"
#include "core/format/reader.h"
#include "core/format/writer.h"
#include "core/sketch/sketch.h"

/* Inputs free what has been read of them when less than one part in this of the limit is left. */
#define LOW_MEMORY_SHARE 8

/* That moves the rest of an input, so it waits until one part in this has been read. */
#define WORTH_MOVING_SHARE 32

/*
 * Which of many scans is at the least key: a tree of losers (Knuth, 5.4.1).
 *
 * Each inner node keeps the loser of the match played there, so when the winner
 * moves on, only the matches on its way to the root are played again. Who wins
 * them is random, so they are decided by arithmetic on the keys' heads, without a branch. As
 * long as all keys have the same length of at most 8 bytes, as integers do, equal heads mean
 * equal keys. Once that may not hold, the tournament is *mixed*, and compares whole keys on a tie.
 */

/* The length of the key of a scan that has ended, which loses to all others. */
#define ENDED UINT32_MAX

typedef struct Player
{
	uint64_t head;
	uint64_t rest; /* the key's length << 32 | the scan's index */
} Player;

typedef struct Tournament
{
	UcScan *scans;
	size_t count;
	uint64_t length; /* of the first key */
	bool mixed;		 /* two players may have had equal heads and different keys */
	Player winner;
	Player *losers; /* node n has children 2n and 2n + 1; scan i is leaf count + i */
} Tournament;

/* Decides a match between equal heads by the whole keys. */
static UC_NOINLINE bool
tournament_tiebreak(const Tournament *tournament, Player a, Player b)
{
	if (a.rest >> 32 == ENDED || b.rest >> 32 == ENDED)
		return a.rest < b.rest;
	return uc_key_compare(&uc_scan_entry(&tournament->scans[(uint32_t) a.rest])->key,
						  &uc_scan_entry(&tournament->scans[(uint32_t) b.rest])->key) < 0;
}

/* A scan that is at the least key, or NULL if all have ended. */
static inline UcScan *
tournament_least(const Tournament *tournament)
{
	if (tournament->winner.rest >> 32 == ENDED)
		return NULL;
	return &tournament->scans[(uint32_t) tournament->winner.rest];
}

/* That scan if it is at this key, and otherwise NULL. */
UC_ALWAYS_INLINE UcScan *
tournament_least_at(const Tournament *tournament, const UcKey *key)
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
tournament_note(Tournament *tournament, uint64_t head, uint64_t length)
{
	if (uc_unlikely(length != tournament->length || head == UINT64_MAX))
		tournament->mixed = true;
}

/* Moves a scan on, and returns it as a player. */
UC_ALWAYS_INLINE Player
tournament_enter(Tournament *tournament, uint32_t index)
{
	const UcEntry *entry = uc_scan_next(&tournament->scans[index]);

	if (uc_unlikely(entry == NULL))
		return (Player){UINT64_MAX, (uint64_t) ENDED << 32 | index};
	tournament_note(tournament, entry->key.head, entry->key.length);
	return (Player){entry->key.head, (uint64_t) entry->key.length << 32 | index};
}

/* Leaves the loser at the node, and returns the winner. Hot callers make "mixed" a constant. */
UC_ALWAYS_INLINE Player
tournament_play(const Tournament *tournament, Player *node, Player player, bool mixed)
{
	Player other = *node;
	bool plain_lengths =
		((other.rest ^ player.rest) >> 32 == 0) & (other.rest >> 32 <= UC_HEAD_BYTES);
	uint64_t swap = -(uint64_t) (other.head < player.head);
	Player change;

	if (uc_unlikely(mixed & (other.head == player.head) & !plain_lengths))
		swap = -(uint64_t) tournament_tiebreak(tournament, other, player);
	change = (Player){(other.head ^ player.head) & swap, (other.rest ^ player.rest) & swap};
	*node = (Player){other.head ^ change.head, other.rest ^ change.rest};
	return (Player){player.head ^ change.head, player.rest ^ change.rest};
}

/* Moves the least scan on. */
UC_ALWAYS_INLINE void
tournament_advance(Tournament *tournament)
{
	uint32_t index = (uint32_t) tournament->winner.rest;
	Player player = tournament_enter(tournament, index);
	Player *losers = tournament->losers;
	size_t node = (tournament->count + index) / 2;

	if (tournament->mixed)
		for (; node > 0; node /= 2)
			player = tournament_play(tournament, &losers[node], player, true);
	else
		for (; node > 0; node /= 2)
			player = tournament_play(tournament, &losers[node], player, false);
	tournament->winner = player;
}

/* Moves each of one or more open scans to its first entry. */
static void
tournament_init(Tournament *tournament, UcHost *host, UcScan *scans, size_t count)
{
	Player *winners = uc_alloc(host, 2 * count * sizeof(Player));

	*tournament = (Tournament){
		.scans = scans, .count = count, .losers = uc_alloc(host, count * sizeof(Player))};
	for (uint32_t i = 0; i < count; i++)
		winners[count + i] = tournament_enter(tournament, i);

	/* The first key's length was not known while the players entered, so note them again. */
	tournament->length = winners[count].rest >> 32;
	tournament->mixed = tournament->length > UC_HEAD_BYTES;
	for (uint32_t i = 0; i < count; i++)
		tournament_note(tournament, winners[count + i].head, winners[count + i].rest >> 32);

	for (size_t node = count - 1; node > 0; node--)
	{
		tournament->losers[node] = winners[2 * node];
		winners[node] =
			tournament_play(tournament, &tournament->losers[node], winners[2 * node + 1], true);
	}
	tournament->winner = winners[1];
	uc_free(host, winners, 2 * count * sizeof(Player));
}

/*
 * The union of the sketches that several maps have for one key.
 *
 * Most are a few coupons each, so they are only collected, and sorted once at the end.
 * A growing sketch takes over if they become too many for that, or one is dense.
 */
typedef struct KeyUnion
{
	UcHost *host;
	UcParams params;
	UcBuffer coupons; /* of UcCoupon, in any order and with repeats */
	bool has_sketch;
	UcSketch sketch;
	UcBuffer scratch;
} KeyUnion;

/* Empties the list, and returns its distinct coupons. They may be too many for a sparse sketch. */
static UcView
take_coupons(KeyUnion *united)
{
	size_t count = united->coupons.size / sizeof(UcCoupon);
	UcCoupon *spare = uc_buffer_reserve(united->host, &united->coupons, united->coupons.size);
	UcCoupon *coupons = uc_sort(united->host, spare - count, spare, count, 0);

	/* Plain payloads were not checked when they were read. */
	if (count > 0 && !uc_coupon_is_valid(coupons[0], united->params.width))
		uc_malformed(united->host, "A sketch has coupons that are impossible or out of order.");
	united->coupons.size = 0;
	return uc_view_sparse(united->params, coupons, (uint32_t) uc_unique(coupons, count));
}

/* Goes over to the growing sketch, if that has not happened for this key, and adds a view to it. */
static void
add_to_sketch(KeyUnion *united, const UcView *view)
{
	if (!united->has_sketch)
		uc_sketch_clear(&united->sketch);
	united->has_sketch = true;
	if (view->count > united->params.sparse_max && view->params.width == united->params.width)
		uc_sketch_densify(&united->sketch);
	uc_sketch_merge(&united->sketch, view);
}

/* The slow path of key_union_add, for payloads that are coded or have wide coupons. */
static UC_NOINLINE void
key_union_add_any(KeyUnion *united, UcParams params, const UcEntry *entry)
{
	UcView view = uc_payload_read(united->host, params, entry->coupon_count, entry->payload,
								  &united->scratch);
	UcCoupon *coupons;

	if (view.dense != NULL || united->has_sketch)
	{
		add_to_sketch(united, &view);
		return;
	}

	coupons = uc_buffer_extend(united->host, &united->coupons, view.count * sizeof(UcCoupon));
	for (size_t i = 0; i < view.count; i++)
		coupons[i] = uc_coupon_narrow(view.coupons[i], params.width, united->params.width);
	if (united->coupons.size / sizeof(UcCoupon) > 2 * (size_t) united->params.sparse_max)
	{
		view = take_coupons(united);
		add_to_sketch(united, &view);
	}
}

/* Adds the sketch of an entry of a map with these parameters, which may have more bits. */
UC_ALWAYS_INLINE void
key_union_add(KeyUnion *united, UcParams params, const UcEntry *entry)
{
	UcCoupon *coupons;

	if (uc_unlikely(params.width != 2 || entry->coupon_count > uc_payload_plain_max(params)))
	{
		key_union_add_any(united, params, entry);
		return;
	}
	coupons =
		uc_buffer_extend(united->host, &united->coupons, entry->coupon_count * sizeof(UcCoupon));
	for (size_t i = 0; i < entry->coupon_count; i++)
		coupons[i] = uc_load(entry->payload.data + 2 * i, 2);
}

/* Returns the union of what was added since the last call. It is valid until the next addition. */
static UcView
key_union_take(KeyUnion *united)
{
	UcView view = take_coupons(united);

	if (uc_likely(!united->has_sketch && view.count <= united->params.sparse_max))
		return view;
	add_to_sketch(united, &view);
	united->has_sketch = false;
	return uc_sketch_view(&united->sketch);
}

typedef struct Merge
{
	UcHost *host;
	Tournament inputs;
	UcBuffer key; /* the current key, if it is long */
	KeyUnion united;
	UcWriter writer;
} Merge;

static inline UcParams
params_of(const UcScan *scan)
{
	return uc_scan_header(scan)->value_type.params;
}

/*
 * Whether the scan's entry and "first" are the same single coupon. Most keys have one id, so
 * this is the commonest case of a key in several inputs, and it needs no union.
 */
static inline bool
repeats_lone_coupon(const UcScan *scan, UcParams params, const UcEntry *first)
{
	const UcEntry *entry = uc_scan_entry(scan);

	return (entry->coupon_count | first->coupon_count) == 1 &&
		   uc_params_equal(params_of(scan), params) &&
		   uc_load(entry->payload.data, params.width) == uc_load(first->payload.data, params.width);
}

/* Writes the key that "least" is at, and moves all inputs past it. */
static inline void
merge_key(Merge *merge, const UcScan *least, const UcKey *without)
{
	UcParams params = params_of(least);
	UcEntry first = *uc_scan_entry(least);
	const UcScan *next;
	UcView view;

	first.key = uc_key_keep(merge->host, &first.key, &merge->key);
	tournament_advance(&merge->inputs);
	if (without != NULL && uc_key_compare(&first.key, without) == 0)
		return;

	next = tournament_least_at(&merge->inputs, &first.key);
	while (next != NULL && repeats_lone_coupon(next, params, &first))
	{
		tournament_advance(&merge->inputs);
		next = tournament_least_at(&merge->inputs, &first.key);
	}
	if (next == NULL && uc_params_equal(params, merge->united.params))
	{
		uc_writer_copy(&merge->writer, &first);
		return;
	}

	key_union_add(&merge->united, params, &first);
	for (; next != NULL; next = tournament_least_at(&merge->inputs, &first.key))
	{
		key_union_add(&merge->united, params_of(next), uc_scan_entry(next));
		tournament_advance(&merge->inputs);
	}
	view = key_union_take(&merge->united);
	uc_writer_add(&merge->writer, &first.key, &view);
}

/* Shrinks maps to what their scans have not read, so that the result can take their place. */
static void
drop_what_was_read(UcHost *host, UcBufferList *maps, UcScan *scans)
{
	for (size_t i = 0; i < uc_buffers_count(maps); i++)
	{
		UcBuffer *bytes = uc_buffers_at(maps, i);
		UcSpan unread = uc_scan_unread(&scans[i]);

		if (unread.size == 0 || unread.size + bytes->size / WORTH_MOVING_SHARE >= bytes->size)
			continue;
		memmove(bytes->data, unread.data, unread.size);
		bytes->size = unread.size;
		uc_buffer_trim(host, bytes);
		uc_scan_move(&scans[i], bytes->data);
	}
}

/* Merges the maps of a list, which it frees, and those of an array. */
static UcBuffer
merge_maps(UcHost *host, UcValueType value_type, UcBufferList *owned, const UcSpan *borrowed,
		   size_t borrowed_count, const UcKey *without)
{
	size_t owned_count = uc_buffers_count(owned);
	size_t count = owned_count + borrowed_count;
	UcScan *scans = uc_alloc(host, count * sizeof(UcScan));
	Merge merge = {.host = host, .united = {.host = host, .params = value_type.params}};
	size_t total_bytes = 0;
	size_t largest_bytes = 0;
	uint32_t written = 0;
	const UcScan *least;

	assert(count > 0);
	for (size_t i = 0; i < count; i++)
	{
		uc_scan_open(&scans[i], host,
					 i < owned_count ? uc_value_span(uc_buffers_at(owned, i))
									 : borrowed[i - owned_count]);
		total_bytes += uc_scan_header(&scans[i])->size;
		largest_bytes = uc_max(largest_bytes, uc_scan_header(&scans[i])->size);
	}
	tournament_init(&merge.inputs, host, scans, count);
	uc_sketch_init(&merge.united.sketch, host, value_type.params);
	uc_writer_init(&merge.writer, host, value_type, uc_min(total_bytes, 4 * largest_bytes));

	while ((least = tournament_least(&merge.inputs)) != NULL)
	{
		merge_key(&merge, least, without);
		if (uc_writer_size(&merge.writer) != written)
		{
			written = uc_writer_size(&merge.writer);
			if (uc_headroom(host) < uc_limit(host) / LOW_MEMORY_SHARE)
				drop_what_was_read(host, owned, scans);
		}
	}

	for (size_t i = 0; i < count; i++)
		uc_scan_close(&scans[i]);
	uc_buffers_free(host, owned);
	uc_free(host, scans, count * sizeof(UcScan));
	uc_free(host, merge.inputs.losers, count * sizeof(Player));
	uc_buffer_free(host, &merge.key);
	uc_buffer_free(host, &merge.united.coupons);
	uc_buffer_free(host, &merge.united.scratch);
	uc_sketch_free(&merge.united.sketch);
	return uc_writer_finish(&merge.writer);
}

UcBuffer
uc_merge(UcHost *host, UcValueType value_type, const UcSpan *inputs, size_t count,
		 const UcKey *without)
{
	return merge_maps(host, value_type, &(UcBufferList){0}, inputs, count, without);
}

UcBuffer
uc_merge_and_free(UcHost *host, UcValueType value_type, UcBufferList *maps, const UcSpan *borrowed)
{
	return merge_maps(host, value_type, maps, borrowed, borrowed != NULL, NULL);
}
