/*
 * Choosing a layout for keys.
 */
#include "core/map/key_layout.h"

#include "core/base/hash.h"

/* For the keys of a family that are at most so long. */
static UcKeyLayout
layout_for_length(UcFamily family, size_t length)
{
	size_t padded = (length / UC_HEAD_BYTES + 1) * UC_HEAD_BYTES;

	if (uc_family_length(family) > 0 && uc_family_length(family) <= UC_MAX_FIXED_KEY_BYTES)
		return (UcKeyLayout){.kind = UC_LAYOUT_WHOLE, .bytes = uc_family_length(family)};
	if (padded <= UC_MAX_FIXED_KEY_BYTES)
		return (UcKeyLayout){.kind = UC_LAYOUT_PADDED, .bytes = (uint32_t) padded};
	return (UcKeyLayout){.kind = UC_LAYOUT_VARYING, .bytes = UC_VARYING};
}

UcKeyLayout
uc_first_layout(UcFamily family)
{
	UcNarrowKeys narrow_keys = uc_family_narrow_keys(family);

	if (uc_has_narrow_keys(narrow_keys))
		return (UcKeyLayout){UC_LAYOUT_NARROW, UC_NARROW_BYTES, narrow_keys};
	return layout_for_length(family, 0);
}

UcKeyLayout
uc_wider_layout(const UcKeyLayout *layout, UcFamily family, const UcKey *key)
{
	size_t earlier = layout->kind == UC_LAYOUT_NARROW ? layout->narrow_keys.length : 0;

	return layout_for_length(family, uc_max(key->length, earlier));
}

void
uc_layout_put_varying(uint8_t *to, const UcKey *key)
{
	uint8_t room[UC_HEAD_BYTES];

	uc_store(to, uc_secret_hash((UcSpan){uc_key_bytes(key, room), key->length}), 4);
	uc_store(to + 4, key->length, 4);
	uc_key_put(to + UC_VARYING_KEY_HEADER, key);
}
