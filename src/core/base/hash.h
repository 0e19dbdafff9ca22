/*
 * The system's xxHash, inlined: ids are a few bytes long, so a library call
 * would cost as much as the hash.
 */
#ifndef UC_HASH_H
#define UC_HASH_H

#if !__has_include(<xxhash.h>)
#error \
	"xxhash.h is missing: install libxxhash-dev (Debian, Ubuntu), xxhash-devel (Fedora, RHEL) or xxhash (Homebrew)"
#endif

#define XXH_INLINE_ALL
#include <xxhash.h>

#if XXH_VERSION_NUMBER < 800
#error "xxHash 0.8.0 or later is required: XXH3's output was not final before it"
#endif

#endif
