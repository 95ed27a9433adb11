# Every target first creates the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run board test test-lowest test-newest lint docs bench

# The paper's six experiments, into runs/paper.
run: $(VENV)/.has-base
	$(BIN)/bandit-env paper $(ARGS)

# ARGS takes TensorBoard's own flags.
board: $(VENV)/.has-base
	$(BIN)/bandit-env board runs $(ARGS)

# Tests that need the extras [sb3] or [cluster] are skipped without them, and listed at the end.
test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto --dist loadfile $(ARGS)

# The same tests, on the lowest version of each dependency that pyproject.toml allows. That Matplotlib uses names
# which pyparsing has since deprecated, and that Gymnasium's DictInfoToList fails on its own episode statistics.
test-lowest:
	$(MAKE) VENV=.venv-lowest .venv-lowest/.has-lowest
	.venv-lowest/bin/python -m pytest -n auto --dist loadfile -W ignore::pyparsing.PyparsingDeprecationWarning \
		--deselect tests/envs/test_vector.py::test_under_vector_wrappers \
		--deselect 'tests/rl/test_stacked.py::test_a_vector_logger[list-' $(ARGS)

# The same tests, on the newest Python that is installed and with what pip resolves there, which may be a later
# NumPy. The extras are left out, since PyTorch is a large download.
test-newest: | $(BIN)/python
	@newest=$$($(BIN)/python .ci/newest.py) && if [ -n "$$newest" ]; then \
		$(MAKE) PYTHON="$${newest#* }" VENV=".venv-$${newest%% *}" test; fi

# The last check runs mypy and pyright on the README's code and the examples, as on a user's programs.
lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python .ci/check_types.py

# The manual as a site. Any warning fails it, as one about a broken link or anchor does.
docs: $(VENV)/.has-docs
	rm -rf build/docs
	$(BIN)/python docs/site/gather.py build/docs/pages
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site build/docs/pages build/docs/site
	@echo "Open build/docs/site/index.html in a browser."

bench: $(VENV)/.has-peers $(VENV)/.has-cluster
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bandit-env needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-lowest: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement $(VENV)/lowest.txt --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
