/*
 * Builds maps with every coupon width, unites and estimates their sketches, and prints digests.
 * Every build of the engine must print the same, whatever its vector instructions or byte order.
 */
#include <stdio.h>

#include "core/format/reader.h"
#include "core/format/value.h"
#include "core/map/builder.h"
#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"
#include "testhost.h"

#define ROWS 300000

/* The hash of the stored union of a map's dense sketches. */
static uint64_t
digest_of_union(UcHost *host, UcSpan map)
{
	UcBuffer scratch = {0};
	UcBuffer value;
	UcSketch united;
	UcScan scan;
	UcView view;

	uc_scan_open(&scan, host, map);
	uc_sketch_init(&united, host, uc_scan_header(&scan)->value_type.params);
	while (uc_scan_next(&scan) != NULL)
	{
		view = uc_scan_view(&scan, &scratch);

		/* The sparse ones would hide a fault in merging registers, since they share their ids. */
		if (view.dense != NULL)
			uc_sketch_merge(&united, &view);
	}
	view = uc_sketch_view(&united);
	value = uc_value_from_view(host, UC_FAMILY_INTEGER, &view);
	return XXH3_64bits(uc_value_span(&value).data, uc_value_span(&value).size);
}

static void
print_digest(UcHost *host, UcParams params)
{
	UcBuilder builder;
	UcBuffer scratch = {0};
	UcScan scan;
	UcSpan map;
	uint64_t random = 0;
	long long total = 0;

	uc_builder_init(&builder, host,
					(UcValueType){.params = params,
								  .key_family = UC_FAMILY_INTEGER,
								  .id_family = UC_FAMILY_INTEGER});
	for (int row = 0; row < ROWS; row++)
	{
		/* Keys of every magnitude: the small ones turn dense, and the large take the wide lane. */
		uint64_t bits = test_random(&random);
		UcKey key = uc_key_from_signed((int64_t) (bits >> (24 + bits % 40)), 8);

		uc_builder_add(&builder, &key, test_hash(test_random(&random) % ROWS));
	}
	map = uc_value_span(uc_builder_result(&builder));

	uc_scan_open(&scan, host, map);
	while (uc_scan_next(&scan) != NULL)
	{
		UcView view = uc_scan_skim(&scan, &scratch);

		total += uc_estimate_with_bounds(&view, UC_DEFAULT_STD_DEVS).upper;
	}
	printf("%d %d %zu %016llx %016llx %lld\n", params.index_bits, params.minhash_bits, map.size,
		   (unsigned long long) XXH3_64bits(map.data, map.size),
		   (unsigned long long) digest_of_union(host, map), total);
}

int
main(void)
{
	TestHost host;

	test_host_init(&host);
	print_digest(&host.base, uc_params(10, 0));
	print_digest(&host.base, uc_params(12, 12));
	print_digest(&host.base, uc_params(8, 40));
	test_host_reset(&host);
	return 0;
}
