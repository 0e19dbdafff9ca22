/*
 * Sorting a group's rows into piles that can be united, and working each pile down.
 */
#include "pg/live/compactor.h"

#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "pg/host/host.h"
#include "pg/live/unite.h"
#include "pg/values/params.h"

/* The two rules of compactor.h. Larger numbers mean less WAL, and more rows to read. */
#define TIER_GROWTH 8.0
#define WHOLE_GROWTH 1.75

/* A pile that reaches this many rows is worked down before more are listed. */
#define PILE_ROWS 1024

/* Even a NULL map costs its readers something, and a merge its memory. */
#define ROW_OVERHEAD_BYTES 256

/* Rows of one group and one value type. Empty and NULL maps can join any pile. */
typedef struct Pile
{
	UcValueType value_type;
	int count;
	Row rows[PILE_ROWS];
} Pile;

typedef struct Compactor
{
	Rows *rows;
	MemoryContext union_context;
	uint64 memory_budget; /* for the inputs of one union */
	bool short_of_memory; /* rows were left apart for that reason */
	int64 removed;
} Compactor;

static uint64
Weigh(const Row *row)
{
	return (uint64) row->size + ROW_OVERHEAD_BYTES;
}

/* The place settles ties, so that calls which run at once lock rows in the same order. */
static int
CompareRows(const void *left, const void *right)
{
	Row a = *(const Row *) left;
	Row b = *(const Row *) right;

	if (a.size != b.size)
		return a.size < b.size ? -1 : 1;
	return ItemPointerCompare(&a.place, &b.place);
}

static void
RemoveRows(Pile *pile, int first, int count)
{
	pile->count -= count;
	memmove(&pile->rows[first], &pile->rows[first + count], (pile->count - first) * sizeof(Row));
}

/* Drops those of the first "count" rows that cannot be locked, and says if all could. */
static bool
TryLockRows(Compactor *compactor, Pile *pile, int count)
{
	int before = pile->count;

	for (int i = 0; i < count - (before - pile->count);)
	{
		if (TryLockRow(compactor->rows, &pile->rows[i]))
			i++;
		else
			RemoveRows(pile, i, 1);
	}
	return pile->count == before;
}

/* Replaces the first "count" rows, which are locked, by their union, if the limits allow. */
static bool
UniteRows(Compactor *compactor, Pile *pile, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(compactor->union_context);
	NullableDatum united;
	Outcome outcome = TryUnite(compactor->rows, pile->rows, count, &united);

	if (outcome == UNITED)
	{
		pile->rows[0] = ReplaceRows(compactor->rows, pile->rows, count, united);
		RemoveRows(pile, 1, count - 1);
		compactor->removed += count - 1;
	}
	else if (outcome == OVER_MEMORY_LIMIT)
		compactor->memory_budget -= compactor->memory_budget / 4;
	MemoryContextSwitchTo(caller);
	MemoryContextReset(compactor->union_context);
	return outcome == UNITED;
}

/* How many of a sorted pile's first rows to unite. Together they weigh at most "budget". */
static int
ChooseRows(const Pile *pile, uint64 budget, bool fully)
{
	uint64 total = 0;
	int chosen = 0;

	for (int i = 0; i < pile->count && total + Weigh(&pile->rows[i]) <= budget; i++)
	{
		uint64 weight = Weigh(&pile->rows[i]);
		bool last = i + 1 == pile->count || total + weight + Weigh(&pile->rows[i + 1]) > budget;

		total += weight;
		if (fully || (double) total >= (double) weight * (last ? WHOLE_GROWTH : TIER_GROWTH))
			chosen = i + 1;
	}
	return chosen;
}

/* Unites rows whose sizes alone show that they should fit the limits. */
static void
UniteSmallRows(Compactor *compactor, Pile *pile, bool fully)
{
	uint64 budget = UC_MAX_VALUE_BYTES;

	for (;;)
	{
		int count;

		budget = Min(budget, compactor->memory_budget);
		qsort(pile->rows, pile->count, sizeof(Row), CompareRows);
		count = ChooseRows(pile, budget, fully);
		if (count < 2)
			return;
		if (TryLockRows(compactor, pile, count) && !UniteRows(compactor, pile, count))
			budget -= budget / 4;
	}
}

