# `make run` and `make test` need only Python 3.11 or later, make and a C compiler.

PYTHON ?= python3
# Arguments for `gatebook demo`, or for pytest.
ARGS ?=

PACKAGES := exchange risk ports bench
# A list of files is kept as well, so that removing one also rebuilds the wheel.
SOURCES := $(sort $(shell find $(PACKAGES) -type f -not -path '*/__pycache__/*'))
DEV := .venv
RUN := .venv-run
PIP := -m pip --quiet --disable-pip-version-check
# Many tests wait for a server or a browser, so three workers keep two cores busy. In the order of
# their paths, the slowest files come early.
PYTEST := -m pytest --numprocesses=3 --dist=loadfile --no-loadscope-reorder

.PHONY: run test test-wheel lint wheel lock clean always
.DELETE_ON_ERROR:

# PYTHONSAFEPATH keeps the uncompiled checkout off the path of any process that this starts.
run: $(RUN)/installed
	PYTHONSAFEPATH=1 $(RUN)/bin/gatebook demo $(ARGS)

test: $(DEV)/installed
	$(DEV)/bin/python $(PYTEST) $(ARGS)

# The same tests against the compiled wheel, in a copy of the project that has no source.
test-wheel: $(RUN)/installed
	$(RUN)/bin/python $(PIP) install -r requirements.lock
	$(RUN)/bin/gatebook --version | grep compiled
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && \
	cp -R $(filter-out $(PACKAGES) build dist %.egg-info,$(wildcard *)) "$$away" && \
	cd "$$away" && GATEBOOK_SHARED="$${GATEBOOK_SHARED:-$(CURDIR)/../shared}" \
	"$(CURDIR)/$(RUN)/bin/python" $(PYTEST) $(ARGS)

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy --strict
	$(DEV)/bin/lint-imports --no-cache

wheel: dist/built

lock: $(DEV)/installed
	$(DEV)/bin/python $(PIP) install uv
	$(DEV)/bin/uv pip compile pyproject.toml --quiet --extra cluster --group dev --universal \
		--python-version 3.11 --no-header --no-annotate --output-file requirements.lock $(ARGS)

clean:
	rm -rf $(DEV) $(RUN) build dist *.egg-info .*_cache .hypothesis

$(DEV)/bin/pip $(RUN)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(@:/bin/pip=)

$(DEV)/installed: pyproject.toml requirements.lock | $(DEV)/bin/pip
	$(DEV)/bin/python $(PIP) install -r requirements.lock
	$(DEV)/bin/python $(PIP) install --no-deps --no-build-isolation --editable .
	touch $@

build/sources: always
	@mkdir -p build
	@echo $(SOURCES) | cmp -s - $@ || echo $(SOURCES) > $@

dist/built: $(SOURCES) build/sources pyproject.toml setup.py | $(RUN)/bin/pip
	@echo "Compiling with mypyc. This takes a few minutes, and only when the source has changed."
	rm -rf dist *.egg-info
	$(RUN)/bin/python $(PIP) wheel --no-deps --wheel-dir dist .
	touch $@

$(RUN)/installed: dist/built requirements.lock | $(RUN)/bin/pip
	$(RUN)/bin/python $(PIP) install --force-reinstall --no-deps dist/*.whl
	$(RUN)/bin/python $(PIP) install --constraint requirements.lock dist/*.whl
	touch $@
