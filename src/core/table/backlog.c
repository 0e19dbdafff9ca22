/*
 * Sorting a backlog by size class and applying it.
 */
#include "core/table/backlog.h"

typedef struct Classes
{
	uint64_t present; /* a bit for each class that has rows */
	UcBacklogRow *rows[UC_CLASSES];
	UcBacklogRow *full_handles; /* the rows whose key has no form yet */
} Classes;

static void
sort_rows(const UcPool *pool, UcBacklogRow *rows, size_t count, Classes *classes)
{
	uint64_t present = 0;

	for (UcBacklogRow *row = rows; row < rows + count; row++)
	{
		UcHandle handle = *row->handle;
		UcBacklogRow **list = &classes->full_handles;

		if (uc_likely(uc_handle_is_reference(handle)))
		{
			unsigned size_class = uc_pool_class(pool, handle);

			row->form = uc_pool_form(pool, handle);
			row->reference = handle;
			present |= UINT64_C(1) << size_class;
			list = &classes->rows[size_class];
		}
		row->next = *list;
		*list = row;
	}
	classes->present = present;
}

UC_ALWAYS_INLINE void
apply_classes(UcPool *pool, const Classes *classes, unsigned width)
{
	UcParams params = uc_pool_params(pool);

	for (uint64_t left = classes->present; left != 0; left &= left - 1)
	{
		unsigned size_class = uc_lowest_bit(left);

		for (const UcBacklogRow *row = classes->rows[size_class]; row != NULL; row = row->next)
			uc_touch_prefetch(uc_form_touch(params, size_class, row->form, row->coupon, width));
	}
	for (const UcBacklogRow *row = classes->full_handles; row != NULL; row = row->next)
		uc_pool_add(pool, row->handle, row->coupon, width);

	for (uint64_t left = classes->present; left != 0; left &= left - 1)
	{
		unsigned size_class = uc_lowest_bit(left);

		/* An earlier row may have promoted the key out of the form that was found. */
		for (const UcBacklogRow *row = classes->rows[size_class]; row != NULL; row = row->next)
			if (uc_unlikely(*row->handle != row->reference ||
							!uc_form_add(params, size_class, row->form, row->coupon, width)))
				uc_pool_add(pool, row->handle, row->coupon, width);
	}
}

void
uc_backlog_apply(UcPool *pool, UcBacklogRow *rows, size_t count)
{
	Classes classes = {0};

	sort_rows(pool, rows, count, &classes);
	if (uc_pool_params(pool).width == 2)
		apply_classes(pool, &classes, 2);
	else
		apply_classes(pool, &classes, uc_pool_params(pool).width);
}
