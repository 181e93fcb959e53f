# The tests of the CUDA back end. The emulated plug-in is kernels/cuda/ compiled for the host against
# tests/cuda/include/, and needs no CUDA toolkit. ONLY=PATTERN picks programs by their path.

EMULATED_PLUGIN := $(BUILD)/libcrosstalk-cuda-emulated.so
emulated_objects_of = $(patsubst %,$(BUILD)/objects/emulated/%.o,$(1))
EMULATED_SOURCES := $(wildcard kernels/cuda/*.cu tests/cuda/emulator/*.cpp)
EMULATED_TESTS := $(addprefix $(BUILD)/,$(basename $(wildcard tests/cuda/test_*.c tests/cuda/test_*.cu)))
CHOSEN_EMULATED_TESTS := $(foreach test,$(EMULATED_TESTS),$(if $(findstring $(or $(ONLY),/),$(test)),$(test)))

$(BUILD)/objects/emulated/%.o: %
	mkdir -p $(@D)
	echo "CXX $<"
	$(CXX) -x c++ -std=c++20 -I. -Itests/cuda/include -Wall -Wextra -Wno-missing-field-initializers \
	    -Wno-unknown-pragmas -fPIC -fno-semantic-interposition -MMD -MP $(CPPFLAGS) $(CFLAGS) -c $< -o $@

$(EMULATED_PLUGIN): $(call emulated_objects_of,$(EMULATED_SOURCES))
	echo "LINK $@"
	$(CXX) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(@F) $^ -o $@

CASE_RUNNER := $(BUILD)/objects/tests/cuda/case_runner.o $(BUILD)/libtests.a $(LIBRARY)

$(BUILD)/tests/cuda/on_gpu: $(BUILD)/objects/tests/cuda/on_gpu.o $(CASE_RUNNER)
	mkdir -p $(@D)
	$(LINK) $^ $(LIBRARIES) -lcmocka -o $@

# The emulated tests link the plug-in too, to reach its settings and counters.
LINK_EMULATED = $(LINK) $^ $(LIBRARIES) -lstdc++ -lcmocka -Wl,-rpath,'$$ORIGIN/../..' -o $@

$(BUILD)/tests/cuda/test_%: $(BUILD)/objects/tests/cuda/test_%.o $(BUILD)/objects/tests/cuda/emulated.o \
                            $(CASE_RUNNER) $(EMULATED_PLUGIN)
	mkdir -p $(@D)
	$(LINK_EMULATED)

$(BUILD)/tests/cuda/test_emulator: $(call emulated_objects_of,tests/cuda/test_emulator.cu) $(EMULATED_PLUGIN)
	mkdir -p $(@D)
	$(LINK_EMULATED)

.PHONY: test-cuda-emulated run-cuda-emulated test-cuda cuda-launches
test-cuda-emulated: dependencies ## run the CUDA kernels and a training step under emulation, with ASan
	$(MAKE) run-cuda-emulated BUILD=$(BUILD)/sanitize CFLAGS='$(SANITIZE_FLAGS)'

run-cuda-emulated: $(PROGRAM) $(CHOSEN_EMULATED_TESTS) $(if $(shell command -v mpicc),$(BUILD)/libcrosstalk-mpi.so)
	CROSSTALK_CUDA_PLUGIN=$(abspath $(EMULATED_PLUGIN)) scripts/run-tests.sh $(BUILD) $(CHOSEN_EMULATED_TESTS)

cuda-launches: $(PROGRAM) $(BUILD)/tests/cuda/count_launches $(EMULATED_PLUGIN) ## count each model's launches and bytes under emulation
	CROSSTALK_BUILD=$(BUILD) CROSSTALK_CUDA_PLUGIN=$(abspath $(EMULATED_PLUGIN)) $(BUILD)/tests/cuda/count_launches

test-cuda: dependencies ## run the kernel cases on a real GPU, or skip where there is none
	$(MAKE) $(BUILD)/tests/cuda/on_gpu
	if $(BUILD)/tests/cuda/on_gpu --probe; then \
	    $(MAKE) $(CUDA_PLUGIN) && export CROSSTALK_CUDA_PLUGIN=$(abspath $(CUDA_PLUGIN)) || exit 1; \
	fi; \
	scripts/run-tests.sh $(BUILD) $(BUILD)/tests/cuda/on_gpu
