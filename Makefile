# `make help` lists the targets. Parts with rules of their own are in scripts/make/.

BUILD ?= build
MAKEFLAGS += --no-builtin-rules --no-print-directory
ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc)
endif
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:

# In the order of the design: a folder includes only those before it.
FOLDERS := base kernels tensor autograd language data layers losses models checkpoints metrics infer api train
PACKAGES := sndfile soxr hdf5 jansson libzip libcurl libcrypto yaml-0.1 zlib expat libutf8proc

CFLAGS ?= -O2 -g1
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla \
            -Wundef -Wpointer-arith -Wwrite-strings -Wfloat-conversion -Wno-overlength-strings
PACKAGE_FLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES) 2>/dev/null))
SOURCE_FLAGS := -std=c11 -D_GNU_SOURCE -I. -fopenmp $(PACKAGE_FLAGS)
LIBRARIES := -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES) 2>/dev/null) -lm -ldl
# One set of objects serves the command and the shared library.
CODE_FLAGS := -fPIC -fno-semantic-interposition -fno-math-errno
COMPILE = $(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CODE_FLAGS) -MMD -MP $(CPPFLAGS) $(CFLAGS) $(FILE_FLAGS)
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -fopenmp -pthread

ifndef VERBOSE
.SILENT:
endif

sources_in = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
objects_of = $(patsubst %,$(BUILD)/objects/%.o,$(basename $(1)))

# Training, and with it HDF5, is a library of its own, which uses the other.
TRAINING_PARTS := train/% data/loader/% checkpoints/checkpoint.o checkpoints/run.o infer/detect/calibrate.o
CORE_LIBRARY := $(BUILD)/libcrosstalk.a
TRAINING_LIBRARY := $(BUILD)/libcrosstalk-train.a
LIBRARY := $(TRAINING_LIBRARY) $(CORE_LIBRARY)
PROGRAM := $(BUILD)/crosstalk

# A part adds to these: sources that it compiles itself, objects for the library, and plug-ins.
SPECIAL_SOURCES :=
SPECIAL_OBJECTS :=
PLUGINS :=
include $(sort $(wildcard scripts/make/*.mk))

LIBRARY_SOURCES := $(filter-out $(SPECIAL_SOURCES),$(call sources_in,$(FOLDERS),*.c))
LIBRARY_OBJECTS := $(call objects_of,$(LIBRARY_SOURCES)) $(SPECIAL_OBJECTS)
TRAINING_OBJECTS := $(filter $(foreach place,objects embedded,$(TRAINING_PARTS:%=$(BUILD)/$(place)/%)),$(LIBRARY_OBJECTS))

.PHONY: all program dependencies clean help
all: $(PROGRAM) $(SHARED_LIBRARY) $(PLUGINS) ## build the command, the libraries, and the plug-ins whose toolkits are here
program: $(PROGRAM) ## build the command alone

$(BUILD)/objects/%.o: %.c
	mkdir -p $(@D)
	echo "CC $<"
	$(COMPILE) -c $< -o $@

$(CORE_LIBRARY): $(filter-out $(TRAINING_OBJECTS),$(LIBRARY_OBJECTS))
$(TRAINING_LIBRARY): $(TRAINING_OBJECTS)
$(LIBRARY):
	rm -f $@
	$(AR) qcs $@ $^

$(PROGRAM): $(call objects_of,$(wildcard cli/*.c)) $(LIBRARY)
	echo "LINK $@"
	$(LINK) $^ $(LIBRARIES) -o $@

dependencies: ## install the Debian or Ubuntu packages that the build and the tests lack
	scripts/install-packages.sh build

clean: ## remove everything that was built
	rm -rf $(BUILD)

help: ## show this list
	sed -n 's/^\([a-z0-9-]*\):.*## /\1|/p' $(filter-out %.d,$(MAKEFILE_LIST)) | sort | \
	    awk -F'|' '{ printf "make %-20s %s\n", $$1, $$2 }'

-include $(call sources_in,$(BUILD)/objects,*.d)
