/*
 * The kinds of counter, and how each gives way to the next.
 *
 * To leave a counter as it was when memory runs out, each function makes the larger thing beside
 * the old one, and frees the old one last.
 */
#include "core/tracker/tracker.h"

#include "core/sketch/estimate.h"
#include "core/sketch/form.h"

/* Stamped lists have room for 2, 4, 6, 8, 12, 16, 24 or 32 coupons, and are read whole. */
#define LIST_CLASSES 8

/* The kinds, each with what its payload is. Some stand for a range, and have a number added. */
enum
{
	KIND_COUPONS = 0,					  /* none, one, or two of 16 bits */
	KIND_SUFFIXES = UC_FOREIGN_KIND + 1,  /* the offset of Suffixes */
	KIND_LIST,							  /* + its class: the offset of a stamped list */
	KIND_FORM = KIND_LIST + LIST_CLASSES, /* + its size class: the offset of a form */
	KIND_STAMPED = 128					  /* + its stamp: one coupon */
};

_Static_assert(KIND_FORM + UC_CLASSES <= KIND_STAMPED && KIND_STAMPED + UC_STAMPS <= UINT8_MAX,
			   "the kinds fit in a byte");

typedef struct Suffixes
{
	int64_t newest;		  /* the step of the key's latest event */
	UcCounter sketches[]; /* number i, up to "steps", has all events since step newest - i */
} Suffixes;

/* These three put a counter together and take it apart. Not every payload is an offset. */
static inline UcCounter
make_counter(unsigned kind, uint32_t payload)
{
	return kind * (UINT64_C(1) << 32) | payload;
}

static inline unsigned
kind_of(UcCounter counter)
{
	return (unsigned) (counter >> 32);
}

static inline void *
memory_of(UcCounter counter)
{
	return uc_region_at((UcOffset) counter);
}

/* The entries of a stamped list. Each is [ stamp | coupon ], in twice the coupon's width. */
static inline unsigned
list_capacity(unsigned kind)
{
	assert(kind >= KIND_LIST && kind < KIND_LIST + LIST_CLASSES);
	return uc_form_coupon_bytes(kind - KIND_LIST) / 4;
}

/* The size of what a counter of this kind refers to. A dense form is followed by its tally. */
static size_t
bytes_of(const UcCounters *counters, unsigned kind)
{
	if (kind == KIND_SUFFIXES)
		return sizeof(Suffixes) + (size_t) (counters->steps + 1) * sizeof(UcCounter);
	if (kind < KIND_FORM)
		return (size_t) list_capacity(kind) * 2 * counters->params.width;
	return uc_form_bytes(counters->params, kind - KIND_FORM) +
		   (kind == KIND_FORM + UC_DENSE_CLASS ? sizeof(UcTally) : 0);
}

/* A counter that refers to zeroed memory, or 0 if there is none. */
static UcCounter
allocate(UcCounters *counters, unsigned kind)
{
	UcOffset offset = uc_region_allocate(&counters->bytes, bytes_of(counters, kind));

	return offset != 0 ? make_counter(kind, offset) : 0;
}

/* Frees what a counter itself refers to, if anything. */
static void
release(UcCounters *counters, UcCounter counter)
{
	unsigned kind = kind_of(counter);

	if (kind != KIND_COUPONS && kind < KIND_STAMPED)
		uc_region_free(&counters->bytes, (UcOffset) counter, bytes_of(counters, kind));
}

/* Sketches: the kinds KIND_COUPONS and KIND_FORM. */

/* The size class of a sketch that has a form. */
static inline unsigned
class_of(UcCounter sketch)
{
	assert(kind_of(sketch) >= KIND_FORM && kind_of(sketch) < KIND_FORM + UC_CLASSES);
	return kind_of(sketch) - KIND_FORM;
}

static inline bool
is_dense(UcCounter sketch)
{
	return kind_of(sketch) == KIND_FORM + UC_DENSE_CLASS;
}

/* Registers are a multiple of 16 bytes, so the tally is aligned. */
static inline UcTally *
tally_of(UcParams params, UcCounter sketch)
{
	return (UcTally *) ((uint8_t *) memory_of(sketch) + uc_dense_bytes(params));
}

/* The coupons of a sparse sketch. */
static inline uint32_t
count_coupons(UcParams params, UcCounter sketch)
{
	if (kind_of(sketch) == KIND_COUPONS)
		return (uint32_t) (sketch != 0) + (params.width == 2 && sketch > UINT16_MAX);
	return uc_form_count(params, class_of(sketch), memory_of(sketch));
}

