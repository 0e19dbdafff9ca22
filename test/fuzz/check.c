/*
 * Running readers on fuzzed bytes.
 */
#include "check.h"

#include <stdlib.h>

#include "core/sketch/estimate.h"

void
require(bool condition)
{
	if (!condition)
		abort();
}

void
require_same(UcSpan expected, UcBuffer found)
{
	require(uc_value_span(&found).size == expected.size &&
			memcmp(uc_value_span(&found).data, expected.data, expected.size) == 0);
}

void
require_sane_count(const UcView *view)
{
	UcCount count = uc_estimate_with_bounds(view, 1 + (int) (view->count % UC_MAX_STD_DEVS));

	require((view->count > 0) <= count.lower && count.lower <= count.estimate &&
			count.estimate <= count.upper && count.estimate == uc_estimate(view));
}

void
check_input(UcKind kind, UcSpan input, const Reader *readers, size_t count, Reader laws)
{
	uint8_t *bytes = memcpy(malloc(input.size + (input.size == 0)), input.data, input.size);
	UcSpan sealed = {bytes, input.size};
	TestHost host;
	bool accepted;

	if (input.size >= UC_SKETCH_HEADER_BYTES)
		test_seal(bytes, input.size);

	test_host_init(&host);
	accepted = test_validate(&host, kind, sealed);

	/* A register can be coded in one bit and take nine bytes; nothing expands more. */
	require(host.base.peak <= 200 * input.size + 32768);

	for (size_t i = 0; i < count; i++)
		require(test_host_try(&host, readers[i], &sealed) || !accepted);
	if (accepted)
		laws(&host.base, &sealed);
	test_host_reset(&host);
	free(bytes);
}
