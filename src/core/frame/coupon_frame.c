/*
 * Arrivals, sweeps, and the two arrays of registers.
 */
#include "core/frame/coupon_frame.h"

#include "core/base/hash.h"
#include "core/base/sort.h"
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

void
uc_coupon_frame_init(UcCouponFrame *frame, UcHost *host, UcParams params, size_t max_bytes)
{
	*frame = (UcCouponFrame){.host = host, .params = params, .max_bytes = max_bytes};
}

/* Sweeps keep one more distinct coupon than a sparse sketch can have, so this is exact. */
static bool
is_dense(const UcCouponFrame *frame)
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
drop_registers(UcCouponFrame *frame)
{
	uc_free(frame->host, frame->registers, registers_bytes(frame->params));
	frame->registers = NULL;
}

/* Both arrays are empty, and the tally is not yet set. */
static UcFrameRegisters *
empty_registers(UcHost *host, UcParams params)
{
	UcFrameRegisters *registers = uc_alloc_zero(host, registers_bytes(params));

	registers->older = (uint8_t *) (registers + 1);
	registers->newer = registers->older + uc_dense_bytes(params);
	return registers;
}

/* A register in the low byte, and its minhash above that. */
static inline uint64_t
read_register(UcParams params, const uint8_t *dense, uint32_t address)
{
	uint64_t minhash = params.minhash_bits > 0 ? uc_dense_minhash(params, dense, address) : 0;

	return minhash << 8 | dense[address];
}

/* The inverse of read_register. */
static inline void
write_register(UcParams params, uint8_t *dense, uint32_t address, uint64_t word)
{
	dense[address] = (uint8_t) word;
	if (params.minhash_bits > 0)
		uc_dense_set_minhash(params, dense, address, word >> 8);
}

/* A register of one array has gone from "old" to "new", while that of the other is "other". */
static inline void
update_tally(UcFrameRegisters *registers, uint8_t old, uint8_t new, uint8_t other)
{
	old = uc_register_merge(old, other);
	new = uc_register_merge(new, other);
	if (old == new)
		return;
	uc_tally_add(&registers->tally, old, -1);
	uc_tally_add(&registers->tally, new, 1);
}

/* Adds a coupon that has come since the last sweep. */
static inline void
add_to_newer(UcParams params, UcFrameRegisters *registers, UcCoupon coupon)
{
	UcHash hash = uc_coupon_to_hash(coupon, params.width);
	uint32_t address = uc_dense_address(params, hash);
	uint8_t old = registers->newer[address];

	uc_dense_add(params, registers->newer, hash);
	update_tally(registers, old, registers->newer[address], registers->older[address]);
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

	update_tally(registers, registers->older[address], (uint8_t) arrival->before,
				 registers->newer[address]);
	write_register(params, registers->older, address, arrival->before);
}

/* The list. */

/* The size of the hash table for a list this long. */
static size_t
slots_bytes(uint32_t capacity)
{
	return 2 * (size_t) capacity * sizeof(uint32_t);
}

/* The arrivals and the hash table behind them are one allocation. */
static size_t
list_bytes(uint32_t capacity)
{
	return capacity * sizeof(UcArrival) + slots_bytes(capacity);
}

/* The memory of a list this long, with the registers if the sketch could become dense. */
static size_t
most_bytes(UcParams params, uint32_t capacity)
{
	return list_bytes(capacity) + (capacity > params.sparse_max ? registers_bytes(params) : 0);
}

/*
 * A coupon's slot in the hash table, or the free one that it would get. A slot is freed only by
 * a sweep, so it may refer to an arrival that has left.
 */
static inline uint32_t *
find_slot(const UcCouponFrame *frame, UcCoupon coupon)
{
	uint32_t slot_count = 2 * frame->capacity;
	uint32_t slot = uc_scale((uint32_t) ((coupon * uc_secret_multiplier) >> 32), slot_count);

	while (frame->slots[slot] != 0 && frame->arrivals[frame->slots[slot] - 1].coupon != coupon)
		slot = (slot + 1) & (slot_count - 1);
	return &frame->slots[slot];
}

