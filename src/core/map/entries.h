/*
 * Writes a stored map from finished sketches whose keys come in any order.
 *
 * Each is coded at once and kept in an arena beside its key, so writing them in key
 * order later takes one cache miss for each.
 */
#ifndef UC_ENTRIES_H
#define UC_ENTRIES_H

#include "core/format/writer.h"
#include "core/map/key_layout.h"
#include "core/memory/arena.h"
#include "core/sketch/view.h"

typedef struct UcEntries
{
	UcHost *host;
	UcValueType value_type;
	UcKeyLayout layout;
	UcArena arena;
	UcBuffer items;	  /* of uint64_t: a reference to each record */
	UcBuffer payload; /* the latest */
	size_t bytes;	  /* of the keys and payloads in the arena */
	UcWriter writer;
} UcEntries;

/* See uc_writer_init for "expected_bytes". */
void uc_entries_init(UcEntries *entries, UcHost *host, UcValueType value_type,
					 const UcKeyLayout *layout, size_t expected_bytes);

/*
 * Each key may come only once, as from uc_layout_bytes, with a non-empty view of the value
 * type's parameters.
 */
void uc_entries_add(UcEntries *entries, UcSpan key, const UcView *view);

/* Writes the keys so far, which must be below all later ones. A few sort faster than many. */
void uc_entries_flush(UcEntries *entries);

/* Frees the entries. The map starts with UC_HEADROOM spare bytes. */
UcBuffer uc_entries_write_map(UcEntries *entries);

#endif
