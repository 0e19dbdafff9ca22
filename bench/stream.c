/*
 * Each pair has two places, for its two copies. A permutation of the places
 * shuffles them.
 */
#include "stream.h"

#include <math.h>

#include "core/base/bytes.h"

int32_t
key_of_rank(uint32_t rank)
{
	for (int round = 0; round < 3; round++)
		rank = (rank ^ rank >> 16) * 1540483477U;
	return (int32_t) (rank ^ 0x80000000U);
}

uint32_t
ids_of_rank(uint32_t rank, uint32_t keys)
{
	double share = (rank - 0.5) / keys;

	if (share > 0.25)
		return 1;
	if (share > 0.01)
		return (uint32_t) (2 * pow(0.25 / share, 1 / log10(25)));
	return (uint32_t) fmin(0.2 / share, MOST_IDS);
}

void
stream_open(Stream *stream, uint32_t keys)
{
	stream->band_count = 0;
	stream->pairs = stream->position = 0;
	for (uint32_t rank = 1; rank <= keys; rank++)
	{
		uint32_t ids = ids_of_rank(rank, keys);

		if (rank == 1 || ids != stream->bands[stream->band_count - 1].ids)
			stream->bands[stream->band_count++] = (Band){stream->pairs, rank, ids};
		stream->pairs += ids;
	}
	stream->bits = uc_bit_length(2 * stream->pairs);
}

/* Each step is reversible on words of this many bits. */
static uint64_t
permute(uint64_t x, unsigned bits)
{
	for (int round = 0; round < 3; round++)
		x = ((x ^ x >> (bits + 1) / 2) * UINT64_C(0x9E3779B97F4A7C15) + 1) & uc_low_mask(bits);
	return x ^ x >> (bits + 1) / 2;
}

static const Band *
band_of(const Stream *stream, uint64_t pair)
{
	const Band *band = stream->bands;

	for (uint32_t count = stream->band_count; count > 1; count -= count / 2)
		band += band[count / 2].first_pair <= pair ? count / 2 : 0;
	return band;
}

bool
stream_next(Stream *stream, Row *row)
{
	while (stream->position >> stream->bits == 0)
	{
		uint64_t place = permute(stream->position++, stream->bits);
		uint64_t pair = place / 2;
		const Band *band;

		if (pair >= stream->pairs || (place % 2 == 1 && permute(pair, 62) % 2 == 0))
			continue;
		band = band_of(stream, pair);
		pair -= band->first_pair;
		*row = (Row){key_of_rank(band->first_rank + (uint32_t) (pair / band->ids)),
					 1 + (uint32_t) (pair % band->ids)};
		return true;
	}
	return false;
}
