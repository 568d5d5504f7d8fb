PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check bench soak fuzz

demo: .venv/.run
	$(BIN)/dsfg-converter demo $(ARGS)

test: .venv/.test
	$(BIN)/pytest -q -n 3 $(ARGS)

check: .venv/.test .venv/.check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test
	$(BIN)/python -m tools.bench $(ARGS)

soak: .venv/.test
	$(BIN)/python -m tools.soak $(ARGS)

fuzz: .venv/.fuzz
	$(BIN)/python -m tools.fuzz $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test .venv/.check .venv/.fuzz: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
