/*
 * A frame has two parts: its coupons, which come first here, and its dense rows.
 *
 * A register cannot forget an id, so the frame keeps a list of arrivals, each a coupon and the
 * number of its row. It need not keep them all. Older rows leave first, so an arrival matters
 * only if it adds something to those after it:
 *
 *   - a coupon, among the latest sparse_max + 1 distinct ones. These tell whether the sketch
 *     is sparse, and if it is they are the sketch;
 *   - a change to a register. As in Sliding HyperLogLog (Chabchoub and Hebrail, 2010), a
 *     register has a number of those that grows with the logarithm of the frame's ids.
 *
 * A sweep goes through the list from the latest arrival back to the oldest, and drops all the
 * others. If the sketch is dense, the sweep also fills registers, and notes in each arrival what
 * its register held before:
 *
 *      left      swept: in "older"           in "newer"
 *     [ . . . | a   a   a   a   a   a | a   a   a   a |      room      ]
 *               first                   swept           end             capacity
 *
 * So when the oldest arrival leaves, its note puts the register back as the rest of the swept
 * arrivals have it. Later ones go into a second array of registers, and the sketch is the
 * union of the two. The next sweep is due when the list is full or the swept arrivals have all
 * left, so a row takes constant time on average.
 */
#include "core/frame/frame.h"

#include "core/base/hash.h"
#include "core/base/sort.h"
#include "core/sketch/estimate.h"
#include "core/sketch/registers.h"

/* A list of 1 kB, so that a short frame is not swept after every few rows. */
#define MIN_CAPACITY 32

/* The hash table has twice as many slots, whose number must fit in 32 bits. */
#define MAX_CAPACITY (UINT32_C(1) << 30)

/* An arrival's row is set to this when the same coupon arrives again. */
#define REPEATED 0

typedef struct UcArrival
{
	UcCoupon coupon;
	uint64_t row;
	uint64_t before; /* set by a sweep: its register before this coupon was added */
} UcArrival;

typedef struct UcFrameRegisters
{
	UcTally tally; /* of the union of the two arrays */
	uint8_t *older;
	uint8_t *newer;
} UcFrameRegisters;

/* Whether the coupons make a dense sketch. Sweeps keep sparse_max + 1, so this is exact. */
static bool
is_dense(const UcFrame *frame)
{
	return frame->distinct > frame->params.sparse_max;
}

/* The registers. */

/* The struct and its two arrays are one allocation. */
static size_t
registers_bytes(UcParams params)
{
	return sizeof(UcFrameRegisters) + 2 * uc_dense_bytes(params);
}

/* They are made again by the next sweep, if the sketch is dense then. */
static void
drop_registers(UcFrame *frame)
{
	uc_free(frame->host, frame->registers, registers_bytes(frame->params));
	frame->registers = NULL;
}

/* A register in the low byte, and its minhash above that. */
static inline uint64_t
read_register(UcParams params, const uint8_t *dense, uint32_t address)
{
	uint64_t minhash = params.minhash_bits > 0 ? uc_dense_minhash(params, dense, address) : 0;

	return minhash << 8 | dense[address];
}

/* A register as the tally counts it. */
static inline uint8_t
united_register(const UcFrameRegisters *registers, uint32_t address)
{
	return uc_register_merge(registers->older[address], registers->newer[address]);
}

/* Adds a coupon that has come since the last sweep. */
static inline void
add_to_newer(UcParams params, UcFrameRegisters *registers, UcCoupon coupon)
{
	UcHash hash = uc_coupon_to_hash(coupon, params.width);
	uint32_t address = uc_dense_address(params, hash);
	uint8_t old = united_register(registers, address);

	uc_dense_add(params, registers->newer, hash);
	uc_tally_replace(&registers->tally, old, united_register(registers, address));
}

/* Returns whether the register changed. It leaves the tally to the end of the sweep. */
static inline bool
add_to_older(UcParams params, UcFrameRegisters *registers, UcArrival *arrival)
{
	UcHash hash = uc_coupon_to_hash(arrival->coupon, params.width);
	uint32_t address = uc_dense_address(params, hash);

	arrival->before = read_register(params, registers->older, address);
	uc_dense_add(params, registers->older, hash);
	return read_register(params, registers->older, address) != arrival->before;
}

