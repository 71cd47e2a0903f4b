# Each target sets up all it needs in .venv. `make test PYTHON=python3.13` picks the interpreter.

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
SOURCES := setup.py $(shell find recsketch -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
FUZZ_SECONDS ?= 60

.PHONY: build demo test manual docs lint sanitize bench spark dist check-dist check-platforms pin clean
.PRECIOUS: .venv/group-% .venv/extra-%

build: .venv/built

demo: build .venv/group-demo .venv/extra-cli .venv/extra-plot
	$(BIN)/python examples/demo.py

test: build .venv/group-test .venv/extra-cli .venv/extra-plot .venv/extra-dask
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(TESTS)

# Writes the real output and pictures of the manual's examples into it.
manual: build .venv/group-test .venv/extra-cli .venv/extra-plot
	$(BIN)/python tools/manual.py

docs: .venv/group-docs
	$(BIN)/zensical build --strict

lint: .venv/group-lint .venv/group-test .venv/extra-cli .venv/extra-plot .venv/extra-dask spark
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# cython-lint looks for pycodestyle on PATH.
	find recsketch -name '*.pyx' -o -name '*.pxd' | PATH="$(BIN):$$PATH" xargs cython-lint
	$(BIN)/mypy
	$(BIN)/python tools/check_imports.py

# The manual's examples need the installed command, which then runs the sanitized copy.
sanitize: build .venv/group-test .venv/extra-cli .venv/extra-plot .venv/extra-dask
	$(BIN)/python tools/sanitize.py --fuzz-seconds $(FUZZ_SECONDS) $(TESTS)

# Lists the benchmarks. `make bench BENCH=NAME` runs one.
bench: build .venv/group-bench .venv/extra-cli
	$(BIN)/python benchmarks $(BENCH)

# With this and Java 17, `make test` runs the Spark tests too.
spark: .venv/extra-spark

dist: .venv/group-dist
	$(BIN)/python tools/dist.py

# `make check-dist CHECKS=--all` adds the sdist, a git URL and plain C.
check-dist: dist
	$(BIN)/python tools/check_dist.py $(CHECKS)

# Arm under QEMU, Windows under Wine, macOS and the newest Python. CHECKS=--all runs every test.
check-platforms: .venv/group-platforms
	tools/install_debian.sh gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user \
		gcc-mingw-w64-x86-64-win32 wine wine64
	$(BIN)/python tools/check_platforms.py $(CHECKS)

# After a change that is meant to alter the bytes of new sketches.
pin: build
	$(BIN)/python tools/main_job.py --pin

clean:
	rm -rf .venv build dist *.egg-info
	find recsketch -name '*.so' -delete

.venv/ready:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "recsketch needs Python 3.11 or later: pass PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) 'pip>=25.1'
	@touch $@

.venv/group-%: pyproject.toml .venv/ready
	$(PIP) --group $*
	@touch $@

.venv/extra-%: pyproject.toml .venv/ready
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(PIP) -r $@.txt
	@touch $@

.venv/built: $(SOURCES) .venv/group-build
	@echo "Compiling the kernels, which takes about a minute."
	PYTHONWARNINGS='ignore:Editable installation' $(PIP) --no-build-isolation --editable .
	$(BIN)/python -m compileall -q recsketch
	@touch $@
