# The fuzzers: tests/fuzz/NAME.c under libFuzzer, ASan and UBSan. ONLY=NAME picks some, and FUZZ_SECONDS is how
# long they run, all at once. Each is built from the sources that it reaches, so no kernel is compiled.

FUZZ_SECONDS ?= 600
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_TARGETS := $(notdir $(wildcard tests/fuzz/seeds/*))
CHOSEN_FUZZERS := $(foreach name,$(FUZZ_TARGETS),$(if $(findstring $(or $(ONLY),$(name)),$(name)),$(FUZZ_BUILD)/$(name)))

FUZZ_FORMATS := $(wildcard data/formats/*.c)
FUZZ_CORPORA := $(FUZZ_FORMATS) $(addprefix data/corpora/,check.c corpus.c json_file.c json_parse.c load.c read_cut.c \
                    read_recording.c save.c summary.c)
FUZZ_WEIGHTS := tests/fuzz/weights.c tensor/shape.c checkpoints/safetensors.c \
                $(addprefix checkpoints/import/,pickle.c source.c torch_file.c)
FUZZ_MODELS := $(FUZZ_CORPORA) language/sentencepiece.cpp losses/powerset.c \
               $(wildcard tensor/*.c autograd/*.c language/*.c layers/*.c models/*.c data/features/*.c)

FUZZ_SOURCES_results := $(FUZZ_FORMATS)
FUZZ_SOURCES_archives := $(FUZZ_FORMATS)
FUZZ_SOURCES_manifests := $(FUZZ_CORPORA)
FUZZ_SOURCES_arpa := $(addprefix language/,arpa.c kneser_ney.c ngram.c)
FUZZ_SOURCES_pytorch := $(FUZZ_WEIGHTS)
FUZZ_SOURCES_configs := $(FUZZ_MODELS)
FUZZ_SOURCES_safetensors := $(FUZZ_MODELS) $(FUZZ_WEIGHTS) checkpoints/model_file.c $(addprefix checkpoints/import/,hub.c location.c)

FUZZ_FLAGS := -O1 -gline-tables-only -fno-omit-frame-pointer -ffunction-sections -fdata-sections \
              -fsanitize=address,undefined -fno-sanitize-recover=all -DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION

$(FUZZ_BUILD)/objects/%.o: %.c
	mkdir -p $(@D)
	echo "CC $< (fuzz)"
	clang $(filter-out -fopenmp,$(SOURCE_FLAGS)) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c $< -o $@

$(FUZZ_BUILD)/objects/%.o: %.cpp
	mkdir -p $(@D)
	clang++ -std=c++17 -I. -O1 -ffunction-sections -MMD -MP -c $< -o $@

# The linker drops what the target does not reach, such as a layer's forward pass, and so does not miss its kernels.
define fuzzer_rule
$(FUZZ_BUILD)/$(1): $(patsubst %,$(FUZZ_BUILD)/objects/%.o,$(basename $(sort $(FUZZ_SOURCES_$(1)) $(wildcard base/*.c) \
                        $(addprefix tests/fuzz/,entry.c mutator.c fuzz.c $(1).c))))
	echo "LINK $$@"
	clang++ $$(FUZZ_FLAGS) -fsanitize=fuzzer -fuse-ld=lld -Wl,--gc-sections,--defsym=fuzz_chosen=fuzz_$(1) \
	    -Wl,--defsym=ct_model_fetch=fuzz_refuse_download $$^ $$(LIBRARIES) -o $$@
endef
$(foreach name,$(FUZZ_TARGETS),$(eval $(call fuzzer_rule,$(name))))

.PHONY: fuzz run-fuzzers
fuzz: dependencies ## fuzz the parsers under ASan and UBSan; ONLY=NAME picks some, FUZZ_SECONDS=600
	scripts/install-packages.sh fuzz
	$(MAKE) run-fuzzers

run-fuzzers: $(CHOSEN_FUZZERS)
	scripts/run-fuzzers.sh $(FUZZ_SECONDS) $^

-include $(wildcard $(FUZZ_BUILD)/objects/*/*.d $(FUZZ_BUILD)/objects/*/*/*.d)
