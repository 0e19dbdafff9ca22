/*
 *     accuracy quick          every part, with few trials, for the test suite
 *     accuracy counts BITS    the error of counts at these index bits
 *     accuracy overlaps       the error of intersections
 *     accuracy differences    the error of differences
 */
#include <stdio.h>
#include <stdlib.h>

#include "study.h"

int
check_limit(const char *what, const char *where, double value, double low, double high)
{
	if (value >= low && value <= high)
		return 0;
	(void) fprintf(stderr, "%s: %s is %.5f, outside %.5f to %.5f\n", where, what, value, low, high);
	return 1;
}

int
main(int argc, char **argv)
{
	static const int quick_bits[] = {4, 10, 12, 14};
	TestHost host;
	int broken = 0;

	test_host_init(&host);
	if (argc == 2 && strcmp(argv[1], "quick") == 0)
	{
		for (size_t i = 0; i < sizeof(quick_bits) / sizeof(quick_bits[0]); i++)
			broken += study_counts(&host.base, quick_bits[i], true);
		broken += study_overlaps(&host.base, true);
		broken += study_differences(&host.base, true);
	}
	else if (argc == 3 && strcmp(argv[1], "counts") == 0)
		broken = study_counts(&host.base, (int) strtol(argv[2], NULL, 10), false);
	else if (argc == 2 && strcmp(argv[1], "overlaps") == 0)
		broken = study_overlaps(&host.base, false);
	else if (argc == 2 && strcmp(argv[1], "differences") == 0)
		broken = study_differences(&host.base, false);
	else
	{
		(void) fprintf(stderr, "usage: accuracy quick | counts BITS | overlaps | differences\n");
		return 2;
	}
	test_host_reset(&host);
	return broken > 0;
}
