PYTHON ?= python3
BIN := .venv/bin
STUDIES := $(patsubst configs/%.yaml,results/%,$(wildcard configs/*.yaml))

.PHONY: run test install lint bench figures claims studies

run: .venv/.installed
	$(BIN)/matchsim run configs/buyer_seller.yaml

test: .venv/.installed-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

install: .venv/.installed

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-peers
	$(BIN)/python -m experiments.benchmarks $(ARGS)

figures: studies
	$(BIN)/matchsim figures $(STUDIES)

claims: studies
	$(BIN)/python -m experiments.claims

studies: .venv/.installed
	$(BIN)/matchsim sweep

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.installed-dev .venv/.installed-bench: .venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/.installed

# mec declares a commercial solver, which the one module that we time does not use.
.venv/.installed-peers: .venv/.installed-bench
	$(BIN)/python -m pip install --quiet --no-deps mec==0.231
	@touch $@
