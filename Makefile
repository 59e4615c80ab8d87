VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := cli codec bitstream sequences

.PHONY: help demo test lint

help:  ## List these targets
	@awk -F':.*## ' '/^[a-z-]+:.*## /{printf "  %-14s%s\n", $$1, $$2}' Makefile

$(VENV)/installed: pyproject.toml
	python3 -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

test: $(VENV)/installed  ## Run the tests
	$(BIN)/pytest -n auto --dist loadfile

lint: $(VENV)/installed  ## Check style with ruff and types with mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typed/mcwv
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/typed/mcwv/$$package; done
	cd build/typed && $(BIN)/mypy --config-file ../../pyproject.toml -p mcwv
