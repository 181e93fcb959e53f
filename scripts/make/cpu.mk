# The CPU back end. Each file of kernels/cpu/vector/ is compiled once for each instruction set.

VECTOR_SOURCES := $(call sources_in,kernels/cpu/vector,*.c)
ARCHITECTURE := $(firstword $(subst -, ,$(shell $(CC) -dumpmachine)))

SETS_x86_64 := avx512 avx2
SETS_aarch64 := neon
INSTRUCTION_SETS := $(SETS_$(ARCHITECTURE)) portable

FLAGS_avx512 := -DCT_SET_AVX512 -mavx512f -mavx512bw -mavx2 -mfma
FLAGS_avx2 := -DCT_SET_AVX2 -mavx2 -mfma
FLAGS_neon := -DCT_SET_NEON

# These sets add dot products to one of the above, and have only a micro-kernel of their own.
DOT_SETS_x86_64 := avx512vnni avxvnni
DOT_SETS_aarch64 := neondot
BF16_SETS_x86_64 := avx512bf16
MATRIX_SETS_x86_64 := amx
MATRIX_SETS := $(MATRIX_SETS_$(ARCHITECTURE))
INT8_SETS := $(INSTRUCTION_SETS) $(DOT_SETS_$(ARCHITECTURE))
BF16_SETS := $(BF16_SETS_$(ARCHITECTURE)) portable

FLAGS_avx512vnni := $(FLAGS_avx512) -DCT_HAS_DOT -mavx512vnni
FLAGS_avx512bf16 := $(FLAGS_avx512) -mavx512bf16
FLAGS_amx := $(FLAGS_avx512) -mamx-tile -mamx-int8 -mamx-bf16
FLAGS_avxvnni := $(FLAGS_avx2) -DCT_HAS_DOT -mavxvnni
FLAGS_neondot := $(FLAGS_neon) -DCT_HAS_DOT -march=armv8.2-a+dotprod

CPU_OBJECTS := $(call objects_of,$(foreach set,$(INSTRUCTION_SETS),$(addprefix $(set)/,$(VECTOR_SOURCES))) \
                   $(INT8_SETS:%=%/kernels/cpu/narrow/int8.c) $(BF16_SETS:%=%/kernels/cpu/narrow/bf16.c) \
                   $(MATRIX_SETS:%=%/kernels/cpu/narrow/amx.c))

define instruction_set_rules
$(BUILD)/objects/$(1)/%.o: %.c
	mkdir -p $$(@D)
	echo "CC $$< ($(1))"
	$$(COMPILE) $$(FLAGS_$(1)) $$(if $$(findstring /narrow/,$$<),-DCT_TILES=ct_$$(*F)_$(1)) -c $$< -o $$@
endef

SPECIAL_SOURCES += $(VECTOR_SOURCES) $(wildcard kernels/cpu/narrow/*.c)
SPECIAL_OBJECTS += $(CPU_OBJECTS)
$(foreach set,$(sort $(INT8_SETS) $(BF16_SETS) $(MATRIX_SETS)),$(eval $(call instruction_set_rules,$(set))))

# The kernels' cases for sets that this CPU may lack. The program needs no library but C's and OpenMP's.
ALONE_SOURCES := bench/kernels.c language/graph.c kernels/device.c kernels/plugin.c $(wildcard kernels/cpu/*.c kernels/profile/*.c) \
                 $(filter-out tests/kernels/test_%,$(wildcard tests/kernels/*.c)) \
                 $(addprefix base/,assignment.c error.c memory.c path.c random.c time.c)
$(BUILD)/kernels-alone: $(call objects_of,$(ALONE_SOURCES)) $(CPU_OBJECTS)
	$(LINK) $^ -lm -ldl -o $@

.PHONY: test-aarch64 test-avx512-emulated
test-aarch64: ## cross-compile the kernel tests, and run them under qemu-user
	scripts/install-packages.sh aarch64
	$(MAKE) $(BUILD)/aarch64/kernels-alone BUILD=$(BUILD)/aarch64 CC=aarch64-linux-gnu-gcc PACKAGE_FLAGS=
	OMP_WAIT_POLICY=passive qemu-aarch64 -L /usr/aarch64-linux-gnu $(BUILD)/aarch64/kernels-alone test '' 2
	CROSSTALK_ISA=neon qemu-aarch64 -L /usr/aarch64-linux-gnu $(BUILD)/aarch64/kernels-alone test int8

EMULATED_FLAGS := -include tests/kernels/emulated_avx512.h -mavx2 -mfma -Wno-psabi -O1
test-avx512-emulated: ## run the kernel tests on the AVX-512, VNNI and BF16 code, emulated with AVX2
	scripts/install-packages.sh simde
	$(MAKE) $(BUILD)/simde/kernels-alone BUILD=$(BUILD)/simde CPPFLAGS=-DCT_EMULATE_AVX512 \
	    FLAGS_avx512='-DCT_SET_AVX512 $(EMULATED_FLAGS)' FLAGS_avx512bf16='-DCT_SET_AVX512 $(EMULATED_FLAGS)' \
	    FLAGS_avx512vnni='-DCT_SET_AVX512 -DCT_HAS_DOT $(EMULATED_FLAGS)' \
	    FLAGS_avxvnni='-DCT_SET_AVX2 -DCT_HAS_DOT $(EMULATED_FLAGS)'
	OMP_WAIT_POLICY=passive CROSSTALK_ISA=avx512bf16 $(BUILD)/simde/kernels-alone test '' 2
	for set in avx512 avxvnni; do CROSSTALK_ISA=$$set $(BUILD)/simde/kernels-alone test int8 || exit 1; done
