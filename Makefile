# `make demo` and `make test` need only Rust, a C compiler and Python 3.10 or later.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

export PYO3_PYTHON := $(abspath $(BIN)/python)

.PHONY: demo test wheels test-windows test-arm test-oldest lint format bench bench-release test-crate docs notebooks build clean

demo: build
	$(BIN)/myocross demo

test: build $(VENV)/.tools lint
	@# The dependencies are those just built. The crate compiles far sooner unoptimised.
	cargo test --release --locked --config profile.release.package.myocross.opt-level=0 \
		--config profile.release.package.myocross.overflow-checks=true
	@# Under load, and more so beside niced work, Linux can hold a pseudo-terminal's bytes for longer
	@# than a stimulator's ack may take. So those tests run apart, and in turn with the browser's.
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup -m realtime
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m "not realtime"

# The crate by itself, as a Rust program would use it, and on the systems that we do not build for.
# CI only has clippy check it without its features, and the compiler check it for Windows.
test-crate: check-x86_64-pc-windows-gnu check-aarch64-apple-darwin
	cargo test --locked --no-default-features
	cargo run --locked --no-default-features --example gestures
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps
	cargo package --locked --allow-dirty --no-default-features

# Without the study, whose SQLite would need that system's C compiler.
check-%:
	rustup target add $*
	cargo check --locked --target $* --no-default-features --features devices

# Not part of CI. It needs Python 3.10, and pins each of our own dependencies to its lower limit.
OLDEST_PYTHON ?= python3.10
# These readers ask for a newer NumPy or pandas than we do, so go in without their requirements.
NEWER_NUMPY := ^(bioread|pyxdf|wfdb)=
# The tests compare with pyRiemann, whose later versions need NumPy 2.
OLDER_PEER := "pyriemann<0.10"
test-oldest: build
	$(OLDEST_PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --upgrade "pip>=25.1" "maturin>=1.9,<2"
	$(BIN)/python release/oldest.py | grep -vE '$(NEWER_NUMPY)' > .venv-oldest/oldest.txt
	.venv-oldest/bin/python -m pip install --quiet -r .venv-oldest/oldest.txt --group test $(OLDER_PEER)
	$(BIN)/python release/oldest.py | grep -E '$(NEWER_NUMPY)' > .venv-oldest/readers.txt
	.venv-oldest/bin/python -m pip install --quiet --no-deps -r .venv-oldest/readers.txt
	rm -rf .venv-oldest/wheel
	$(BIN)/maturin build --release --locked --out .venv-oldest/wheel
	.venv-oldest/bin/python -m pip install --quiet --no-deps --force-reinstall .venv-oldest/wheel/*.whl
	.venv-oldest/bin/python -m pytest -q -n 2 --dist loadgroup -m realtime
	.venv-oldest/bin/python -m pytest -q -n 2 --dist loadfile -m "not realtime"

# These three are not part of CI. They need Debian or Ubuntu, and fetch their own tools.
wheels:
	PYTHON=$(PYTHON) release/wheels.sh $(TARGETS)

test-windows:
	PYTHON=$(PYTHON) release/emulate.sh windows

test-arm:
	PYTHON=$(PYTHON) release/emulate.sh arm

lint: build $(VENV)/.tools
	cargo fmt --check
	cargo clippy --locked --all-targets --features python -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	@# import-linter needs Python 3.11.
	$(BIN)/python -c "import sys; sys.exit(sys.version_info >= (3, 11))" || $(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest myocross._core --allowlist tests/stubtest-allowed.txt

format: $(VENV)/.tools
	cargo fmt
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

bench: build $(VENV)/.tools .venv-libemg/.ready .venv-intelex/.ready .venv-biosignals/.ready
	$(BIN)/python -m benchmarks $(JOBS)

# The last release, beside today's package.
RELEASE := c54aede
bench-release: build $(VENV)/.tools build/release-$(RELEASE)
	MYOCROSS_RELEASE=build/release-$(RELEASE) $(BIN)/python -m benchmarks release

build/release-%: | $(VENV)/.ready
	mkdir -p build/source-$*
	git archive $* | tar -x -C build/source-$*
	$(BIN)/python -m pip install --quiet --no-deps --target $@ build/source-$*

docs: build $(VENV)/.tools
	rm -rf build/site
	$(BIN)/python docs/site/build.py build/site
	@echo "Open build/site/index.html"

# Runs the notebooks and the manual's examples, and keeps their pictures, to be committed.
notebooks: build $(VENV)/.tools
	$(BIN)/python notebooks/run.py
	$(BIN)/python docs/site/pictures.py

build: $(VENV)/.ready
	VIRTUAL_ENV=$(abspath $(VENV)) $(BIN)/maturin develop --release --locked

$(VENV)/.ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1" "maturin>=1.9,<2"
	touch $@

$(VENV)/.tools: $(VENV)/.ready pyproject.toml
	$(BIN)/python -m pip install --quiet --group test
	touch $@

# The peers get environments of their own: LibEMG needs NumPy 1, and intelex patches scikit-learn.
PEER_libemg := libemg==2.0.3
PEER_intelex := scikit-learn-intelex
PEER_biosignals := sleepecg neurokit2 biosppy peakutils

.venv-%/.ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(PEER_$*)
	touch $@

clean:
	rm -rf $(VENV) .venv-* build target python/myocross/_core*.so
