# The programs that use the engine without a server. tools/tasks.mk calls this.

CORE = $(wildcard src/core/*/*.c test/support/*.c)
FLAGS := -std=gnu11 -g -Wall -Wextra -Wno-unused-parameter -Isrc -Itest/support $(shell tools/cppflags)
# cmocka 2 deprecates assertions whose successors cmocka 1 lacks.
FLAGS += -DCMOCKA_DISABLE_DEPRECATION_WARNINGS
SANITIZE = -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

# Each variant of the engine is compiled once, into build/VARIANT/.
FLAGS_checked = $(SANITIZE)
FLAGS_portable = $(SANITIZE) -DUC_PORTABLE
FLAGS_fast = -O2 -DNDEBUG -fno-tree-slp-vectorize
FLAGS_counted = -O1 -DNDEBUG -fsanitize-coverage=trace-pc
FLAGS_fuzz = $(SANITIZE) -fsanitize=fuzzer-no-link
CC_fuzz = clang

objects = $(patsubst %.c,build/$(1)/%.o,$(2) $(CORE))
compiler = $(or $(CC_$(1)),$(CC)) $(FLAGS) $(FLAGS_$(1))

define variant
build/$(1)/%.o: %.c tools/programs.mk
	mkdir -p $$(@D)
	$(call compiler,$(1)) -MMD -MP -c $$< -o $$@
endef
$(foreach name,checked portable fast counted fuzz,$(eval $(call variant,$(name))))

# Each .d file lists the headers that the compiler read for its object.
-include $(wildcard build/*/*/*.d build/*/*/*/*.d build/*/*/*/*/*.d)

.PHONY: tests fuzzers
.SECONDARY:

tests: build/unit-checked build/unit-portable build/replay-map build/replay-sketch \
	build/digest-checked build/digest-portable build/cost build/accuracy build/node_modules/pg
fuzzers: build/fuzz-map build/fuzz-sketch

build/unit-checked: $(call objects,checked,$(wildcard test/unit/*.c))
	$(call compiler,checked) $^ -lcmocka -lm -o $@

build/unit-portable: $(call objects,portable,$(wildcard test/unit/*.c))
	$(call compiler,portable) $^ -lcmocka -lm -o $@

# Only the engine's steps are counted, not those of the tests.
build/cost: $(patsubst %.c,build/counted/%.o,$(wildcard src/core/*/*.c)) \
		$(patsubst %.c,build/fast/%.o,$(wildcard test/cost/*.c) test/support/testhost.c)
	$(call compiler,fast) $^ -lcmocka -lm -o $@

build/digest-checked: $(call objects,checked,test/digest.c)
	$(call compiler,checked) $^ -lm -o $@

build/digest-portable: $(call objects,portable,test/digest.c)
	$(call compiler,portable) $^ -lm -o $@

build/replay-%: $(call objects,checked,test/fuzz/replay.c test/fuzz/check.c) build/checked/test/fuzz/%.o
	$(call compiler,checked) $^ -lm -o $@

build/fuzz-%: $(call objects,fuzz,test/fuzz/check.c) build/fuzz/test/fuzz/%.o
	$(call compiler,fuzz) -fsanitize=fuzzer $^ -lm -o $@

build/accuracy: $(call objects,fast,$(wildcard bench/accuracy/*.c))
	$(call compiler,fast) $^ -lm -o $@

build/bench-tracking: bench/tracking.c $(call objects,fast,bench/stream.c)
	$(call compiler,fast) $^ $$(pkg-config --cflags --libs libpq hiredis) -lm -o $@

build/bench-%: $(call objects,fast,bench/stream.c) build/fast/bench/%.o
	$(call compiler,fast) $^ -lm -o $@

build/node_modules/pg: test/drivers/package.json
	mkdir -p build
	cp $< build/
	cd build && npm install --silent --no-package-lock --no-audit --no-fund
	touch $@
