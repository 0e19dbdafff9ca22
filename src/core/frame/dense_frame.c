/*
 * The two stacks of registers.
 */
#include "core/frame/dense_frame.h"

#include <assert.h>

#include "core/sketch/registers.h"

typedef struct UcDenseRow
{
	struct UcDenseRow *below;
	uint64_t number;
	uint8_t dense[];
} UcDenseRow;

void
uc_dense_frame_init(UcDenseFrame *frame, UcHost *host, UcParams params, size_t max_bytes)
{
	*frame = (UcDenseFrame){.host = host, .params = params, .max_bytes = max_bytes};
}

static size_t
row_bytes(const UcDenseFrame *frame)
{
	return sizeof(UcDenseRow) + uc_dense_bytes(frame->params);
}

static void
unite(const UcDenseFrame *frame, uint8_t *dense, const uint8_t *other)
{
	uc_dense_merge(frame->host, frame->params, dense, frame->params, other);
}

static void
push(UcDenseRow **stack, UcDenseRow *row)
{
	row->below = *stack;
	*stack = row;
}

static UcDenseRow *
pop(UcDenseRow **stack)
{
	UcDenseRow *row = *stack;

	*stack = row->below;
	return row;
}

static void
drop_newer_union(UcDenseFrame *frame)
{
	uc_free(frame->host, frame->newer_union, uc_dense_bytes(frame->params));
	frame->newer_union = NULL;
}

void
uc_dense_frame_free(UcDenseFrame *frame)
{
	while (frame->older != NULL)
		uc_free(frame->host, pop(&frame->older), row_bytes(frame));
	while (frame->newer != NULL)
		uc_free(frame->host, pop(&frame->newer), row_bytes(frame));
	drop_newer_union(frame);
}

bool
uc_dense_frame_add(UcDenseFrame *frame, uint64_t row, const uint8_t *dense)
{
	size_t bytes = uc_dense_bytes(frame->params);
	UcDenseRow *copy;

	/* The union of the newer stack takes the room of one more row. */
	if (frame->rows + 2 > frame->max_bytes / row_bytes(frame))
		return false;

	if (frame->newer == NULL)
	{
		frame->newer_union = memcpy(uc_alloc(frame->host, bytes), dense, bytes);
		frame->oldest_newer = row;
	}
	else
		unite(frame, frame->newer_union, dense);

	copy = uc_alloc(frame->host, row_bytes(frame));
	copy->number = row;
	memcpy(copy->dense, dense, bytes);
	push(&frame->newer, copy);
	frame->rows++;
	return true;
}

static void
turn_over(UcDenseFrame *frame)
{
	while (frame->newer != NULL)
	{
		UcDenseRow *row = pop(&frame->newer);

		if (frame->older != NULL)
			unite(frame, row->dense, frame->older->dense);
		push(&frame->older, row);
	}
	drop_newer_union(frame);
}

void
uc_dense_frame_remove(UcDenseFrame *frame, uint64_t row)
{
	for (;;)
	{
		if (frame->older == NULL && frame->newer != NULL && frame->oldest_newer <= row)
			turn_over(frame);
		if (frame->older == NULL || frame->older->number > row)
			return;
		uc_free(frame->host, pop(&frame->older), row_bytes(frame));
		frame->rows--;
	}
}

void
uc_dense_frame_read(const UcDenseFrame *frame, uint8_t *dense)
{
	assert(frame->rows > 0);

	memcpy(dense, frame->older != NULL ? frame->older->dense : frame->newer_union,
		   uc_dense_bytes(frame->params));
	if (frame->older != NULL && frame->newer != NULL)
		unite(frame, dense, frame->newer_union);
}
