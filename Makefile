PYTHON ?= python3
BIN := .venv/bin
ARCH ?= x86-64
LOWEST := build/lowest
# These meet every dependency, and need no test peer and little time.
LOWEST_TESTS := tests/cli/test_validate.py tests/cli/test_tables.py tests/cli/test_demo.py \
	tests/web/test_server.py tests/tables/formats tests/sheet/text tests/lines/test_line.py \
	-k "not hints and not ten_thousand"

.PHONY: demo test check bench soak fuzz bundle lowest

demo: .venv/.run
	$(BIN)/dsfg-converter demo $(ARGS)

# The tests start hundreds of processes, and without cached bytecode each would compile the converter anew.
test: .venv/.test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 4 --dist worksteal $(ARGS)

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

bundle: .venv/.bundle
	$(BIN)/python -m tools.bundle --arch $(ARCH) $(if $(PYTHON_VERSION),--python '$(PYTHON_VERSION)') $(ARGS)

lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q -n 2 $(or $(ARGS),$(LOWEST_TESTS))

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install -q --no-compile -c $(LOWEST)/pins.txt -e . \
		hypothesis pytest pytest-asyncio pytest-timeout pytest-xdist
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test .venv/.check .venv/.fuzz .venv/.bundle: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
