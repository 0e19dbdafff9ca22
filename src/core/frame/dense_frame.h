/*
 * The union of the dense sketches in a frame: rows enter in order, and leave in the same order.
 *
 * A union has no inverse, so the rows lie on two stacks (see Tangwongsan, Hirzel and Schneider,
 * DEBS 2017). They enter on the newer stack, whose union is kept beside it, and leave from the
 * older. When that runs out, the newer stack is turned over onto it, and on the way each row is
 * united with those that came after it. So the top of the older stack is always the union of
 * that stack, and a row takes part in a fixed number of merges, however long the frame is.
 */
#ifndef UC_DENSE_FRAME_H
#define UC_DENSE_FRAME_H

#include "core/base/host.h"
#include "core/sketch/view.h"

typedef struct UcDenseFrame
{
	UcHost *host;
	UcParams params;
	size_t max_bytes;
	size_t rows;

	struct UcDenseRow *older; /* the oldest is on top */
	struct UcDenseRow *newer; /* the latest is on top */
	uint64_t oldest_newer;	  /* the number of the row at the bottom of that */
	uint8_t *newer_union;	  /* NULL while that stack is empty */
} UcDenseFrame;

/* The frame never holds more than "max_bytes". */
void uc_dense_frame_init(UcDenseFrame *frame, UcHost *host, UcParams params, size_t max_bytes);
void uc_dense_frame_free(UcDenseFrame *frame);

static inline bool
uc_dense_frame_is_empty(const UcDenseFrame *frame)
{
	return frame->rows == 0;
}

/* Adds a copy of a row's registers, or returns false if there is no room for it. */
bool uc_dense_frame_add(UcDenseFrame *frame, uint64_t row, const uint8_t *dense);

/* Takes out all rows up to and including this one. */
void uc_dense_frame_remove(UcDenseFrame *frame, uint64_t row);

/* Overwrites "dense" with the union of the rows, of which there must be at least one. */
void uc_dense_frame_read(const UcDenseFrame *frame, uint8_t *dense);

#endif
