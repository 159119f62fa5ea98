PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test docs pictures lint lowest benchmarks

demo: $(VENV)/installed
	$(BIN)/rbcontrol run studies/tendon_design.toml --out out/demo

test: $(VENV)/installed
	$(BIN)/pytest -q -n 2 --dist loadfile

# The variable silences the theme's notice about MkDocs 2, which pyproject.toml rules out.
docs: $(VENV)/installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open site/index.html"

pictures: $(VENV)/installed
	$(BIN)/python -m pip install --quiet playwright
	$(BIN)/python docs/tools/pictures.py

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every declared dependency at its lower bound, in an environment of its own.
lowest: $(VENV)/installed
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(PYTHON) -m venv --clear --without-pip $(VENV)/lowest
	$(BIN)/python -m pip --python $(VENV)/lowest install -qq --no-compile -c $(VENV)/lowest.txt .
	$(VENV)/lowest/bin/rbcontrol --help > /dev/null
	$(VENV)/lowest/bin/rbcontrol schema > /dev/null
	$(VENV)/lowest/bin/rbcontrol schema --result > /dev/null
	$(VENV)/lowest/bin/rbcontrol check studies/eight_story.toml
	$(VENV)/lowest/bin/rbcontrol run studies/five_story_isolated.toml --out $(VENV)/lowest/out

benchmarks: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	for script in studies/benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev,docs]"
	touch $@
