# The extension, by PGXS: make, make install, make installcheck, make uninstall.
# The targets for trying, testing and releasing it are in tools/tasks.mk.

EXTENSION = ucmap
UCMAP_VERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" ucmap.control)

MODULE_big = ucmap
OBJS = $(patsubst %.c,%.o,$(sort $(wildcard src/core/*/*.c src/pg/*.c src/pg/*/*.c)))
DATA = $(wildcard sql/ucmap--*.sql)

REGRESS = setup $(filter-out setup ucmap--%,$(basename $(notdir $(sort $(wildcard sql/*.sql)))))
REGRESS_OPTS = --encoding=UTF8 --no-locale

PG_CPPFLAGS = -Isrc -DUCMAP_VERSION='"$(UCMAP_VERSION)"'
# Vectorized copies of small structs stall on the stores that have just filled them.
PG_CFLAGS = -std=gnu11 -fvisibility=hidden -fno-tree-slp-vectorize
SHLIB_LINK = -lm
EXTRA_CLEAN = build

PG_CONFIG ?= pg_config

# The tasks install PostgreSQL if it is missing, so they cannot need PGXS.
TASKS := $(shell sed -n 's/^\([a-z-]*\):.*\#\#.*/\1/p' tools/tasks.mk)
ifneq ($(filter $(TASKS),$(MAKECMDGOALS)),)
include tools/tasks.mk
else

PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
ifeq ($(PGXS),)
$(error PostgreSQL's development files were not found: run "make deps", or set PG_CONFIG)
endif

# The JIT could inline nothing here that matters, so no bitcode is built.
override with_llvm = no
include $(PGXS)

# The engine asserts with assert(); follow the server's choice.
ifeq ($(findstring --enable-cassert,$(shell $(PG_CONFIG) --configure)),)
override CPPFLAGS += -DNDEBUG
endif

$(OBJS): $(wildcard src/core/*/*.h src/pg/*/*.h)

endif
