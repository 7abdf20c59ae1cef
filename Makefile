PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test trials lint benchmark clean

demo: .venv/installed
	mkdir -p demo
	$(BIN)/mrxr project world6 -s cemr -s cimr -s hmean -s cmig -s mzero --out demo/world6.nc --overwrite
	$(BIN)/mrxr report demo/world6.nc --out demo/report.html --overwrite

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html"

# Many tests start a process, which would compile mrxr anew where Python keeps no bytecode.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q mrxr
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not trial"

# A file's trials share their browser or their site, so they stay in one process.
trials: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile -m trial

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tests.lint_docstrings

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv demo build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ .venv/installed

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed .venv/installed-docs
