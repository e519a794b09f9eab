# Every target sets up what it needs in .venv.
# AUDIO=DIR gives the benchmarks a folder with music/ and noise/; without it they use synthetic audio.
# GROOVES=DIR gives `make weights` its recordings of real groove noise.

PYTHON ?= python3
BIN := .venv/bin
BENCHMARK = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks
TRAINING = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training
ON_AUDIO = $(if $(AUDIO),--audio "$(AUDIO)")
LOWEST := build/lowest

.PHONY: demo test test-training windows lowest docs quality speed scale variants reproductions weights clean

demo: .venv/installed
	mkdir -p build
	$(BIN)/declick sample_audio/guitar-vinyl.flac -o build/guitar-vinyl.declicked.flac --force

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal --timeout 240

# The tests that `make test` skips without PyTorch.
test-training: .venv/installed-training
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest tests/training/test_fits.py tests/test_docs.py -k "test_fits or fitting"

# Needs wine, wine64 and micromamba.
windows: .venv/installed
	.ci/windows

# Every lower bound of pyproject.toml, in an environment of its own. The tests are those that lean on libraries.
lowest: export NUMBA_CACHE_DIR = $(CURDIR)/$(LOWEST)
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n 's/.*"\([a-z][^" ]*\)>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/pip install --quiet --requirement $(LOWEST)/bounds.txt bagit hypothesis playwright pytest
	$(LOWEST)/bin/pip install --quiet --no-build-isolation --no-deps .
	$(LOWEST)/bin/pip check
	$(LOWEST)/bin/declick sample_audio/guitar-vinyl.flac -o $(LOWEST)/restored.flac
	$(LOWEST)/bin/pytest --quiet tests/cli/test_spectrum.py tests/batch/test_cluster.py tests/review/test_server.py \
		tests/files/compressed tests/delivery tests/windows

docs: .venv/installed
	$(BIN)/python docs/developing/settings_page.py

quality speed scale variants reproductions: .venv/installed-dev
	$(BENCHMARK).$@ $(ON_AUDIO)

weights: .venv/installed-training
	$(if $(GROOVES),,$(error name the folder of real groove noise: make weights GROOVES=DIR))
	$(TRAINING) --grooves "$(GROOVES)"
	$(TRAINING).pins

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed

.venv/installed-training: .venv/installed-dev
	$(BIN)/pip install --quiet --editable ".[training]"
	touch $@
