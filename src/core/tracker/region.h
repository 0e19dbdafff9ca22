/*
 * The memory that trackers live in: one region, which all processes share.
 *
 * The rest of the engine may be left by longjmp at any allocation, and its objects are then
 * thrown away (core/base/host.h). A tracker must outlive the call that fails, so in this folder an
 * allocation fails by returning 0, and every operation either succeeds or changes no answer.
 */
#ifndef UC_REGION_H
#define UC_REGION_H

#include "core/base/bytes.h"

/* An offset into the region, in units of 8 bytes, or 0 for none. */
typedef uint32_t UcOffset;

#define UC_REGION_UNIT 8
#define UC_MAX_REGION_BYTES ((uint64_t) UC_REGION_UNIT << 32)

typedef struct UcRegion
{
	uint8_t *start;
	size_t size;
	UcOffset (*allocate)(size_t size); /* returns 0 if there is no room */
	void (*release)(UcOffset offset);
} UcRegion;

/* A process has one region. Whoever provides the memory fills this in. */
extern UcRegion uc_region;

static inline void *
uc_region_at(UcOffset offset)
{
	return uc_region.start + (size_t) offset * UC_REGION_UNIT;
}

/* Returns zeroed memory and adds its size to "account", or returns 0. */
static inline UcOffset
uc_region_allocate(size_t *account, size_t size)
{
	UcOffset offset = uc_region.allocate(size);

	if (offset != 0)
	{
		memset(uc_region_at(offset), 0, size);
		*account += size;
	}
	return offset;
}

/* Frees memory, if the offset is not 0, and takes its size off "account". */
static inline void
uc_region_free(size_t *account, UcOffset offset, size_t size)
{
	if (offset != 0)
	{
		uc_region.release(offset);
		*account -= size;
	}
}

#endif
