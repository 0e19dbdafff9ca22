/*
 * Runs a fuzz target on the files named, with any compiler and without libFuzzer.
 */
#include <stdio.h>
#include <stdlib.h>

#include "check.h"

#define MAX_INPUT_BYTES (1 << 20)

int
main(int argc, char **argv)
{
	static uint8_t bytes[MAX_INPUT_BYTES];

	require(argc > 1);
	for (int arg = 1; arg < argc; arg++)
	{
		FILE *file = fopen(argv[arg], "rb");
		size_t size;

		if (file == NULL)
		{
			perror(argv[arg]);
			return 1;
		}
		size = fread(bytes, 1, sizeof(bytes), file);
		require(fclose(file) == 0);
		LLVMFuzzerTestOneInput(bytes, size);
	}
	printf("replayed %d inputs\n", argc - 1);
	return 0;
}