/* Whether a sketch would refuse a coupon that it does not have. */
static inline bool
is_full(UcParams params, UcCounter sketch)
{
	if (kind_of(sketch) == KIND_COUPONS)
		return sketch > (params.width == 2 ? UINT16_MAX : 0);
	return !is_dense(sketch) &&
		   count_coupons(params, sketch) ==
			   uc_min(uc_form_capacity(class_of(sketch), params.width), params.sparse_max);
}

/* Adds a coupon to a sketch as it is. If the sketch is full, this never changes it. */
UC_ALWAYS_INLINE UcOutcome
try_add(UcParams params, UcCounter *sketch, UcCoupon coupon, unsigned width)
{
	uint8_t *form = memory_of(*sketch);
	uint32_t before;

	if (kind_of(*sketch) == KIND_COUPONS)
	{
		if (width == 2 ? (*sketch & UINT16_MAX) == coupon || *sketch >> 16 == coupon
					   : *sketch == coupon)
			return UC_KNOWN;
		if (is_full(params, *sketch))
			return UC_NO_MEMORY;
		*sketch = *sketch << 16 | coupon;
		return UC_NEW;
	}
	if (is_dense(*sketch))
	{
		UcHash hash = uc_coupon_to_hash(coupon, width);
		uint8_t value = form[uc_dense_address(params, hash)];

		uc_prefetch(tally_of(params, *sketch));
		if (uc_register_add(value, hash.level) == value)
			return UC_KNOWN;
		uc_tally_add_hash(tally_of(params, *sketch), params, form, hash);
		return UC_NEW;
	}
	uc_touch_prefetch(uc_form_touch(params, class_of(*sketch), form, coupon, width));
	before = count_coupons(params, *sketch);
	if (!uc_form_add(params, class_of(*sketch), form, coupon, width))
		return UC_NO_MEMORY;
	return count_coupons(params, *sketch) > before ? UC_NEW : UC_KNOWN;
}

/* try_add, with the usual width as a constant. */
static UcOutcome
offer(UcParams params, UcCounter *sketch, UcCoupon coupon)
{
	return params.width == 2 ? try_add(params, sketch, coupon, 2)
							 : try_add(params, sketch, coupon, 4);
}

/*
 * A copy of a sparse sketch in a larger size class, or 0 if there is no memory. This cannot be
 * uc_form_promote, which allocates through a host.
 */
static UcCounter
copy_sketch(UcCounters *counters, UcCounter sketch, unsigned size_class)
{
	UcParams params = counters->params;
	UcCounter copy = allocate(counters, KIND_FORM + size_class);
	uint8_t payload[sizeof(uint32_t)];
	UcSpan from = {payload, sizeof(payload)};

	if (copy == 0)
		return 0;
	uc_store(payload, sketch, sizeof(payload));
	if (kind_of(sketch) != KIND_COUPONS)
		from = (UcSpan){memory_of(sketch), uc_form_coupon_bytes(class_of(sketch))};

	for (size_t at = 0; at < from.size; at += params.width)
	{
		UcCoupon coupon = uc_load(from.data + at, params.width);

		if (coupon != 0)
			uc_form_add(params, size_class, memory_of(copy), coupon, params.width);
	}
	if (is_dense(copy))
		uc_tally_init(tally_of(params, copy), params, memory_of(copy));
	return copy;
}

/* A copy of a full sketch that has room for another coupon, or 0. */
static UcCounter
promote(UcCounters *counters, UcCounter sketch)
{
	if (kind_of(sketch) == KIND_COUPONS)
		return copy_sketch(counters, sketch, 0);
	return copy_sketch(counters, sketch,
					   uc_form_next_class(counters->params, class_of(sketch), memory_of(sketch)));
}

/* Puts a new counter in an old one's place. Returns false, and does not, if the new one is 0. */
static bool
replace(UcCounters *counters, UcCounter *counter, UcCounter successor)
{
	if (successor == 0)
		return false;
	release(counters, *counter);
	*counter = successor;
	return true;
}

/* Adds a coupon to a sketch, which is promoted if it is full. */
static UcOutcome
add_to_sketch(UcCounters *counters, UcCounter *sketch, UcCoupon coupon)
{
	UcOutcome outcome = offer(counters->params, sketch, coupon);

	if (outcome != UC_NO_MEMORY || !replace(counters, sketch, promote(counters, *sketch)))
		return outcome;

	/* The coupon that turns a sketch dense is new even if it changes no register. */
	offer(counters->params, sketch, coupon);
	return UC_NEW;
}