/* Undoes add_to_older. The arrival must be the oldest, which the sweep added last. */
static inline void
remove_from_older(UcParams params, UcFrameRegisters *registers, const UcArrival *arrival)
{
	uint32_t address = uc_dense_address(params, uc_coupon_to_hash(arrival->coupon, params.width));
	uint8_t old = united_register(registers, address);

	registers->older[address] = (uint8_t) arrival->before;
	uc_tally_replace(&registers->tally, old, united_register(registers, address));
	if (params.minhash_bits > 0)
		uc_dense_set_minhash(params, registers->older, address, arrival->before >> 8);
}

/* The list. */

/* The arrivals and the hash table behind them are one allocation. */
static size_t
list_bytes(uint32_t capacity)
{
	return capacity * (sizeof(UcArrival) + 2 * sizeof(uint32_t));
}

/*
 * A coupon's slot in the hash table, or the free one that it would get. A slot is freed only by
 * a sweep, so it may refer to an arrival that has left.
 */
static inline uint32_t *
find_slot(const UcFrame *frame, UcCoupon coupon)
{
	uint32_t slot_count = 2 * frame->capacity;
	uint32_t slot = uc_scale((uint32_t) ((coupon * uc_secret_multiplier) >> 32), slot_count);

	while (frame->slots[slot] != 0 && frame->arrivals[frame->slots[slot] - 1].coupon != coupon)
		slot = (slot + 1) & (slot_count - 1);
	return &frame->slots[slot];
}

/* Leaves the arrivals that matter at the start of the list, and the hash table out of date. */
static void
sweep(UcFrame *frame)
{
	UcParams params = frame->params;
	UcFrameRegisters *registers = NULL;
	uint32_t kept = 0;

	assert(frame->first <= frame->end && frame->end <= frame->capacity);
	drop_registers(frame);
	if (is_dense(frame))
	{
		registers = uc_alloc_zero(frame->host, registers_bytes(params));
		registers->older = (uint8_t *) (registers + 1);
		registers->newer = registers->older + uc_dense_bytes(params);
	}
	for (uint32_t index = frame->end; index-- > frame->first;)
	{
		UcArrival arrival = frame->arrivals[index];

		uc_poll_at(frame->host, index);
		if (arrival.row == REPEATED)
			continue;
		if ((registers != NULL && add_to_older(params, registers, &arrival)) ||
			kept <= params.sparse_max)
			frame->arrivals[frame->end - ++kept] = arrival;
	}
	if (kept > 0)
		memmove(frame->arrivals, frame->arrivals + (frame->end - kept), kept * sizeof(UcArrival));
	if (registers != NULL)
		uc_tally_init(&registers->tally, params, registers->older);

	frame->registers = registers;
	frame->first = 0;
	frame->swept = frame->end = frame->distinct = kept;
}

/* Sweeps, and resizes the list to be at most half full. Returns false if it cannot grow so. */
static bool
make_room(UcFrame *frame)
{
	uint32_t capacity = MIN_CAPACITY;
	size_t bytes;
	bool fits;

	sweep(frame);
	while (capacity / 2 < frame->end)
		capacity *= 2;

	/* The registers count if the sketch could become dense. */
	bytes = list_bytes(capacity);
	if (capacity > frame->params.sparse_max)
		bytes += registers_bytes(frame->params);
	fits = capacity <= MAX_CAPACITY && bytes <= frame->max_bytes;
	if (fits && capacity != frame->capacity)
	{
		frame->arrivals = uc_resize(frame->host, frame->arrivals, list_bytes(frame->capacity),
									list_bytes(capacity));
		frame->slots = (uint32_t *) (frame->arrivals + capacity);
		frame->capacity = capacity;
	}

	if (frame->capacity > 0)
		memset(frame->slots, 0, 2 * sizeof(uint32_t) * frame->capacity);
	for (uint32_t index = 0; index < frame->end; index++)
	{
		uc_poll_at(frame->host, index);
		*find_slot(frame, frame->arrivals[index].coupon) = index + 1;
	}
	return fits;
}

