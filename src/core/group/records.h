/*
 * The records that a grouper takes and keeps, and what it has to know of them. Records lie end to
 * end, unaligned.
 *
 *     row:            [ key | a coupon for each sketch, or 0 | the other aggregates' input ]
 *     partial group:  [ key | the riders' state | each sketch so far ]
 *
 *     fixed key:                bytes that are the same for equal keys
 *     varying key:              [ hash : 4 | size : 4 | bytes ]
 *     varying input:            [ size : 4 | bytes ]
 *     state, if it was saved:   [ size : 8 | bytes ]
 *     sketch:                   [ count : 4 | coupons, or registers if count > sparse_max ]
 *
 * Varying keys are hashed by the caller, and may be equal although their bytes differ.
 */
#ifndef UC_RECORDS_H
#define UC_RECORDS_H

#include "core/base/buffer.h"
#include "core/sketch/registers.h"

/* In place of a size, for a key or an input that has its size in a header. */
#define UC_VARYING UINT32_MAX

/* A uuid and one more column fit, with their NULL bits. Each length has a loop of its own. */
#define UC_MAX_KEY_WORDS 3
#define UC_MAX_FIXED_KEY_BYTES (8 * UC_MAX_KEY_WORDS)

#define UC_VARYING_KEY_HEADER 8
#define UC_VARYING_INPUT_HEADER 4
#define UC_SAVED_STATE_HEADER 8

/* Records are read and copied in whole words, so this much after the last must be there. */
#define UC_ROW_SLACK 16

/* Rows go through each step this many at a time, which keeps them in the level 1 cache. */
#define UC_BATCH_ROWS 256

typedef enum UcRecordKind
{
	UC_PARTIAL_GROUPS,
	UC_ROWS
} UcRecordKind;

#define UC_RECORD_KINDS 2

/* Where the states of some groups keep what they point to. Only the riders know what it is. */
typedef struct UcRiderMemory UcRiderMemory;

/*
 * The *riders*: other aggregates of the same groups, whose states the grouper holds. Only the
 * caller understands their input and their states. "memory" is NULL if they need none.
 */
typedef struct UcRiders
{
	uint32_t state_bytes; /* a multiple of 8; 0 if there are no riders */

	/* Sets up the states of "count" new groups. */
	void (*start)(void *context, UcRiderMemory *memory, uint8_t *states, uint32_t count);

	/* Applies the inputs of rows to the states of their groups, in order. */
	void (*advance)(void *context, UcRiderMemory *memory, const uint8_t *const *inputs,
					const uint32_t *groups, uint32_t count, uint8_t *states);

	/* These three are NULL if states point nowhere. */
	UcRiderMemory *(*open_memory)(void *context);
	void (*close_memory)(UcRiderMemory *memory);
	size_t (*measure)(UcRiderMemory *memory);

	/*
	 * The first appends a state as plain bytes, and the second unites those with another state.
	 * Unless groupers share their work, that other state has always just been started. They may be
	 * NULL if states point nowhere and no work is shared: a state is then copied as it is.
	 */
	void (*save)(void *context, UcRiderMemory *memory, uint8_t *state, UcHost *host, UcBuffer *out);
	void (*merge)(void *context, UcRiderMemory *memory, uint8_t *state, const uint8_t *saved);

	void *context;
} UcRiders;

/* What a grouper has to know of the rows of one grouping set. */
typedef struct UcGrouping
{
	uint32_t key_bytes; /* 1 to UC_MAX_FIXED_KEY_BYTES, or UC_VARYING */
	uint64_t seed;		/* for hashing fixed keys */

	/* Whether two varying keys with the same hash but different bytes are equal; NULL if never. */
	bool (*keys_equal)(void *context, const uint8_t *a, const uint8_t *b);
	void *context;

	/* These are the same for all sets of a grouper. */
	uint32_t sketch_count;
	const UcParams *params; /* of each sketch */
	uint32_t input_bytes;	/* or UC_VARYING */
	UcRiders riders;

	/* There are no riders: the caller gets each group's inputs back, and aggregates them itself. */
	bool keeps_rows;
} UcGrouping;

