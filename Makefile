# Every target sets up what it needs in .venv. It takes only Python 3.11 or later, and make.
PYTHON ?= $(shell command -v python3 || echo python)
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
LOWEST := $(BIN:.venv/%=.venv/lowest/%)
TESTS ?= -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test lowest power coverage lint docs plugin bench clean

demo: .venv/with-windcore
	$(BIN)/windcore demo -o windcore_demo --overwrite

test: .venv/with-test
	$(BIN)/python -m pytest $(TESTS)

# pandapower needs an older pandas than users get, so these tests have an environment of their own.
power: .venv/power/made
	$(BIN:.venv/%=.venv/power/%)/python -m pytest tests/outputs/export/test_power_systems.py

# The tests again, with the lowest version of each library that pyproject.toml allows. Use Python 3.11.
lowest: .venv/lowest/made
	$(LOWEST)/python -m pytest $(TESTS)

coverage: .venv/with-test
	$(BIN)/python -m pytest $(TESTS) --cov --cov-report=term:skip-covered

docs: .venv/with-docs
	$(BIN)/python -m mkdocs build --strict

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

plugin: .venv/with-docs
	$(BIN)/python scripts/build_plugin.py

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build dist windcore_demo *.egg-info

.venv/made:
	@"$(PYTHON)" -c "import sys; sys.exit(0 if sys.version_info >= (3, 11) else 'Windcore needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12')"
	"$(PYTHON)" -m venv .venv
	touch $@

.venv/power/made: pyproject.toml .venv/made
	"$(PYTHON)" -m venv .venv/power
	$(BIN:.venv/%=.venv/power/%)/python -m pip install --quiet --disable-pip-version-check --editable ".[power]"
	touch $@

.venv/lowest/made: pyproject.toml .venv/made
	"$(PYTHON)" -m venv .venv/lowest
	$(LOWEST)/python -m pip install --quiet --disable-pip-version-check uv
	rm -f .venv/lowest/pins.txt
	$(LOWEST)/python -m uv pip compile --quiet pyproject.toml --extra mosek --extra cluster \
		--resolution lowest-direct --only-binary :all: --output-file .venv/lowest/pins.txt
	$(LOWEST)/python -m uv pip install --quiet --constraint .venv/lowest/pins.txt --editable ".[test]"
	touch $@

.venv/with-windcore: pyproject.toml .venv/made
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/with-%: pyproject.toml .venv/made
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@ .venv/with-windcore