/* Leaves the arrivals that matter at the start of the list, and the hash table out of date. */
static void
sweep(UcCouponFrame *frame)
{
	UcParams params = frame->params;
	UcFrameRegisters *registers;
	uint32_t kept = 0;

	assert(frame->first <= frame->end && frame->end <= frame->capacity);
	drop_registers(frame);
	registers = is_dense(frame) ? empty_registers(frame->host, params) : NULL;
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
make_room(UcCouponFrame *frame)
{
	uint32_t capacity = MIN_CAPACITY;
	bool fits;

	sweep(frame);
	while (capacity / 2 < frame->end)
		capacity *= 2;
	fits = capacity <= MAX_CAPACITY && most_bytes(frame->params, capacity) <= frame->max_bytes;
	if (fits && capacity != frame->capacity)
	{
		frame->arrivals = uc_resize(frame->host, frame->arrivals, list_bytes(frame->capacity),
									list_bytes(capacity));
		frame->slots = (uint32_t *) (frame->arrivals + capacity);
		frame->capacity = capacity;
	}

	if (frame->capacity > 0)
		memset(frame->slots, 0, slots_bytes(frame->capacity));
	for (uint32_t index = 0; index < frame->end; index++)
	{
		uc_poll_at(frame->host, index);
		*find_slot(frame, frame->arrivals[index].coupon) = index + 1;
	}
	return fits;
}

void
uc_coupon_frame_free(UcCouponFrame *frame)
{
	drop_registers(frame);
	uc_free(frame->host, frame->arrivals, list_bytes(frame->capacity));
}

bool
uc_coupon_frame_add(UcCouponFrame *frame, uint64_t row, UcCoupon coupon)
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
 * REPEATED is below every row, so a repeated arrival goes as soon as it is the oldest. The later
 * arrival of its coupon stands for it.
 */
void
uc_coupon_frame_remove(UcCouponFrame *frame, uint64_t row)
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

/* Reading. */

/* For a dense sketch. make_room sweeps, and so fills the registers, even if it returns false. */
static UcFrameRegisters *
get_registers(UcCouponFrame *frame)
{
	if (frame->registers == NULL)
		make_room(frame);
	return frame->registers;
}

/* While the sketch is sparse, the list has all its coupons, and they only need sorting. */
static UcView
sparse_view(const UcCouponFrame *frame, UcBuffer *scratch)
{
	UcCoupon *coupons =
		uc_buffer_reserve(frame->host, scratch, 2 * sizeof(UcCoupon) * frame->distinct);
	uint32_t count = 0;

	for (uint32_t index = frame->first; index < frame->end; index++)
		if (frame->arrivals[index].row != REPEATED)
			coupons[count++] = frame->arrivals[index].coupon;
	return uc_view_sparse(frame->params, uc_sort(frame->host, coupons, coupons + count, count, 0),
						  count);
}

UcView
uc_coupon_frame_view(UcCouponFrame *frame, UcBuffer *scratch)
{
	UcParams params = frame->params;
	const UcFrameRegisters *registers;
	uint8_t *dense;

	if (!is_dense(frame))
		return sparse_view(frame, scratch);
	registers = get_registers(frame);
	dense = uc_buffer_reserve(frame->host, scratch, uc_dense_bytes(params));
	memcpy(dense, registers->older, uc_dense_bytes(params));
	uc_dense_merge(frame->host, params, dense, params, registers->newer);
	return uc_view_dense(params, dense);
}

int64_t
uc_coupon_frame_estimate(UcCouponFrame *frame)
{
	if (!is_dense(frame))
	{
		UcView counted = uc_view_sparse(frame->params, NULL, frame->distinct);

		return uc_estimate(&counted);
	}
	return uc_tally_estimate(&get_registers(frame)->tally, frame->params);
}