/* The size of a row's coupons. */
static inline uint32_t
uc_coupons_bytes(const UcGrouping *grouping)
{
	uint32_t bytes = 0;

	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		bytes += grouping->params[i].width;
	return bytes;
}

/* The bytes of the varying key at the start of a record. */
static inline UcSpan
uc_varying_key(const uint8_t *record)
{
	return (UcSpan){record + UC_VARYING_KEY_HEADER, uc_load(record + 4, 4)};
}

/* The size of the key at the start of a record. */
static inline size_t
uc_record_key_bytes(const UcGrouping *grouping, const uint8_t *record)
{
	if (grouping->key_bytes != UC_VARYING)
		return grouping->key_bytes;
	return UC_VARYING_KEY_HEADER + uc_varying_key(record).size;
}

/* The size of a row's input, with its header. */
static inline size_t
uc_row_input_bytes(const UcGrouping *grouping, const uint8_t *input)
{
	if (grouping->input_bytes != UC_VARYING)
		return grouping->input_bytes;
	return UC_VARYING_INPUT_HEADER + uc_load(input, 4);
}

/* The size of the riders' state in a partial group. */
static inline size_t
uc_record_state_bytes(const UcRiders *riders, const uint8_t *state)
{
	return riders->save != NULL ? UC_SAVED_STATE_HEADER + uc_load(state, 8) : riders->state_bytes;
}

/* The size of a sketch in a partial group. */
static inline size_t
uc_saved_sketch_bytes(UcParams params, const uint8_t *saved)
{
	size_t count = uc_load(saved, 4);

	return 4 + (count > params.sparse_max ? uc_dense_bytes(params) : count * params.width);
}

/* The size of a whole row. */
static inline size_t
uc_row_bytes(const UcGrouping *grouping, const uint8_t *row)
{
	size_t bytes = uc_record_key_bytes(grouping, row) + uc_coupons_bytes(grouping);

	return bytes + uc_row_input_bytes(grouping, row + bytes);
}

/* The size of a whole partial group. */
static inline size_t
uc_partial_group_bytes(const UcGrouping *grouping, const uint8_t *record)
{
	size_t bytes = uc_record_key_bytes(grouping, record);

	bytes += uc_record_state_bytes(&grouping->riders, record + bytes);
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		bytes += uc_saved_sketch_bytes(grouping->params[i], record + bytes);
	return bytes;
}

/* The words of a fixed key. */
static inline unsigned
uc_key_words(const UcGrouping *grouping)
{
	return (grouping->key_bytes + 7) / 8;
}

/* The bits of a fixed key's last word that belong to it. */
static inline uint64_t
uc_last_word_mask(const UcGrouping *grouping)
{
	return UINT64_MAX >> (64 * uc_key_words(grouping) - 8 * grouping->key_bytes);
}

/* Adds a word to a hash, whose top half is the best. The multipliers are those of SplitMix64. */
static inline uint64_t
uc_mix_word(uint64_t hash, uint64_t word)
{
	hash = (hash ^ word) * UINT64_C(0xBF58476D1CE4E5B9);
	return (hash ^ hash >> 32) * UINT64_C(0x94D049BB133111EB);
}

/* Reads a fixed key and returns its hash. Hot callers make "words" a constant. */
UC_ALWAYS_INLINE uint32_t
uc_read_fixed_key(const uint8_t *record, unsigned words, uint64_t last_mask, uint64_t seed,
				  uint64_t key[UC_MAX_KEY_WORDS])
{
	uint64_t hash = seed;

	for (unsigned i = 0; i < words; i++)
	{
		key[i] = uc_load(record + 8 * (size_t) i, 8) & (i + 1 == words ? last_mask : UINT64_MAX);
		hash = uc_mix_word(hash, key[i]);
	}
	return (uint32_t) (hash >> 32);
}

/* The hash of the key at the start of a record. */
static inline uint32_t
uc_record_hash(const UcGrouping *grouping, const uint8_t *record)
{
	uint64_t key[UC_MAX_KEY_WORDS];

	if (grouping->key_bytes == UC_VARYING)
		return (uint32_t) uc_load(record, 4);
	return uc_read_fixed_key(record, uc_key_words(grouping), uc_last_word_mask(grouping),
							 grouping->seed, key);
}

#endif
