# The extension, by PGXS: make, make install, make installcheck, make uninstall.
# The targets for trying, testing and releasing it are in tools/tasks.mk.

# The sources are not in the current folder in a VPATH build.
SOURCE := $(or $(VPATH),$(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST)))))
find_sources = $(patsubst $(SOURCE)/%,%,$(sort $(wildcard $(addprefix $(SOURCE)/,$(1)))))

EXTENSION = ucmap
UCMAP_VERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" $(SOURCE)/ucmap.control)

MODULE_big = ucmap
OBJS := $(patsubst %.c,%.o,$(call find_sources,src/core/*/*.c src/pg/*.c src/pg/*/*.c src/pg/*/*/*.c))
DATA := $(call find_sources,extension/ucmap--*.sql)

REGRESS = setup $(filter-out setup,$(basename $(notdir $(call find_sources,sql/*.sql))))
REGRESS_OPTS = --encoding=UTF8 --no-locale

EXTRA_CLEAN = build $(OBJS:.o=.d)

PG_CONFIG ?= pg_config

# The tasks install PostgreSQL if it is missing, so they cannot need PGXS.
TASKS := $(shell sed -n 's/^\([a-z-]*\):.*\#\#.*/\1/p' $(SOURCE)/tools/tasks.mk)
ifneq ($(filter $(TASKS),$(MAKECMDGOALS)),)
ifneq ($(realpath $(SOURCE)),$(realpath .))
$(error "make $(MAKECMDGOALS)" must be run in $(SOURCE))
endif
include tools/tasks.mk
else

PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
ifeq ($(PGXS),)
$(error PostgreSQL's development files were not found: run "make deps", or set PG_CONFIG)
endif

# A variable set on make's command line replaces its value here, so every flag that
# ucmap needs is added with "override".
XXHASH_CFLAGS := $(shell $(or $(PKG_CONFIG),pkg-config) --cflags libxxhash 2>/dev/null)
override PG_CPPFLAGS := -I$(SOURCE)/src $(PG_CPPFLAGS) $(XXHASH_CFLAGS) \
	-DUCMAP_VERSION='"$(UCMAP_VERSION)"' -MMD -MP

# The engine asserts with assert(); follow the server's choice.
ifeq ($(findstring --enable-cassert,$(shell $(PG_CONFIG) --configure)),)
override PG_CPPFLAGS += -DNDEBUG
endif

# PostgreSQL's headers need the first two, which it passes only in the default CFLAGS.
# There is no -std, since pg_config.h describes the dialect that the server was built in.
# Vectorized copies of small structs stall on the stores that have just filled them.
override PG_CFLAGS := -fno-strict-aliasing -fwrapv -fvisibility=hidden \
	-fno-tree-slp-vectorize $(PG_CFLAGS)

# The JIT could inline nothing here that matters, so no bitcode is built.
override with_llvm = no

# PGXS's own tracking of headers would confuse files of one name in different folders.
override autodepend = no

# VPATH would also find the objects of a build in the source folder, which may be for
# another PostgreSQL, so only sources are looked for there.
override srcdir := $(SOURCE)
override VPATH =
vpath %.c $(SOURCE)
vpath %.control $(SOURCE)

include $(PGXS)

# This comes after PGXS, whose own additions an earlier "override" would shut out.
override SHLIB_LINK += -lm

# Each .d file lists the headers that the compiler read for its object.
-include $(OBJS:.o=.d)
$(OBJS): $(SOURCE)/Makefile | $(sort $(dir $(OBJS)))
src/pg/module.o: ucmap.control

$(sort $(dir $(OBJS))):
	mkdir -p $@

# The regression tests read their data by a path from the current folder.
installcheck: | test/data
test/data:
	ln -s $(realpath $(SOURCE))/test test

endif
