# Comparisons with other tools, which live in a Python environment of their own.
# Each C file in bench/ and tests/parity/ is a program that the Python beside it runs.

VENV ?= $(BUILD)/venv
# pyannote.audio would otherwise report each use to its authors.
export PYANNOTE_METRICS_ENABLED := 0
BENCH_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard bench/*.c))
PARITY_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/parity/*.c))

$(BUILD)/bench/%: $(BUILD)/objects/bench/%.o $(TEST_SUPPORT) $(LIBRARY)
	mkdir -p $(@D)
	$(LINK) $^ $(LIBRARIES) $(FILE_LIBRARIES) -o $@

$(BUILD)/bench/libhide_avx512.so: bench/peers/hide_avx512.c
	mkdir -p $(@D)
	$(COMPILE) -fPIC -shared $< -o $@

.PHONY: peers bench run-bench parity run-parity
peers: dependencies
	scripts/install-packages.sh peers
	scripts/install-python.sh $(VENV) bench/requirements.txt

bench: peers ## time us and the peers, and write build/bench.json; takes ONLY=NAME, ROW=WORDS, THREADS, ROUNDS, ISA=avx2
	$(MAKE) run-bench

run-bench: $(if $(ISA),$(BUILD)/bench/libhide_avx512.so)
run-bench: $(PROGRAM) $(BENCH_PROGRAMS) $(BUILD)/tests/parity/eend_steps $(BUILD)/tests/parity/segment_windows
	CROSSTALK_BUILD=$(BUILD) $(VENV)/bin/python -m bench.run $(ONLY) $(if $(ROW),--row '$(ROW)') \
	    $(if $(THREADS),--threads '$(THREADS)') $(if $(ROUNDS),--rounds $(ROUNDS)) $(if $(ISA),--isa $(ISA))

parity: peers ## check our results against the peers'; ONLY=PATTERN picks some
	$(MAKE) run-parity

run-parity: $(PROGRAM) $(PARITY_PROGRAMS)
	CROSSTALK_BUILD=$(BUILD) $(VENV)/bin/python -m pytest -q tests/parity $(if $(ONLY),-k '$(ONLY)')
