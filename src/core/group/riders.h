/*
 * What a grouper needs from its *riders*: the other aggregates of the same groups.
 *
 * Together they have some bytes of input in each row, and some bytes of state in each
 * group. Only the caller understands either. A state may point into a *rider memory*, which
 * the grouper opens when it needs one and closes when all groups that began in it are done.
 */
#ifndef UC_RIDERS_H
#define UC_RIDERS_H

#include "core/base/buffer.h"

typedef struct UcRiderMemory UcRiderMemory;

typedef struct UcRiders
{
	uint32_t input_bytes; /* or UC_VARYING */
	uint32_t state_bytes; /* a multiple of 8; 0 if there are no riders */

	/* Sets up the states of "count" new groups. */
	void (*start)(void *context, uint8_t *states, uint32_t count, UcRiderMemory *memory);

	/* Applies rows to the states of their groups, in order. */
	void (*advance)(void *context, const uint8_t *const *inputs, const uint32_t *groups,
					uint32_t count, uint8_t *states);

	/* These three are NULL if states point nowhere. The last adds up all open memories. */
	UcRiderMemory *(*open_memory)(void *context);
	void (*close_memory)(void *context, UcRiderMemory *memory);
	size_t (*measure)(void *context);

	/*
	 * These two let a state leave its process: the first appends it as plain bytes, and the
	 * second unites those with another state. Without them a state is only ever moved as it
	 * is, pointers and all, and so sees each of its rows in order.
	 */
	void (*save)(void *context, uint8_t *state, UcHost *host, UcBuffer *out);
	void (*merge)(void *context, uint8_t *state, const uint8_t *saved);

	void *context;
} UcRiders;

#endif
