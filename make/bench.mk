BENCH := .cache/bench
BASELINE_PIP = "$(PYTHON313)" -m pip install --quiet --disable-pip-version-check -r benchmarks/speed/requirements.txt

.PHONY: bench bench-usage bench-import bench-reconcile bench-closing

bench: need-python313 .venv/.installed-dev .venv-sam/.installed $(DYNAMODB_LOCAL) $(BENCH)/.baselines npm-package ## Measure speed and cost against their targets (Linux); ARGS=--headline is quicker
	@$(OFFLINE) PATH="$$(dirname "$(PYTHON313)"):$$PATH" $(SAM_BIN)/sam build \
		--build-dir $(BENCH)/built --parameter-overrides $(LOCAL_ARCHITECTURE) > $(BENCH).log 2>&1 \
		|| { cat $(BENCH).log; exit 1; }
	@$(BIN)/python -m benchmarks.speed "$(PYTHON313)" $(BENCH) $(DYNAMODB_LOCAL) $(ARGS)

bench-usage: .venv/.installed-dev $(DYNAMODB_LOCAL) ## Measure one account's usage rate on DynamoDB Local
	$(BIN)/python -m benchmarks.usage_rate $(DYNAMODB_LOCAL)

bench-import: .venv/.installed-dev ## Measure import and reconcile at 500 and 5,000 subscribers
	$(BIN)/python benchmarks/import_and_reconcile.py $(ARGS)

bench-reconcile: .venv/.installed-dev ## Measure a pass of reconcile over 15,000 subscriptions, with Stripe's latency simulated
	$(BIN)/python -m benchmarks.long_pass $(ARGS)

bench-closing: .venv/.installed-dev ## Measure closing the usage windows of 500 and 5,000 accounts
	$(BIN)/python -m benchmarks.closing_windows $(ARGS)

$(BENCH)/.baselines: benchmarks/speed/requirements.txt layers/core/requirements.txt | need-python313
	rm -rf $(BENCH)
	$(BASELINE_PIP) --no-compile --target $(BENCH)/usual
	cp -R $(BENCH)/usual $(BENCH)/floor
	"$(PYTHON313)" -m compileall -q -j 0 --invalidation-mode unchecked-hash $(BENCH)/floor
	@touch $@
