.PHONY: test-manual
test-manual: dependencies ## check the manual's links and run its commands; ONLY=docs/NAME.md picks a page
	scripts/install-packages.sh prompts
	$(MAKE) program
	scripts/check-links.sh $(ONLY)
	LIBRARIES='$(LIBRARIES)' scripts/check-manual.sh $(BUILD) $(ONLY)
