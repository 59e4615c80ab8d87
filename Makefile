VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTEST := $(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder
FUZZ_CASES ?= 20000
INSTALLS ?= wheel git
NEEDED_CLIPS = $(or $(CLIPS),$(error name a folder of clips: make $@ CLIPS=folder))

.PHONY: help demo test test-all lint fuzz bench docs-figures check-install check-lowest

help:  ## List these targets
	@awk -F':.*## ' '/^[a-z-]+:.*## /{printf "  %-14s%s\n", $$1, $$2}' Makefile

$(VENV)/installed: pyproject.toml
	python3 -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: $(VENV)/installed  ## Encode a synthetic scene, cut it several ways, and measure the cuts
	$(BIN)/python -m benchmarks.demo

test: $(VENV)/installed  ## Run the tests, but for two that compile every kernel again
	$(PYTEST)

test-all: $(VENV)/installed  ## Run those two as well: a generic CPU, and the stream fuzzer
	$(PYTEST) -m ""

lint: $(VENV)/installed  ## Check style with ruff and types with mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed/mcwv && mkdir -p build/typed/mcwv
	cd build/typed/mcwv && ln -s ../../../api/*.py $(addprefix ../../../,cli codec bitstream sequences) .
	cd build/typed && $(BIN)/mypy --config-file ../../pyproject.toml -p mcwv

fuzz: $(VENV)/installed  ## Feed the Y4M reader and the decoder FUZZ_CASES mutated files each
	$(BIN)/python -m tests.fuzz y4m $(FUZZ_CASES)
	$(BIN)/python -m tests.fuzz streams $(FUZZ_CASES)

bench: $(VENV)/installed  ## Measure rate and speed beside other encoders on the folders CLIPS, LONG_CLIPS and HD_CLIPS
	$(BIN)/python -m benchmarks.rd "$(NEEDED_CLIPS)" --plot build/rd.png
ifdef LONG_CLIPS
	$(BIN)/python -m benchmarks.rd "$(LONG_CLIPS)" --keyint 250 --tables rates,seams --plot build/rd-long.png
endif
ifdef HD_CLIPS
	$(BIN)/python -m benchmarks.rd "$(HD_CLIPS)" --tables rates --plot build/rd-hd.png
endif
	$(BIN)/python -m benchmarks.speed "$(CLIPS)"
	$(BIN)/python -m benchmarks.tier1 "$(CLIPS)"

docs-figures: $(VENV)/installed  ## Draw the pictures in docs/figures again; the curves need CLIPS
	$(BIN)/python -m benchmarks.rd "$(NEEDED_CLIPS)" --tables= --plot docs/figures/rd.png
	$(BIN)/python -m benchmarks.interpolation picture
	$(BIN)/python -m benchmarks.lifting --figure docs/figures/uniform-low-pass.png --only

check-install: $(VENV)/installed  ## Run a wheel, and an install from git, outside the checkout
	.ci/check-install $(BIN)/python $(INSTALLS)

check-lowest: $(VENV)/installed  ## Run the main job and each extra with the oldest dependencies allowed
	.ci/check-install $(BIN)/python lowest