/* Unites a sketch with registers. Returns false if there is no memory to make it dense. */
static bool
merge_into_sketch(UcCounters *counters, UcCounter *sketch, UcHost *host, const uint8_t *dense)
{
	UcParams params = counters->params;

	if (!is_dense(*sketch) &&
		!replace(counters, sketch, copy_sketch(counters, *sketch, UC_DENSE_CLASS)))
		return false;
	uc_dense_merge(host, params, memory_of(*sketch), params, dense);
	uc_tally_init(tally_of(params, *sketch), params, memory_of(*sketch));
	return true;
}

/* Suffix sketches. */

/* Frees the sketches that have steps before "first", which no answer will need again. */
static void
expire_suffixes(UcCounters *counters, Suffixes *suffixes, int64_t first)
{
	for (int64_t i = counters->steps; i >= 0 && suffixes->newest - i < first; i--)
	{
		release(counters, suffixes->sketches[i]);
		suffixes->sketches[i] = 0;
	}
}

/* Makes sure that an update's step has a sketch. That changes no answer. */
static inline void
advance_suffixes(UcCounters *counters, Suffixes *suffixes, const UcUpdate *update)
{
	int64_t distance = update->step - suffixes->newest;

	if (distance <= 0)
		return;
	expire_suffixes(counters, suffixes, update->step - counters->steps);
	for (int64_t i = counters->steps; i >= 0; i--)
		suffixes->sketches[i] = i >= distance ? suffixes->sketches[i - distance] : 0;
	suffixes->newest = update->step;
}

/* Adds a coupon to the sketches of its step and all earlier ones, or to none. */
static UcOutcome
add_to_suffixes(UcCounters *counters, Suffixes *suffixes, const UcUpdate *update)
{
	UcParams params = counters->params;
	UcCounter promoted[UC_MAX_STEPS + 1];
	UcCounter *sketches;
	int64_t count = update->step - update->first + 1;
	int64_t changed = 0;

	advance_suffixes(counters, suffixes, update);
	sketches = &suffixes->sketches[suffixes->newest - update->step];
	assert(suffixes->newest - update->first <= counters->steps);

	/* The sketches lie far apart, so their cache misses are started together. */
	for (int64_t i = 0; i < count; i++)
		if (kind_of(sketches[i]) != KIND_COUPONS)
			uc_touch_prefetch(uc_form_touch(params, class_of(sketches[i]), memory_of(sketches[i]),
											update->coupon, params.width));

	for (int64_t i = 0; i < count; i++)
	{
		bool needs_room = is_full(params, sketches[i]) &&
						  offer(params, &sketches[i], update->coupon) == UC_NO_MEMORY;

		promoted[i] = needs_room ? promote(counters, sketches[i]) : 0;
		if (needs_room && promoted[i] == 0)
		{
			while (i-- > 0)
				release(counters, promoted[i]);
			return UC_NO_MEMORY;
		}
	}

	/* Each sketch has all that the one before it has, so the first to know the coupon ends this. */
	for (; changed < count; changed++)
	{
		bool has_grown = replace(counters, &sketches[changed], promoted[changed]);

		if (offer(params, &sketches[changed], update->coupon) == UC_KNOWN && !has_grown)
			break;
	}

	/* Only the newest sketch is that of a single step. */
	return changed == 0 && update->step == suffixes->newest ? UC_KNOWN : UC_NEW;
}

/* Stamped coupons: an empty counter, KIND_STAMPED and KIND_LIST. */

/* A step's stamp, or one above all stamps. */
static inline uint64_t
stamp_of(const UcCounters *counters, int64_t step)
{
	assert(step >= counters->base);
	return uc_min((uint64_t) (step - counters->base), UC_STAMPS) + 1;
}

/* Stamped coupons as they are read. A counter without a list has its one entry in "own". */
typedef struct Entries
{
	uint8_t *list;
	unsigned capacity;
	unsigned bytes;		  /* of an entry */
	unsigned coupon_bits; /* below its stamp */
	uint8_t own[sizeof(uint64_t)];
} Entries;

