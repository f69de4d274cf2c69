PYTHON ?= python3
BIN := .venv/bin
RELEASED ?= ../shared/released

.PHONY: lab test test-slow test-released lint pins docs gallery fuzz

lab: .venv/.lab  ## Open the notebooks
	$(BIN)/lidarkit lab

test: .venv/.dev  ## Unit tests and docstring examples
	$(BIN)/pytest -n auto --maxprocesses 4

test-slow: .venv/.dev  ## Notebooks, the browser and installation
	$(BIN)/pytest -n auto --maxprocesses 2 -m slow tests

test-released: .venv/.dev  ## The calls and stored files of every release
	@set -e; for check in $(RELEASED)/*/check.py; do \
		test -f "$$check" || { echo "No release checks in $(RELEASED): set RELEASED."; exit 1; }; \
		echo "$$check"; $(BIN)/python "$$check"; \
	done

gallery: .venv/.dev  ## Every slider to both ends, and a picture of each notebook
	LIDARKIT_GALLERY=docs/gallery $(BIN)/pytest -m slow tests/notebooks/test_every_notebook.py

docs: .venv/.dev  ## The API reference, the gallery's page and the pinned signatures
	$(BIN)/python docs/api/generate.py
	$(BIN)/python docs/gallery/generate.py
	$(BIN)/python tests/test_public_surface.py

fuzz: .venv/.dev  ## Damaged files for every parser; findings are kept in output/fuzz
	$(BIN)/python tests/fuzz.py output/fuzz

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

pins: .venv/.dev  ## Renew the versions that Binder and CI install
	$(BIN)/uv pip compile pyproject.toml --upgrade --quiet --no-header --no-annotate \
		--python-version 3.11 --python-platform x86_64-manylinux_2_28 -o binder/constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lidarkit needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.lab: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --prefer-binary $(PIP_OPTIONS) -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --prefer-binary $(PIP_OPTIONS) -e '.[dev]'
	touch $@ .venv/.lab
