/*
 * The pairs of workload.sql, for any number of keys, without storing them: the
 * same keys with the same ids, every second pair twice, in a shuffled order.
 */
#ifndef STREAM_H
#define STREAM_H

#include <stdbool.h>
#include <stdint.h>

#define MOST_IDS 20000

typedef struct Row
{
	int32_t key;
	uint32_t number; /* of the id within its key, from 1 */
} Row;

/* Adjacent ranks whose keys have the same number of ids. */
typedef struct Band
{
	uint64_t first_pair;
	uint32_t first_rank;
	uint32_t ids;
} Band;

typedef struct Stream
{
	Band bands[MOST_IDS];
	uint32_t band_count;
	uint64_t pairs;
	unsigned bits; /* of a position */
	uint64_t position;
} Stream;

void stream_open(Stream *stream, uint32_t keys);
bool stream_next(Stream *stream, Row *row);

/* Ranks run from 1, the key with the most ids, to the number of keys. */
int32_t key_of_rank(uint32_t rank);
uint32_t ids_of_rank(uint32_t rank, uint32_t keys);

static inline int64_t
row_id(Row row)
{
	return (int64_t) row.key * 32768 + row.number;
}

#endif