/* Opens a counter that is empty or has stamped coupons. */
UC_ALWAYS_INLINE void
open_entries(Entries *entries, UcCounter counter, unsigned width)
{
	entries->bytes = 2 * width;
	entries->coupon_bits = 8 * width;
	if (counter != 0 && kind_of(counter) < KIND_STAMPED)
	{
		entries->list = memory_of(counter);
		entries->capacity = list_capacity(kind_of(counter));
		return;
	}
	entries->list = entries->own;
	entries->capacity = 1;
	uc_store(entries->own,
			 (uint64_t) (kind_of(counter) % KIND_STAMPED) << 8 * width | (uint32_t) counter,
			 2 * width);
}

UC_ALWAYS_INLINE uint64_t
get_entry(const Entries *entries, unsigned place)
{
	return uc_load(entries->list + (size_t) place * entries->bytes, entries->bytes);
}

/* Sets an entry of a counter that the entries were opened from. */
UC_ALWAYS_INLINE void
set_entry(Entries *entries, UcCounter *counter, unsigned place, uint64_t stamp, UcCoupon coupon)
{
	if (entries->list == entries->own)
		*counter =
			stamp != 0 ? make_counter(KIND_STAMPED + (unsigned) stamp, (uint32_t) coupon) : 0;
	else
		uc_store(entries->list + (size_t) place * entries->bytes,
				 stamp << entries->coupon_bits | coupon, entries->bytes);
}

/* How many stamped coupons are from "first" on. */
UC_ALWAYS_INLINE uint32_t
count_stamped(const UcCounters *counters, UcCounter counter, int64_t first, unsigned width)
{
	uint64_t least = stamp_of(counters, first) << 8 * width;
	uint32_t count = 0;
	Entries entries;

	open_entries(&entries, counter, width);
	for (unsigned place = 0; place < entries.capacity; place++)
		count += get_entry(&entries, place) >= least;
	return count;
}

/* Stamps the coupon where it is, or else in a place that is empty or has expired. */
UC_ALWAYS_INLINE UcOutcome
try_stamp(const UcCounters *counters, UcCounter *counter, const UcUpdate *update, unsigned width)
{
	uint64_t least = stamp_of(counters, update->first) << 8 * width;
	uint64_t stamp = stamp_of(counters, update->step);
	uint64_t own_places = 0;
	uint64_t free_places = 0;
	uint64_t old_stamp;
	unsigned place;
	Entries entries;

	open_entries(&entries, *counter, width);
	for (place = 0; place < entries.capacity; place++)
	{
		uint64_t entry = get_entry(&entries, place);

		own_places |= (uint64_t) ((entry & uc_low_mask(8 * width)) == update->coupon) << place;
		free_places |= (uint64_t) (entry < least) << place;
	}
	if ((own_places | free_places) == 0)
		return UC_NO_MEMORY;

	place = uc_lowest_bit(own_places != 0 ? own_places : free_places);
	old_stamp = get_entry(&entries, place) >> 8 * width;
	set_entry(&entries, counter, place, uc_max(stamp, old_stamp), update->coupon);
	return old_stamp == stamp ? UC_KNOWN : UC_NEW;
}

/* Suffix sketches of the stamped coupons from "first" on, or 0 if there is no memory. */
static UcCounter
make_suffixes(UcCounters *counters, UcCounter stamped, int64_t first)
{
	UcCounter counter = allocate(counters, KIND_SUFFIXES);
	Suffixes *suffixes = memory_of(counter);
	Entries entries;

	if (counter == 0)
		return 0;
	suffixes->newest = first;
	open_entries(&entries, stamped, counters->params.width);
	for (unsigned place = 0; place < entries.capacity; place++)
	{
		uint64_t entry = get_entry(&entries, place);
		UcUpdate update = {.coupon = entry & uc_low_mask(entries.coupon_bits),
						   .step = counters->base + (int64_t) (entry >> entries.coupon_bits) - 1,
						   .first = first};

		if (update.step >= first && add_to_suffixes(counters, suffixes, &update) == UC_NO_MEMORY)
		{
			uc_counter_free(counters, counter);
			return 0;
		}
	}
	return counter;
}

/*
 * A copy of full stamped coupons that has room for another, or 0. A list never holds more than
 * sparse_max, since only a sketch can be dense.
 */
