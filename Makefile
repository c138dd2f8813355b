PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE := $(wildcard native/* fastpath/*.pyx fastpath/*.pxd) setup.py

.PHONY: run test lint format fuzz clean

run: $(VENV)/.built  ## Serve on 127.0.0.1:8080. Pass options as ARGS="--config farthing.yaml"
	@exec $(BIN)/farthing serve $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 3 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/cython-lint fastpath/*.pyx fastpath/*.pxd
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

fuzz: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python tests/fuzz/run.sh 600

clean:
	rm -rf $(VENV) build dist *.egg-info fastpath/*.c fastpath/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,otel]'
	@touch $(VENV)/.built $@
