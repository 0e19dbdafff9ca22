/*
 * Builds maps with every coupon width and prints their digests. Every build of the
 * engine must print the same, whatever its vector instructions or byte order.
 */
#include <stdio.h>

#include "core/format/scan.h"
#include "core/map/builder.h"
#include "core/sketch/estimate.h"
#include "testhost.h"

#define ROWS 300000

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
		UcView view = uc_scan_view(&scan, &scratch);

		total += uc_estimate_with_bounds(&view, UC_DEFAULT_STD_DEVS).upper;
	}
	printf("%d %d %zu %016llx %lld\n", params.index_bits, params.minhash_bits, map.size,
		   (unsigned long long) XXH3_64bits(map.data, map.size), total);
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
