.PHONY: docs reference

docs: .venv/.installed-docs ## Build the manual's site in .cache/site, and check its links; `dues docs` serves it
	rm -rf .cache/site
	$(BIN)/dues docs --build .cache/site

reference: install ## Write the manual's generated tables from the code
	$(BIN)/python -m dues_tools.manual.reference

.venv/.installed-docs: .venv/.installed requirements-docs.txt
	$(PIP) -r requirements-docs.txt
	@touch $@
