# The CPU back end. Each file of kernels/cpu/vector/ is compiled once for each instruction set.

VECTOR_SOURCES := $(call sources_in,kernels/cpu/vector,*.c)
ARCHITECTURE := $(firstword $(subst -, ,$(shell $(CC) -dumpmachine)))

SETS_x86_64 := avx512 avx2
SETS_aarch64 := neon
INSTRUCTION_SETS := $(SETS_$(ARCHITECTURE)) portable

FLAGS_avx512 := -DCT_SET_AVX512 -mavx512f -mavx2 -mfma
FLAGS_avx2 := -DCT_SET_AVX2 -mavx2 -mfma
FLAGS_neon := -DCT_SET_NEON

define instruction_set_rules
SPECIAL_OBJECTS += $(call objects_of,$(addprefix $(1)/,$(VECTOR_SOURCES)))
$(BUILD)/objects/$(1)/%.o: %.c
	mkdir -p $$(@D)
	echo "CC $$< ($(1))"
	$$(COMPILE) $$(FLAGS_$(1)) -c $$< -o $$@
endef

SPECIAL_SOURCES += $(VECTOR_SOURCES)
$(foreach set,$(INSTRUCTION_SETS),$(eval $(call instruction_set_rules,$(set))))

# The kernels' cases for sets that this CPU may lack. The program needs no library but C's and OpenMP's.
ALONE_SOURCES := bench/kernels.c kernels/device.c kernels/plugin.c $(wildcard kernels/cpu/*.c kernels/profile/*.c) \
                 $(filter-out tests/kernels/test_%,$(wildcard tests/kernels/*.c)) \
                 $(addprefix base/,assignment.c error.c memory.c path.c random.c time.c)
$(BUILD)/kernels-alone: $(call objects_of,$(ALONE_SOURCES)) \
                        $(foreach set,$(INSTRUCTION_SETS),$(call objects_of,$(addprefix $(set)/,$(VECTOR_SOURCES))))
	$(LINK) $^ -lm -ldl -o $@

.PHONY: test-aarch64 test-avx512-emulated
test-aarch64: ## cross-compile the kernel tests, and run them under qemu-user
	scripts/install-packages.sh aarch64
	$(MAKE) $(BUILD)/aarch64/kernels-alone BUILD=$(BUILD)/aarch64 CC=aarch64-linux-gnu-gcc PACKAGE_FLAGS=
	OMP_WAIT_POLICY=passive qemu-aarch64 -L /usr/aarch64-linux-gnu $(BUILD)/aarch64/kernels-alone test '' 2

test-avx512-emulated: ## run the kernel tests on the AVX-512 code, emulated with AVX2
	scripts/install-packages.sh simde
	$(MAKE) $(BUILD)/simde/kernels-alone BUILD=$(BUILD)/simde CPPFLAGS=-DCT_EMULATE_AVX512 \
	    FLAGS_avx512='-DCT_SET_AVX512 -include tests/kernels/emulated_avx512.h -mavx2 -mfma -Wno-psabi -O1'
	OMP_WAIT_POLICY=passive CROSSTALK_ISA=avx512 $(BUILD)/simde/kernels-alone test '' 2
