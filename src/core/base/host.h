/*
 * What the engine needs from the program around it: memory, a way to fail and
 * a way to be interrupted.
 *
 * Any of the three may leave by longjmp, so no engine function returns an error
 * code. After such an exit the objects involved are unusable, and the host
 * reclaims their memory wholesale, as a PostgreSQL memory context does.
 */
#ifndef UC_HOST_H
#define UC_HOST_H

#include "core/base/bytes.h"

typedef enum UcError
{
	UC_ERROR_MALFORMED,	 /* the bytes are not a value */
	UC_ERROR_VERSION,	 /* a format version that this build does not know */
	UC_ERROR_VALUE_SIZE, /* a value would pass UC_MAX_VALUE_BYTES */
	UC_ERROR_STATE_SIZE	 /* a table has run out of references */
} UcError;

typedef struct UcHost UcHost;

typedef struct UcHostMethods
{
	/*
	 * Allocates if "memory" is NULL, frees if "size" is 0, and otherwise
	 * reallocates. Never returns NULL for a size above 0. host->used already
	 * includes the change, so this is the place to enforce a limit.
	 */
	void *(*resize)(UcHost *host, void *memory, size_t size);

	/* Must not return. "detail" is a sentence, valid only during the call. */
	void (*fail)(UcHost *host, UcError error, const char *detail);

	/* Called at least every few milliseconds of work. */
	void (*poll)(UcHost *host);

	/* The bytes that may still be taken just for speed. May be NULL, for none. */
	size_t (*spare)(UcHost *host);
} UcHostMethods;

struct UcHost
{
	const UcHostMethods *methods;
	void *context; /* the host's own */
	size_t used;   /* bytes that the engine holds now */
	size_t peak;   /* and the most that it has held */
	size_t limit;  /* "resize" fails above this; 0 for no limit */
};

void *uc_alloc(UcHost *host, size_t size);
void *uc_alloc_zero(UcHost *host, size_t size);
void *uc_resize(UcHost *host, void *memory, size_t old_size, size_t size);
void uc_free(UcHost *host, void *memory, size_t size);

_Noreturn void uc_fail(UcHost *host, UcError error, const char *detail);
_Noreturn void uc_malformed(UcHost *host, const char *detail);

/* Without a limit this is a size that is never reached, but can still be added to. */
static inline size_t
uc_limit(const UcHost *host)
{
	return host->limit > 0 ? host->limit : SIZE_MAX / 2;
}

/* What the limit would leave if the engine held so many bytes. */
static inline size_t
uc_room_beside(const UcHost *host, size_t bytes)
{
	return uc_excess(uc_limit(host), bytes);
}

/* The bytes that can still be allocated. */
static inline size_t
uc_headroom(const UcHost *host)
{
	return uc_room_beside(host, host->used);
}

/* The bytes that may be taken for speed, where less memory would do. */
static inline size_t
uc_spare(UcHost *host)
{
	return host->methods->spare != NULL ? host->methods->spare(host) : 0;
}

/* Lets the host interrupt the work, in which case this does not return. */
static inline void
uc_poll(UcHost *host)
{
	host->methods->poll(host);
}

/* For loops whose steps take nanoseconds. */
static inline void
uc_poll_at(UcHost *host, size_t step)
{
	if (step % 1024 == 1023)
		uc_poll(host);
}

#endif
