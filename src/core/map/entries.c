/*
 * A record's first word is its count of coupons. Its tail is the payload, which follows its
 * size in 4 bytes unless it is plain.
 */
#include "core/map/entries.h"

#include "core/memory/sort_wide.h"

/* Pages of up to 16 MB, which the host can map with few page faults. */
#define OFFSET_BITS 22

#define SIZE_BYTES 4

/* Key order is random order in memory, so records are requested a burst ahead. */
#define BURST 32

void
uc_entries_init(UcEntries *entries, UcHost *host, UcValueType value_type, const UcKeyLayout *layout,
				size_t expected_bytes)
{
	*entries = (UcEntries){.host = host, .value_type = value_type, .layout = *layout};
	uc_arena_init(&entries->arena, layout->bytes != UC_VARYING ? layout->bytes : 0, OFFSET_BITS);
	uc_writer_init(&entries->writer, host, value_type, expected_bytes);
}

void
uc_entries_add(UcEntries *entries, UcSpan key, const UcView *view)
{
	UcHost *host = entries->host;
	UcBuffer *payload = &entries->payload;
	bool is_plain = view->count <= uc_payload_plain_max(view->params);
	uint64_t reference;

	payload->size = 0;
	uc_buffer_extend(host, payload, is_plain ? 0 : SIZE_BYTES);
	uc_payload_write(host, payload, view);
	if (!is_plain)
		uc_store(payload->data, payload->size - SIZE_BYTES, SIZE_BYTES);

	reference = uc_arena_add(host, &entries->arena, key, (UcSpan){payload->data, payload->size});
	*uc_arena_handle(&entries->arena, (uint32_t) reference) = view->count;
	*(uint64_t *) uc_buffer_extend(host, &entries->items, sizeof(uint64_t)) = reference;
	entries->bytes += key.size + payload->size;
}

static inline UcEntry
read_entry(const UcEntries *entries, uint32_t reference)
{
	UcParams params = entries->value_type.params;
	UcSpan key = uc_arena_key(&entries->arena, reference);
	const uint8_t *tail = key.data + key.size;
	UcEntry entry = {.key = uc_layout_key(&entries->layout, key),
					 .coupon_count = *uc_arena_handle(&entries->arena, reference)};

	if (uc_likely(entry.coupon_count <= uc_payload_plain_max(params)))
		entry.payload = (UcSpan){tail, (size_t) entry.coupon_count * params.width};
	else
		entry.payload = (UcSpan){tail + SIZE_BYTES, uc_load(tail, SIZE_BYTES)};
	return entry;
}

void
uc_entries_flush(UcEntries *entries)
{
	UcHost *host = entries->host;
	uint64_t *items = (uint64_t *) entries->items.data;
	size_t count = entries->items.size / sizeof(uint64_t);
	size_t usual_bytes = entries->bytes / uc_max(count, 1);

	uc_sort_wide_keys(host, &entries->arena, items, count);
	for (size_t i = 0; i < count; i++)
	{
		UcEntry entry = read_entry(entries, (uint32_t) items[i]);

		if (i % BURST == 0)
			for (size_t ahead = i + BURST; ahead < uc_min(i + 2 * (size_t) BURST, count); ahead++)
				uc_arena_prefetch(&entries->arena, (uint32_t) items[ahead], usual_bytes);
		uc_writer_copy(&entries->writer, &entry);
	}

	uc_arena_free(host, &entries->arena);
	entries->items.size = entries->bytes = 0;
}

UcBuffer
uc_entries_write_map(UcEntries *entries)
{
	uc_entries_flush(entries);
	uc_buffer_free(entries->host, &entries->items);
	uc_buffer_free(entries->host, &entries->payload);
	return uc_writer_finish(&entries->writer);
}
