# The tests. Each tests/FOLDER/test_NAME.c is a program; the other C files there are shared between programs.
# ONLY=PATTERN picks programs by their path. tests/cuda, tests/distributed and tests/parity have own targets.

TEST_FILES := $(filter-out tests/cuda/% tests/parity/%,$(call sources_in,tests,*.c))
TEST_MAINS := $(foreach file,$(TEST_FILES),$(if $(filter test_%,$(notdir $(file))),$(file)))
TEST_SUPPORT := $(BUILD)/libtests.a
TEST_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(filter-out tests/distributed/%,$(TEST_MAINS)))
CHOSEN_TESTS := $(strip $(foreach test,$(TEST_PROGRAMS),$(if $(findstring $(or $(ONLY),/),$(test)),$(test))))

$(TEST_SUPPORT): $(call objects_of,$(filter-out $(TEST_MAINS),$(TEST_FILES)))
	rm -f $@
	$(AR) qcs $@ $^

$(BUILD)/tests/%: $(BUILD)/objects/tests/%.o $(TEST_SUPPORT) $(LIBRARY)
	mkdir -p $(@D)
	$(LINK) $^ $(LIBRARIES) -lcmocka -o $@

# These programs count the library's allocations, or make them fail.
COUNTED_CALLS := malloc calloc realloc posix_memalign
$(BUILD)/tests/api/test_memory: private LIBRARIES += $(foreach name,$(COUNTED_CALLS) strdup,-Xlinker --wrap=$(name))
$(BUILD)/tests/models/test_memory: private LIBRARIES += $(foreach name,$(COUNTED_CALLS),-Xlinker --wrap=$(name))
# A recipe with i-vectors is read only where the loader is linked.
$(BUILD)/tests/compatibility/test_promised: private LIBRARIES += -Xlinker --undefined=ct_loader_open

.PHONY: test run-tests sanitize test-threads
test: dependencies ## run the tests; ONLY=PATTERN picks some
	$(MAKE) run-tests

run-tests: $(PROGRAM) $(CHOSEN_TESTS)
	scripts/run-tests.sh $(BUILD) $(CHOSEN_TESTS)

SANITIZE_FLAGS := -O1 -g -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: dependencies ## run the tests under ASan and UBSan
	$(MAKE) run-tests BUILD=$(BUILD)/sanitize CFLAGS='$(SANITIZE_FLAGS)'

# Each worker there has one thread, as ThreadSanitizer cannot see into OpenMP's own synchronisation.
THREADS_TEST := $(BUILD)/threads/tests/api/test_threads
test-threads: dependencies ## share models between threads, under ThreadSanitizer
	$(MAKE) $(THREADS_TEST) BUILD=$(BUILD)/threads CFLAGS='-O1 -g1 -fsanitize=thread'
	scripts/run-tests.sh $(BUILD)/threads $(THREADS_TEST)
