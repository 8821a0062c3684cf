PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
WIDE = $(patsubst %,tests/test_%.py,schedules devices family_wide search_schedules family_scorer)
LOWEST = $(patsubst %,tests/test_%.py,all_pairs help pictures genome_inputs service search)

.PHONY: demo docs test test-docs test-gpu test-kernels test-lowest lint clean

demo: $(VENV)/.installed
	$(BIN)/jaxrna homologs examples/trna.sto examples/trna-cluster.fa
	$(BIN)/jaxrna search examples/queries.dbn examples/targets.dbn --top 3

test: $(VENV)/.dev-installed
	$(BIN)/python -m compileall -q jaxrna
	$(BIN)/python -m pytest -q --numprocesses 2 --dist loadfile $(WIDE:%=--ignore %) \
		--ignore tests/test_docs.py

test-docs: $(VENV)/.dev-installed
	$(BIN)/python -m pytest -q --numprocesses 2 tests/test_docs.py

test-kernels: $(VENV)/.dev-installed
	$(BIN)/python -m pytest -q --numprocesses 2 tests/test_lowering.py tests/test_matching.py \
		tests/test_hsa.py tests/test_forest.py tests/test_crossing.py tests/test_profile.py \
		tests/test_fold.py tests/test_tree_align.py tests/test_pair_hmm.py tests/test_family_kernels.py \
		tests/test_learning.py tests/test_search_schedules.py \
		-k "compiled_whole or (equal and not (plan or finite)) or optimum or under_jit or later_process"

# The lowest version of each package that pyproject.toml allows, with the newest of all others.
test-lowest: $(VENV)/lowest/.installed
	$(VENV)/lowest/bin/python -m pytest -q --numprocesses 2 --dist loadfile $(LOWEST)

# The GPU compiler lives apart, so that no other test looks for a GPU. GPU=H100 leaves out the A100.
test-gpu: $(VENV)/cuda/.installed
	$(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal $(WIDE)
	JAX_PLATFORMS=cpu PYTHONPATH=$(VENV)/cuda $(BIN)/python -m pytest -q --numprocesses 2 \
		--dist worksteal tests/test_gpu_compiler.py -k "$(GPU)"

docs: $(VENV)/.docs-installed
	$(BIN)/mkdocs build

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) bench/build site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.docs-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

$(VENV)/lowest/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -oE '"[^">]+>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/lowest.txt --editable ".[dev]"
	touch $@

$(VENV)/cuda/.installed: $(VENV)/.dev-installed
	version=$$($(BIN)/python -c "import jaxlib; print(jaxlib.__version__)") && \
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target $(VENV)/cuda \
		jax-cuda12-pjrt==$$version jax-cuda12-plugin==$$version \
		nvidia-cuda-nvcc-cu12 nvidia-cuda-runtime-cu12
	touch $@
