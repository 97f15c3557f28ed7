# Every target sets up what it needs, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
export EDITABLE_BUILD := $(abspath build/editable)
# Modules are compiled when first used, which is sooner done than compiling all that is installed.
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint docs docs-refresh bench check-speed check-hosts check-install check-build sanitize clean
.PRECIOUS: $(VENV)/extra-%

demo: $(VENV)/installed
	$(BIN)/python -m emulant demo

test: $(VENV)/extra-test
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal $(ARGS)

lint: $(VENV)/extra-lint
	bash ci/lint.sh

docs: $(VENV)/extra-docs
	$(BIN)/python -m docs.site

# Runs the manual's code again, and rewrites the pictures and the printed results that it shows.
docs-refresh: $(VENV)/extra-test
	$(BIN)/python -m docs.refresh

# These two variables hold OpenBLAS to an older kernel, which would flatter the comparison.
bench: $(VENV)/extra-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m pytest benchmarks \
		--benchmark-columns=min,median,rounds --benchmark-json=build/benchmarks.json $(ARGS)

check-speed: $(VENV)/extra-test
	$(BIN)/python -m pytest ci/test_speed.py --benchmark-columns=min,median \
		--benchmark-json=build/speed.json $(ARGS)

check-hosts: $(VENV)/extra-test
	MPLBACKEND=agg $(BIN)/python ci/check_hosts.py $(ARGS)

check-install: $(VENV)/installed
	bash ci/check_install.sh $(ARGS)

check-build: $(VENV)/extra-test
	bash ci/check_build.sh bounds

sanitize: $(VENV)/extra-test
	bash ci/check_build.sh address

clean:
	rm -rf $(VENV) build dist

# An editable install recompiles on import, so the build tools stay in the environment.
$(VENV)/installed: pyproject.toml
	mkdir -p build
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python ci/requirements.py build > $(VENV)/build.txt
	$(INSTALL) -r $(VENV)/build.txt ninja patchelf build
	$(INSTALL) --no-build-isolation --editable . \
		--config-settings=build-dir=$(EDITABLE_BUILD)
	touch $@

$(VENV)/extra-%: $(VENV)/installed
	$(BIN)/python ci/requirements.py $* > $@.txt
	$(INSTALL) -r $@.txt
	touch $@
