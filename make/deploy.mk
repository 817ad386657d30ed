SAM_BIN := .venv-sam/bin
# SAM CLI with no account: dummy credentials, no telemetry, and the settings in .venv-sam/metadata.json.
OFFLINE := env -u AWS_PROFILE -u AWS_DEFAULT_PROFILE -u AWS_SESSION_TOKEN \
	AWS_ACCESS_KEY_ID=sandbox AWS_SECRET_ACCESS_KEY=sandbox AWS_DEFAULT_REGION=us-east-1 \
	AWS_EC2_METADATA_DISABLED=true SAM_CLI_TELEMETRY=0 __SAM_CLI_APP_DIR="$(CURDIR)/.venv-sam"
# Each candidate is run, because pyenv puts a python3.13 on PATH that fails unless that version is selected.
PYTHON313 ?= $(shell for each in python3.13 "$$(pyenv root 2>/dev/null || echo ~/.pyenv)"/versions/3.13*/bin/python3.13; \
	do "$$each" -c 'import sys; print(sys.executable)' 2>/dev/null && break; done)
LOCAL_ARCHITECTURE = Architecture=$(if $(filter arm64 aarch64,$(shell uname -m)),arm64,x86_64)

.PHONY: validate test-deploy sam-local need-python313

validate: .venv-sam/.installed ## Check template.yaml with cfn-lint, and AWS's rules for serverless stacks
	@$(OFFLINE) $(SAM_BIN)/cfn-lint --template template.yaml --append-rules cfn_lint_serverless.rules

test-deploy: need-python313 .venv/.installed-dev .venv-sam/ric/.installed ## Test what `sam build` makes, and the wheel and git installs (Linux)
	@$(OFFLINE) DUES_PYTHON313="$(PYTHON313)" $(BIN)/pytest -q -n 2 --dist loadfile tests/deploy $(ARGS)

# In a folder of its own, so that `sam deploy` never takes a build for this machine's architecture.
sam-local: need-python313 .venv/.installed .venv-sam/.installed ## Run `sam local start-api` on the sandbox, or invoke FUNCTION=access (needs Docker)
	@$(OFFLINE) PATH="$$(dirname "$(PYTHON313)"):$$PATH" $(SAM_BIN)/sam build \
		--build-dir .aws-sam/local/$(or $(FUNCTION),api) --parameter-overrides $(LOCAL_ARCHITECTURE)
	@$(OFFLINE) $(BIN)/python make/sam_local.py --env-vars sam-local.env.json $(if $(FUNCTION),--sample $(FUNCTION)) -- \
		$(SAM_BIN)/sam local $(if $(FUNCTION),invoke,start-api --warm-containers lazy) \
		--template .aws-sam/local/$(or $(FUNCTION),api)/template.yaml --parameter-overrides $(LOCAL_ARCHITECTURE) $(ARGS)

need-python313:
	@test -x "$(PYTHON313)" || { echo "\`sam build\` needs python3.13, and it is neither on PATH nor in pyenv." \
		"Install it, or pass PYTHON313=/path/to/python3.13." >&2; exit 2; }

.venv-sam/.installed: requirements-sam.txt
	test -x $(SAM_BIN)/python || $(PYTHON) -m venv .venv-sam
	$(SAM_BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -r requirements-sam.txt
	@# The version is pinned, so SAM CLI need not look for a newer one.
	@echo '{"lastVersionCheck": 4102444800}' > .venv-sam/metadata.json
	@touch $@

.venv-sam/ric/.installed: tests/deploy/requirements-ric.txt .venv-sam/.installed | need-python313
	"$(PYTHON313)" -m pip install --quiet --disable-pip-version-check --upgrade \
		--target .venv-sam/ric -r $<
	@touch $@
