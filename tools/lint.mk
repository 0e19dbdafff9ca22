# The slow checks of the C files, which tools/lint calls. A file that passes one leaves
# a stamp, and is checked again when it changes, or a header that it reads does.

PG_CONFIG ?= pg_config
FINDS_XXHASH := $(shell tools/cppflags)
FLAGS := -std=gnu11 -D_GNU_SOURCE -DUCMAP_VERSION='"lint"' -Isrc -Itest/support $(FINDS_XXHASH) \
	-isystem $(shell $(PG_CONFIG) --includedir-server) -isystem $(shell $(PG_CONFIG) --includedir)
WARNINGS = -Werror -Wall -Wextra -Wno-unused-parameter -Wshadow -Wmissing-prototypes \
	-Wdeclaration-after-statement -Wvla -Wformat=2

# The engine is also held to strict C11, no implicit narrowing, and no PostgreSQL header.
strict_flags = -O2 $(WARNINGS) $(if $(filter src/core/%,$<), \
	-std=c11 -Wpedantic -Wconversion -Isrc $(FINDS_XXHASH), -fno-strict-aliasing $(FLAGS))

# Stamps hold only for the same tools, the same settings and the same PostgreSQL.
STAMPS := build/lint/$(firstword $(shell (gcc --version; clang --version; clang-tidy --version; \
	$(PG_CONFIG) --version; echo $(FLAGS); cat tools/lint.mk $$(find . -name .clang-tidy)) | cksum))
stamps = $(patsubst %.c,$(STAMPS)/%.$(1),$(sort $(shell find $(2) -name '*.c')))
list_headers = -MD -MP -MT $@ -MF $@.d

.PHONY: gcc clang tidy
gcc: $(call stamps,gcc,src)
clang: $(call stamps,clang,src)
tidy: $(call stamps,tidy,src test bench)

# Some of gcc's warnings come from its optimizer. All of clang's come from its parser.
$(STAMPS)/%.gcc: %.c
	mkdir -p $(@D)
	gcc $(strict_flags) $(list_headers) -S $< -o /dev/null
	touch $@

$(STAMPS)/%.clang: %.c
	mkdir -p $(@D)
	clang $(strict_flags) $(list_headers) -fsyntax-only $<
	touch $@

$(STAMPS)/%.tidy: %.c
	mkdir -p $(@D)
	clang $(FLAGS) $(list_headers) -E $< -o /dev/null
	clang-tidy --quiet $< -- $(FLAGS)
	touch $@

-include $(shell find $(STAMPS) -name '*.d' 2>/dev/null)