static UcCounter
promote_stamped(UcCounters *counters, UcCounter counter, int64_t first)
{
	unsigned kind = kind_of(counter) >= KIND_STAMPED ? KIND_LIST : kind_of(counter) + 1;
	UcCounter copy;
	Entries entries;

	if (kind == KIND_LIST + LIST_CLASSES || list_capacity(kind) > counters->params.sparse_max)
		return make_suffixes(counters, counter, first);
	copy = allocate(counters, kind);
	open_entries(&entries, counter, counters->params.width);
	if (copy != 0)
		memcpy(memory_of(copy), entries.list, (size_t) entries.capacity * entries.bytes);
	return copy;
}

/* Counters of any kind. */

UcOutcome
uc_counter_add(UcCounters *counters, UcCounter *counter, const UcUpdate *update)
{
	if (counters->steps == 0)
		return add_to_sketch(counters, counter, update->coupon);

	assert(update->step >= update->first && update->step - counters->base < UC_STAMPS);
	while (kind_of(*counter) != KIND_SUFFIXES)
	{
		UcOutcome outcome = counters->params.width == 2 ? try_stamp(counters, counter, update, 2)
														: try_stamp(counters, counter, update, 4);

		if (outcome != UC_NO_MEMORY ||
			!replace(counters, counter, promote_stamped(counters, *counter, update->first)))
			return outcome;
	}
	return add_to_suffixes(counters, memory_of(*counter), update);
}

bool
uc_counter_merge(UcCounters *counters, UcCounter *counter, UcUpdate update, UcHost *host,
				 const UcView *view)
{
	Suffixes *suffixes;

	assert(uc_params_equal(view->params, counters->params));
	if (view->dense == NULL)
	{
		for (uint32_t i = 0; i < view->count; i++)
		{
			update.coupon = view->coupons[i];
			if (uc_counter_add(counters, counter, &update) == UC_NO_MEMORY)
				return false;
		}
		return true;
	}
	if (counters->steps == 0)
		return merge_into_sketch(counters, counter, host, view->dense);

	if (kind_of(*counter) != KIND_SUFFIXES &&
		!replace(counters, counter, make_suffixes(counters, *counter, update.first)))
		return false;
	suffixes = memory_of(*counter);
	advance_suffixes(counters, suffixes, &update);
	for (int64_t step = update.first; step <= update.step; step++)
		if (!merge_into_sketch(counters, &suffixes->sketches[suffixes->newest - step], host,
							   view->dense))
			return false;
	return true;
}

int64_t
uc_counter_estimate(const UcCounters *counters, UcCounter counter, int64_t first)
{
	UcParams params = counters->params;

	if (kind_of(counter) == KIND_SUFFIXES)
	{
		const Suffixes *suffixes = memory_of(counter);

		assert(suffixes->newest - first <= counters->steps);
		counter = suffixes->newest >= first ? suffixes->sketches[suffixes->newest - first] : 0;
	}
	else if (counters->steps > 0)
		return uc_sparse_estimate(params, params.width == 2
											  ? count_stamped(counters, counter, first, 2)
											  : count_stamped(counters, counter, first, 4));
	if (is_dense(counter))
		return uc_tally_estimate(tally_of(params, counter), params);
	return uc_sparse_estimate(params, count_coupons(params, counter));
}

const uint8_t *
uc_counter_registers(UcCounter counter, int64_t step)
{
	const Suffixes *suffixes = memory_of(counter);

	if (kind_of(counter) == KIND_SUFFIXES && suffixes->newest == step)
		counter = suffixes->sketches[0];
	return is_dense(counter) ? memory_of(counter) : NULL;
}

UcCounter
uc_counter_expire(UcCounters *counters, UcCounter counter, int64_t first)
{
	uint64_t expired = stamp_of(counters, first) - 1;
	Entries entries;

	if (counters->steps == 0)
		return counter;
	if (uc_counter_estimate(counters, counter, first) == 0)
	{
		uc_counter_free(counters, counter);
		return 0;
	}
	if (kind_of(counter) == KIND_SUFFIXES)
	{
		expire_suffixes(counters, memory_of(counter), first);
		return counter;
	}

	open_entries(&entries, counter, counters->params.width);
	for (unsigned place = 0; place < entries.capacity; place++)
	{
		uint64_t entry = get_entry(&entries, place);

		set_entry(&entries, &counter, place,
				  uc_max(entry >> entries.coupon_bits, expired) - expired,
				  entry & uc_low_mask(entries.coupon_bits));
	}
	return counter;
}

void
uc_counter_free(UcCounters *counters, UcCounter counter)
{
	if (kind_of(counter) == KIND_SUFFIXES)
		expire_suffixes(counters, memory_of(counter), INT64_MAX);
	release(counters, counter);
}
