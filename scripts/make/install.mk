# The shared library, installation and packages. An installed tree works wherever it is moved to.

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/.* CT_VERSION "\(.*\)"/\1/p' base/version.h)
# Raise it only for a change that breaks programs built against include/crosstalk.h.
SONAME := libcrosstalk.so.0
SHARED_LIBRARY := $(BUILD)/libcrosstalk.so.$(VERSION)

HDF5_LIBRARIES := $(shell pkg-config --libs hdf5 2>/dev/null)
CORE_LIBRARIES = $(filter-out $(HDF5_LIBRARIES),$(LIBRARIES))

# It is never unloaded, as OpenMP's threads outlive a call.
$(SHARED_LIBRARY): $(call objects_of,$(wildcard api/*.c)) $(CORE_LIBRARY) api/exports.map
	echo "LINK $@"
	$(LINK) -shared -Wl,-soname,$(SONAME),--version-script=api/exports.map,-z,nodelete \
	    $(if $(findstring -fsanitize,$(CFLAGS)),,-z defs) \
	    $(filter-out %.map,$^) $(CORE_LIBRARIES) -o $@
	ln -sf $(@F) $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $(BUILD)/libcrosstalk.so

# What scripts/packaging/install.sh needs to know.
INSTALL_SETTINGS = BUILD='$(BUILD)' VERSION=$(VERSION) SONAME=$(SONAME) CC='$(CC)' FOLDERS='$(FOLDERS)' \
    CORE_LIBRARIES='$(filter -l% -L%,$(CORE_LIBRARIES)) -fopenmp -pthread' HDF5_LIBRARIES='$(HDF5_LIBRARIES)'
REFRESH_LOADER = if [ -z '$(DESTDIR)' ] && [ "$$(id -u)" -eq 0 ]; then ldconfig || true; fi
# A shell does not expand the ~ of PREFIX=~/.local everywhere.
INSTALL_ROOT = $(DESTDIR)$(if $(filter ~/%,$(PREFIX)),$(HOME)$(PREFIX:~%=%),$(PREFIX))

.PHONY: install uninstall deb dist
install: all ## install into PREFIX (default: /usr/local), below DESTDIR
	$(INSTALL_SETTINGS) scripts/packaging/install.sh '$(INSTALL_ROOT)'
	$(REFRESH_LOADER)
	echo "Installed in $(INSTALL_ROOT)"

uninstall: ## remove what was installed there, and nothing else
	scripts/packaging/uninstall.sh '$(INSTALL_ROOT)'
	$(REFRESH_LOADER)

deb: all ## build a Debian package
	$(INSTALL_SETTINGS) scripts/packaging/deb.sh

dist: all ## build two archives: of an installed tree, and of the source
	$(INSTALL_SETTINGS) scripts/packaging/dist.sh

# The tests build the examples as a user would, against an installed tree.
STAGED := $(BUILD)/stage/share/crosstalk/installed-files.txt
$(STAGED): $(PROGRAM) $(SHARED_LIBRARY) $(LIBRARY) $(wildcard scripts/packaging/* weights/* examples/*)
	rm -rf $(BUILD)/stage
	$(INSTALL_SETTINGS) scripts/packaging/install.sh $(BUILD)/stage

EXAMPLES := $(patsubst %.c,$(BUILD)/%,$(wildcard examples/*.c))
EXAMPLE_PACKAGE = $(if $(filter own_model,$*),crosstalk-train,crosstalk)
$(BUILD)/examples/%: examples/%.c $(STAGED)
	mkdir -p $(@D)
	echo "CC $<"
	$(CC) -std=c11 $(WARNINGS) $(CFLAGS) $(LDFLAGS) $< -Wl,-rpath,'$$ORIGIN/../stage/lib' -o $@ \
	    $$(PKG_CONFIG_PATH=$(BUILD)/stage/lib/pkgconfig pkg-config --cflags --libs $(EXAMPLE_PACKAGE))

.PHONY: examples
examples: $(EXAMPLES) ## build the programs of examples/
$(BUILD)/tests/api/test_examples: | $(EXAMPLES)
$(BUILD)/tests/api/test_install: | $(STAGED)
LINT_FLAGS += -Iinclude
