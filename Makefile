# Every target sets up what it needs, in a virtual environment inside the checkout.
export PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# Under `make --jobs`, the lock lets one pip at a time write to the environment.
INSTALL := flock $(VENV) $(BIN)/python -m pip install --quiet --no-compile
export EDITABLE_BUILD := $(abspath build/editable)
# Modules are compiled when first used, which is sooner done than compiling all that is installed.
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint docs docs-refresh bench environment clean fuzz wheel sanitize
.PHONY: check-speed check-hosts check-build check-install check-wheel check-aarch64 check-release
.PRECIOUS: $(VENV)/extra-%

demo: $(VENV)/installed
	$(BIN)/python -m emulant demo

test: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal $(ARGS)

lint: $(VENV)/installed $(VENV)/extra-lint
	bash ci/lint.sh

docs: $(VENV)/installed $(VENV)/extra-docs
	$(BIN)/python -m docs.site

# Runs the manual's code again, and rewrites the pictures and the printed results that it shows.
docs-refresh: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m docs.refresh

# These two variables hold OpenBLAS to an older kernel, which would flatter the comparison.
bench: $(VENV)/installed $(VENV)/extra-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m pytest benchmarks \
		--benchmark-columns=min,median,rounds --benchmark-json=build/benchmarks.json $(ARGS)

check-speed: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m pytest ci/test_speed.py --benchmark-columns=min,median \
		--benchmark-json=build/speed.json $(ARGS)

check-hosts: $(VENV)/installed $(VENV)/extra-test
	MPLBACKEND=agg $(BIN)/python ci/check_hosts.py $(ARGS)

# Runs the manual, examples and docstrings of release 0.1.0, from git, against today's code.
check-release: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m pytest ci/test_release.py $(ARGS)

check-build: $(VENV)/extra-test
	bash ci/check_build.sh bounds $(ARGS)

sanitize: $(VENV)/extra-test
	bash ci/check_build.sh address $(ARGS)

# Feeds damaged files to every reader, under limits on time and memory. It takes about 5 minutes.
fuzz: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m tests.fuzz $(ARGS)

# These four make temporary environments of their own, from PYTHON.
wheel:
	bash ci/build_wheel.sh

check-install: wheel
	bash ci/check_install.sh $(ARGS)

check-wheel: wheel
	bash ci/check_wheel.sh $(ARGS)

check-aarch64:
	bash ci/check_aarch64.sh $(ARGS)

# All that CI needs. With --jobs=2, the libraries are installed while the core compiles.
environment: $(VENV)/installed $(VENV)/extra-test $(VENV)/extra-lint $(VENV)/extra-docs

clean:
	rm -rf $(VENV) build dist

# An editable install recompiles on import, so the build tools stay in the environment.
$(VENV)/tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python ci/requirements.py build > $@.txt
	$(INSTALL) -r $@.txt ninja build
	touch $@

# The first command compiles the core without holding the lock, and pip then finds it done.
$(VENV)/installed: $(VENV)/tools
	mkdir -p build
	$(BIN)/python -c "import mesonpy; mesonpy.build_editable('build', {'build-dir': '$(EDITABLE_BUILD)'})" \
		> build/compile.log 2>&1 || { cat build/compile.log; exit 1; }
	$(INSTALL) --no-build-isolation --editable . --config-settings=build-dir=$(EDITABLE_BUILD)
	touch $@

$(VENV)/extra-%: $(VENV)/tools
	$(BIN)/python ci/requirements.py dependencies $* > $@.txt
	$(INSTALL) -r $@.txt
	touch $@