/* Returns false if there is no room. A row can have any number of coupons. */
static bool
add_coupon(UcFrame *frame, uint64_t row, UcCoupon coupon)
{
	uint32_t *slot;

	assert(row != REPEATED);

	if (uc_unlikely(frame->end == frame->capacity) && !make_room(frame))
		return false;

	slot = find_slot(frame, coupon);
	if (*slot > frame->first)
		frame->arrivals[*slot - 1].row = REPEATED;
	else
		frame->distinct++;
	frame->arrivals[frame->end++] = (UcArrival){.coupon = coupon, .row = row};
	*slot = frame->end;

	if (frame->registers != NULL)
		add_to_newer(frame->params, frame->registers, coupon);
	return true;
}

/*
 * Takes out the coupons of all rows up to this one. REPEATED is below every row, so a repeated
 * arrival goes as soon as it is the oldest. The later arrival of its coupon stands for it.
 */
static void
remove_coupons(UcFrame *frame, uint64_t row)
{
	for (; frame->first < frame->end && frame->arrivals[frame->first].row <= row; frame->first++)
	{
		const UcArrival *arrival = &frame->arrivals[frame->first];

		uc_poll_at(frame->host, frame->first);
		frame->distinct -= arrival->row != REPEATED;
		if (frame->registers == NULL)
			continue;
		if (frame->first < frame->swept)
			remove_from_older(frame->params, frame->registers, arrival);
		else
			drop_registers(frame);
	}
}

/* For a dense sketch. make_room sweeps, and so fills the registers, even if it returns false. */
static UcFrameRegisters *
get_registers(UcFrame *frame)
{
	if (frame->registers == NULL)
		make_room(frame);
	return frame->registers;
}

/* While the sketch is sparse, the list has all its coupons, and they only need sorting. */
static UcView
sparse_view(UcFrame *frame)
{
	UcCoupon *coupons =
		uc_buffer_reserve(frame->host, &frame->view, 2 * sizeof(UcCoupon) * frame->distinct);
	uint32_t count = 0;

	for (uint32_t index = frame->first; index < frame->end; index++)
		if (frame->arrivals[index].row != REPEATED)
			coupons[count++] = frame->arrivals[index].coupon;
	return uc_view_sparse(frame->params, uc_sort(frame->host, coupons, coupons + count, count, 0),
						  count);
}

/*
 * The dense rows.
 *
 * A union has no inverse, so the rows lie on two stacks (see Tangwongsan, Hirzel and Schneider,
 * DEBS 2017). They enter on the newer stack, whose union is kept beside it, and leave from the
 * older. When that runs out, the newer stack is turned over onto it, and on the way each row is
 * united with those that came after it. So the top of the older stack is always the union of
 * that stack, and a row takes part in a fixed number of merges, however long the frame is.
 */

typedef struct UcDenseRow
{
	struct UcDenseRow *below;
	uint64_t number;
	uint8_t dense[];
} UcDenseRow;

/* The size of a row with its registers. */
static size_t
row_bytes(const UcFrame *frame)
{
	return sizeof(UcDenseRow) + uc_dense_bytes(frame->params);
}

/* Adds the registers of "other" to "dense". */
static void
unite(const UcFrame *frame, uint8_t *dense, const uint8_t *other)
{
	uc_dense_merge(frame->host, frame->params, dense, frame->params, other);
}

/* The stack must not be empty. */
static UcDenseRow *
pop(UcDenseRow **stack)
{
	UcDenseRow *row = *stack;

	*stack = row->below;
	return row;
}

/* Adds a copy of a row's registers, or returns false if there is no room for it. */
static bool
add_dense_row(UcFrame *frame, uint64_t row, const uint8_t *dense)
{
	size_t bytes = uc_dense_bytes(frame->params);
	UcDenseRow *copy;

	assert(frame->newer == NULL || frame->newer->number < row);
	/* The union of the newer stack takes the room of one more row. */
	if (frame->dense_rows + 2 > frame->max_bytes / row_bytes(frame))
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
	copy->below = frame->newer;
	frame->newer = copy;
	frame->dense_rows++;
	return true;
}