/*
 * Maps that overlap may fit in one value although their sizes add up to more. So this tries
 * every pair, which uses the pile up. Only "fully" does it, since a failure wastes a merge.
 */
static void
UniteLargeRows(Compactor *compactor, Pile *pile)
{
	Pile pair;

	for (; pile->count > 1; RemoveRows(pile, 0, 1))
	{
		for (int i = 1; i < pile->count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			pair.rows[0] = pile->rows[0];
			pair.rows[1] = pile->rows[i];
			pair.count = 2;
			if (Weigh(&pair.rows[0]) + Weigh(&pair.rows[1]) <= compactor->memory_budget &&
				TryLockRows(compactor, &pair, 2) && UniteRows(compactor, &pair, 2))
			{
				pile->rows[0] = pair.rows[0];
				RemoveRows(pile, i--, 1);
			}
			else if (Weigh(&pile->rows[0]) + Weigh(&pile->rows[i]) > compactor->memory_budget)
				compactor->short_of_memory = true;
		}
	}
}

static bool
CanJoin(const Pile *pile, const Row *row)
{
	UcValueType a = pile->value_type;
	UcValueType b = row->value_type;

	return ValueTypeIsEmpty(a) || ValueTypeIsEmpty(b) ||
		   (uc_params_equal(a.params, b.params) && uc_families_equal(&a, &b));
}

static Pile *
FindPile(List **piles, const Row *row)
{
	ListCell *cell;
	Pile *pile;

	foreach (cell, *piles)
		if (CanJoin(lfirst(cell), row))
			return lfirst(cell);

	pile = palloc(sizeof(Pile));
	pile->value_type = row->value_type;
	pile->count = 0;
	*piles = lappend(*piles, pile);
	return pile;
}

/* If the limits keep a pile from shrinking, its largest rows are left as they are. */
static void
MakeRoom(Compactor *compactor, Pile *pile)
{
	UniteSmallRows(compactor, pile, false);
	pile->count = Min(pile->count, PILE_ROWS / 2);
}

static void
CompactGroup(Compactor *compactor, bool fully)
{
	List *piles = NIL;
	ListCell *cell;
	Row row;

	while (NextRow(compactor->rows, &row))
	{
		Pile *pile = FindPile(&piles, &row);

		if (pile->count == PILE_ROWS)
			MakeRoom(compactor, pile);
		if (ValueTypeIsEmpty(pile->value_type))
			pile->value_type = row.value_type;
		pile->rows[pile->count++] = row;
	}

	foreach (cell, piles)
	{
		UniteSmallRows(compactor, lfirst(cell), fully);
		if (fully)
			UniteLargeRows(compactor, lfirst(cell));
	}
	list_free_deep(piles);
}

int64
CompactLog(const Log *log, bool fully)
{
	/* The union may be as large as its inputs, and the merge needs a little beside them. */
	Compactor compactor = {.memory_budget = MemoryLimitBytes() / 5 * 2};

	if (SPI_connect() != SPI_OK_CONNECT)
		elog(ERROR, "could not connect to SPI");
	compactor.union_context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log union", ALLOCSET_DEFAULT_SIZES);
	compactor.rows = OpenRows(log);
	while (NextGroup(compactor.rows))
		CompactGroup(&compactor, fully);
	CloseRows(compactor.rows);
	SPI_finish();

	if (compactor.short_of_memory)
		ereport(
			NOTICE,
			errmsg("some maps of \"%s\" are too large to unite within ucmap.memory_limit (%dkB)",
				   RelationGetRelationName(log->table), ucmap_memory_limit),
			errhint("Raise ucmap.memory_limit to leave fewer rows."));
	return compactor.removed;
}
