/*
 * The counters, the cost tests' fixtures, and their entry point.
 */
#include "meter.h"

TestHost meter;

static const UcHostMethods *plain_methods;
static Cost cost;
static uint64_t last_poll;
static size_t used_at_start;

/* NOLINTBEGIN: the name is the compiler's */
void __sanitizer_cov_trace_pc(void);

void
__sanitizer_cov_trace_pc(void)
{
	cost.steps++;
}
/* NOLINTEND */

static void
end_wait(void)
{
	cost.longest_wait = uc_max(cost.longest_wait, cost.steps - last_poll);
}

static void
count_poll(UcHost *host)
{
	end_wait();
	last_poll = cost.steps;
	cost.polls++;
}

static void *
count_resize(UcHost *host, void *memory, size_t size)
{
	cost.allocations += size > 0;
	cost.allocated += size;
	return plain_methods->resize(host, memory, size);
}

void
meter_start(void)
{
	cost = (Cost){0};
	last_poll = 0;
	HOST->peak = used_at_start = HOST->used;
}

Cost
meter_read(void)
{
	end_wait();
	cost.peak = HOST->peak - used_at_start;
	return cost;
}

int
meter_teardown(void **state)
{
	meter.work_bytes = HOST->limit = 0;
	test_host_reset(&meter);
	return 0;
}

static uint32_t
scatter(uint32_t number)
{
	return number * UINT32_C(2654435761);
}

UcKey
padded_key(size_t length, uint32_t number)
{
	static uint8_t text[UC_MAX_KEY_BYTES];

	memset(text, 'x', length - 8);
	for (size_t i = 0; i < 8; i++)
		text[length - 1 - i] = (uint8_t) ('a' + (scatter(number) >> 4 * i) % 16);
	return uc_key_from_bytes(text, length);
}

UcKey
scattered_key(UcFamily family, uint32_t number)
{
	uint8_t address[4];

	switch (family)
	{
		case UC_FAMILY_INTEGER:
			return uc_key_from_signed((int32_t) scatter(number), 8);
		case UC_FAMILY_DATE:
			return uc_key_from_signed(scatter(number) % (1U << 30), 4);
		case UC_FAMILY_INET:
			uc_store(address, scatter(number), 4);
			return uc_key_from_ipv4(address);
		default:
			return padded_key(16, number);
	}
}

void
start_map(UcBuilder *builder, UcFamily family)
{
	uc_builder_init(builder, HOST,
					(UcValueType){.params = uc_params(UC_DEFAULT_INDEX_BITS, 0),
								  .key_family = family,
								  .id_family = UC_FAMILY_INTEGER});
}

void
add_keys(UcBuilder *builder, uint32_t first, uint32_t count)
{
	for (uint32_t number = first; number < first + count; number++)
	{
		UcKey key = scattered_key(uc_builder_value_type(builder).key_family, number);

		uc_builder_add(builder, &key, test_hash(number));
	}
}

UcSpan
map_of_keys(UcFamily family, uint32_t first, uint32_t count)
{
	UcBuilder builder;

	start_map(&builder, family);
	add_keys(&builder, first, count);
	return uc_value_span(uc_builder_result(&builder));
}

int
main(void)
{
	static UcHostMethods methods;

	test_host_init(&meter);
	plain_methods = HOST->methods;
	methods = (UcHostMethods){count_resize, plain_methods->fail, count_poll, plain_methods->spare};
	HOST->methods = &methods;

	uc_set_secret(UINT64_C(0x0123456789ABCDEF));
	return run_poll_tests() + run_work_tests() + run_memory_tests() + run_building_tests() != 0;
}
