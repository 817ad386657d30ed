NODE_EXAMPLES := express nextjs

.PHONY: test-examples $(NODE_EXAMPLES:%=build-%)

test-examples: .venv/.installed-browser $(NPM_PACKAGE) build-express ## Test the npm package, the examples and the docs' commands (needs npm, Chromium, curl and jq)
	DUES_EXAMPLES=1 DUES_BROWSER=1 $(BIN)/pytest -q tests/client tests/examples \
		-k "typescript or test_types or examples and not test_fixtures" $(ARGS)

$(NODE_EXAMPLES:%=build-%): build-%: examples/%/node_modules/.installed
	cd examples/$* && npm run --silent --no-update-notifier build

# npm would keep the copy that it has, because the package's version is the same.
$(NODE_EXAMPLES:%=examples/%/node_modules/.installed): examples/%/node_modules/.installed: examples/%/package.json $(NPM_PACKAGE)
	cd $(<D) && rm -rf node_modules/dues-client node_modules/.package-lock.json && $(NPM_INSTALL)
	@touch $@
