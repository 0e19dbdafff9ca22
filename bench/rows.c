/*
 * Writes two columns, int and bigint, in the binary format of COPY.
 *
 *     rows events KEYS    (key, id): the whole stream
 *     rows truth KEYS     (key, its number of ids): a sample of every size
 */
#include <stdio.h>
#include <stdlib.h>

#include "core/base/bytes.h"
#include "stream.h"

#define ROW_BYTES 22

static void
put(const void *bytes, size_t size)
{
	if (fwrite(bytes, 1, size, stdout) != size)
		exit(1);
}

/* Big-endian: the number of columns, and each after its length. */
static void
put_row(int32_t key, int64_t value)
{
	uint8_t row[ROW_BYTES] = {0, 2, 0, 0, 0, 4};

	uc_store_head(row + 6, (uint64_t) (uint32_t) key << 32 | 8);
	uc_store_head(row + 14, (uint64_t) value);
	put(row, sizeof(row));
}

int
main(int argc, char **argv)
{
	static const char signature[19] = "PGCOPY\n\377\r\n";
	static char buffer[1 << 16];
	static Stream stream;
	uint32_t keys;
	Row row;

	if (argc != 3 || setvbuf(stdout, buffer, _IOFBF, sizeof(buffer)) != 0)
		return 2;
	keys = (uint32_t) strtoul(argv[2], NULL, 10);

	put(signature, sizeof(signature));
	if (strcmp(argv[1], "truth") == 0)
	{
		for (uint32_t rank = 1; rank <= keys; rank += 1 + rank / 1000)
			put_row(key_of_rank(rank), ids_of_rank(rank, keys));
	}
	else
	{
		stream_open(&stream, keys);
		while (stream_next(&stream, &row))
			put_row(row.key, row_id(row));
	}
	put("\377\377", 2);
	return fflush(stdout) != 0;
}
