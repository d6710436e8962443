PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Tests keep their kernels out of the user's own cache.
CACHE ?= $(CURDIR)/build/cache
CHECKED = NESTGRID_CHECKED=1 CFLAGS="-O1 -g1 -fsanitize=address -fno-omit-frame-pointer"

.PHONY: demo test lint bench sanitize build clean
.NOTPARALLEL:

# Generate a basis and use it.
demo: build
	$(BIN)/python -m gen --P 3 --M 0
	$(BIN)/python examples/demo.py

test: $(VENV)/.test build
	NESTGRID_CACHE="$(CACHE)" $(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Compare with other libraries. Each script takes --help.
bench: $(VENV)/.peers build
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/runs.py

# Run the kernel tests on a separate build with bounds checks and AddressSanitizer (GCC, Linux).
# Python itself is not instrumented, so the sanitizer is preloaded and leaks are not reported.
sanitize: $(VENV)/.test
	$(CHECKED) $(BIN)/python setup.py -q build --build-lib build/sanitize
	$(CHECKED) LD_PRELOAD="$$($(CC) -print-file-name=libasan.so)" ASAN_OPTIONS=detect_leaks=0 \
		PYTHONMALLOC=malloc PYTHONPATH="$(CURDIR)/build/sanitize" NESTGRID_CACHE="$(CACHE)" \
		$(BIN)/pytest --capture=sys tests/kernels

# Compile the extensions whose sources have changed.
build: $(VENV)/.base
	$(BIN)/python setup.py -q build_ext --inplace

clean:
	rm -rf build dist *.egg-info runtime/*.so generated/*.so

# Each stamp stands for one set of packages in the environment.
$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "nestgrid needs Python 3.11 or later; run make PYTHON=/path/to/one"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q "setuptools>=77" -e .
	touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

# Tasmanian's wheel records the environment it was built for, so a cached one will not do.
$(VENV)/.peers: benchmarks/requirements.txt $(VENV)/.base
	$(BIN)/python -m pip install --no-cache-dir -r $<
	$(BIN)/python benchmarks/link_tasmanian.py
	touch $@
