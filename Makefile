VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := cli codec bitstream sequences
FUZZ_CASES ?= 20000
INSTALLS ?= wheel git

.PHONY: help demo test lint fuzz check-install

help:  ## List these targets
	@awk -F':.*## ' '/^[a-z-]+:.*## /{printf "  %-14s%s\n", $$1, $$2}' Makefile

$(VENV)/installed: pyproject.toml
	python3 -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: $(VENV)/installed  ## Encode a synthetic scene, cut it several ways, and measure the cuts
	$(BIN)/python -m tests.benchmarks.demo

test: $(VENV)/installed  ## Run the tests
	$(BIN)/pytest -n auto --dist loadfile

lint: $(VENV)/installed  ## Check style with ruff and types with mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typed/mcwv
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/typed/mcwv/$$package; done
	cd build/typed && $(BIN)/mypy --config-file ../../pyproject.toml -p mcwv

fuzz: $(VENV)/installed  ## Feed the Y4M reader and the decoder FUZZ_CASES mutated files each
	$(BIN)/python -m tests.fuzz y4m $(FUZZ_CASES)
	$(BIN)/python -m tests.fuzz streams $(FUZZ_CASES)

check-install: $(VENV)/installed  ## Run a wheel, and an install from git, outside the checkout
	.ci/check-install $(BIN)/python $(INSTALLS)
