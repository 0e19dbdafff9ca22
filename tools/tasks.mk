# Tasks for trying, testing and releasing ucmap. Each installs what it lacks, and
# none installs ucmap outside a throwaway copy of PostgreSQL. "make help" lists them.

export PG_CONFIG
JOBS := $(shell getconf _NPROCESSORS_ONLN)
DEPS = @tools/deps build
BUILD = @$(MAKE) -s -j$(JOBS) all
PROGRAMS = @$(MAKE) -s -j$(JOBS) -f tools/programs.mk

FUZZ_SECONDS ?= 600

.PHONY: $(TASKS)
.NOTPARALLEL:

# PGXS's goals can be mixed with tasks, as in "make clean test".
OTHER_GOALS = $(filter-out $(TASKS),$(MAKECMDGOALS))
.PHONY: $(OTHER_GOALS)
$(OTHER_GOALS):
	@$(MAKE) $@

help: ## list the tasks
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' tools/tasks.mk | awk -F'|' '{ printf "%-14s %s\n", $$1, $$2 }'

deps: ## install what building needs
	$(DEPS)

built: deps ## install what building needs, and build
	@echo "Building ucmap..."
	$(BUILD)

demo: built ## count users per address in a throwaway cluster
	@tools/with-cluster psql -f tools/demo.sql

psql: built ## open psql on a throwaway cluster with the extension
	@tools/with-cluster psql

test: built ## run the unit, accuracy, corpus, regression and TAP tests
	$(DEPS) test
	$(PROGRAMS) tests
	@tools/run-tests

lint: ## run the formatter's check, the linters and both compilers
	$(DEPS) test lint clients
	@tools/lint

format: ## lay out the C code
	$(DEPS) lint
	clang-format -i $(shell find src test bench -name '*.[ch]')

fuzz: ## fuzz each parser for FUZZ_SECONDS
	$(DEPS) fuzz
	$(PROGRAMS) fuzzers
	@tools/fuzz $(FUZZ_SECONDS)

valgrind: built ## run the regression and plan node tests with the server under Valgrind
	$(DEPS) test valgrind
	@tools/checks/valgrind
	$(foreach test,$(wildcard test/t/013_node.pl),@UCMAP_QUICK=1 tools/checks/valgrind $(test))

test-asserts: deps ## test on a PostgreSQL built with assertions, and with its caches discarded
	$(DEPS) test asserts
	$(PROGRAMS) tests
	@tools/checks/asserts

test-trixie: built ## test on PostgreSQL 17, in a scratch Debian 13 (needs root or sudo)
	$(DEPS) chroot
	@tools/checks/debian trixie

test-forky: built ## test on PostgreSQL 18 and TimescaleDB, in a scratch Debian 14 (likewise)
	$(DEPS) chroot
	@tools/checks/debian forky

test-sid: built ## test on PostgreSQL 19, in a scratch Debian unstable (likewise)
	$(DEPS) chroot
	@tools/checks/debian sid

test-debian: built ## all three of those, and pg_upgrade from each to the next
	$(DEPS) chroot
	@tools/checks/debian trixie forky sid

test-conda: deps ## test on PostgreSQL 16, from conda-forge (needs micromamba)
	$(DEPS) test
	$(PROGRAMS) tests
	@tools/checks/conda 16

test-releases: built ## update a database from each earlier release (needs git's history)
	@tools/checks/releases

test-cross: ## check the engine on emulated AArch64 and big-endian s390x
	$(DEPS) cross
	@tools/checks/cross

test-limits: built ## dump and restore a value of nearly 750 MB
	@tools/checks/limits

test-rails: built ## run the manual's Rails example, with both schema formats
	$(DEPS) rails
	@tools/checks/rails

test-packages: dist deb ## install from the archive, the .deb and a clone, and try each
	@tools/checks/packages

bench: built ## compare speed and size with count(DISTINCT), postgresql-hll and Redis
	$(DEPS) bench clients
	$(PROGRAMS) build/bench-core build/bench-rows build/bench-tracking
	@bench/run

bench-large: built ## build one map of 100 million keys, and track as many
	$(PROGRAMS) build/bench-rows
	@bench/large

accuracy: built ## run the accuracy study and draw its plots
	$(DEPS) bench
	$(PROGRAMS) build/accuracy
	@bench/accuracy/run

dist: ## make the PGXN archive of the last commit, in build/
	@tools/deps dist
	@mkdir -p build
	git archive --format zip --prefix ucmap-$(UCMAP_VERSION)/ -o build/ucmap-$(UCMAP_VERSION).zip HEAD

deb: ## make the Debian package of the last commit, in build/
	$(DEPS) dist deb
	@tools/deb