/* Moves the newer stack to the older, latest row first, so each is united with all later ones. */
static void
turn_over(UcFrame *frame)
{
	while (frame->newer != NULL)
	{
		UcDenseRow *row = pop(&frame->newer);

		if (frame->older != NULL)
			unite(frame, row->dense, frame->older->dense);
		row->below = frame->older;
		frame->older = row;
	}
	uc_free(frame->host, frame->newer_union, uc_dense_bytes(frame->params));
	frame->newer_union = NULL;
}

/* The whole frame. */

void
uc_frame_init(UcFrame *frame, UcHost *host, UcParams params)
{
	/*
	 * Each part gets a fifth of the limit, which leaves room for the view. That is smaller than
	 * the parts, but its buffer can be twice as large as it is.
	 */
	*frame = (UcFrame){.host = host, .params = params, .max_bytes = uc_limit(host) / 5};
}

void
uc_frame_free(UcFrame *frame)
{
	drop_registers(frame);
	uc_free(frame->host, frame->arrivals, list_bytes(frame->capacity));
	while (frame->older != NULL)
		uc_free(frame->host, pop(&frame->older), row_bytes(frame));
	while (frame->newer != NULL)
		uc_free(frame->host, pop(&frame->newer), row_bytes(frame));
	uc_free(frame->host, frame->newer_union, uc_dense_bytes(frame->params));
	uc_buffer_free(frame->host, &frame->view);
}

bool
uc_frame_add_hash(UcFrame *frame, uint64_t row, UcHash hash)
{
	return add_coupon(frame, row, uc_coupon_from_hash(hash, frame->params.width));
}

bool
uc_frame_add_view(UcFrame *frame, uint64_t row, const UcView *view)
{
	assert(uc_params_equal(view->params, frame->params));

	if (view->dense != NULL)
		return add_dense_row(frame, row, view->dense);
	for (uint32_t i = 0; i < view->count; i++)
	{
		uc_poll_at(frame->host, i);
		if (!add_coupon(frame, row, view->coupons[i]))
			return false;
	}
	return true;
}

void
uc_frame_remove(UcFrame *frame, uint64_t row)
{
	remove_coupons(frame, row);
	while (frame->older != NULL ? frame->older->number <= row
								: frame->newer != NULL && frame->oldest_newer <= row)
	{
		if (frame->older == NULL)
			turn_over(frame);
		uc_free(frame->host, pop(&frame->older), row_bytes(frame));
		frame->dense_rows--;
	}
}

UcView
uc_frame_view(UcFrame *frame)
{
	UcParams params = frame->params;
	const uint8_t *parts[4];
	size_t count = 0;
	uint8_t *dense;

	if (is_dense(frame))
	{
		parts[count++] = get_registers(frame)->older;
		parts[count++] = get_registers(frame)->newer;
	}
	if (frame->older != NULL)
		parts[count++] = frame->older->dense;
	if (frame->newer != NULL)
		parts[count++] = frame->newer_union;
	if (count == 0)
		return sparse_view(frame);

	dense = uc_buffer_reserve(frame->host, &frame->view, uc_dense_bytes(params));
	memcpy(dense, parts[0], uc_dense_bytes(params));
	for (size_t i = 1; i < count; i++)
		unite(frame, dense, parts[i]);
	for (uint32_t i = frame->first; !is_dense(frame) && i < frame->end; i++)
		if (frame->arrivals[i].row != REPEATED)
			uc_dense_add(params, dense, uc_coupon_to_hash(frame->arrivals[i].coupon, params.width));
	return uc_view_dense(params, dense);
}

int64_t
uc_frame_estimate(UcFrame *frame)
{
	if (frame->dense_rows > 0)
	{
		UcView view = uc_frame_view(frame);

		return uc_estimate(&view);
	}
	if (is_dense(frame))
		return uc_tally_estimate(&get_registers(frame)->tally, frame->params);
	return uc_sparse_estimate(frame->params, frame->distinct);
}
