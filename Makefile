PYTHON := .tools/test/bin/python
# Four workers pay even on two cores, because many tests wait for a real timeout.
WORKERS := 4
PYTEST = $(PYTHON) -m pytest --numprocesses=$(WORKERS) --dist=loadfile --no-loadscope-reorder
# Each worker and many tests import large packages, which is several times slower without cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

# With the system's OpenSSL headers, there is no need to compile the vendored copy.
FLAGS := --locked $(shell pkg-config --atleast-version=3 openssl 2>/dev/null && echo --no-default-features --features lf/operator)

# The end-to-end tests run on Debian's Postgres if it is 15 or later, and otherwise on the one in .tools/postgres.
DEBIAN_POSTGRES = $(wildcard /usr/lib/postgresql/1[5-9]/bin/initdb /usr/lib/postgresql/[2-9][0-9]/bin/initdb)
# Naming the files spares pytest the import of every agent framework that the other files test.
SMOKE_FILES = $(shell grep -rl --include='test_*.py' pytest.mark.smoke tests/e2e | sort)

.PHONY: dev check test test-all test-rust test-rest test-deploy build lint docs dist shipped bench chaos tools

# The whole product on this machine. Without an installed Postgres, it fetches one into .tools.
dev:
	cargo build $(FLAGS) --bin lf
	@exec tools/with-postgres target/debug/lf dev $(ARGS)

# Before a commit.
check: lint test-rust

# The Rust tests, and the main job end to end through each front door. SAM's package holds the Lambda emulator.
test: test-rust
	@tools/install test sam $(if $(DEBIAN_POSTGRES),,postgres)
	$(PYTEST) -m smoke $(SMOKE_FILES) $(ARGS)

test-all: test test-rest

test-rust: build
	tools/with-postgres cargo test $(FLAGS) --workspace

# The end-to-end tests that neither `make test` nor `make test-deploy` runs.
test-rest: build
	@tools/install test sam postgres mcp mcp-1 oidc strands agents
	$(PYTEST) -m "not smoke and not slow" $(ARGS)

# What builds the workspace again: sam build, sam local and each way to install. Then sam deploy, into an emulator.
test-deploy: WORKERS := 2
test-deploy: build
	@tools/install test sam postgres ministack
	$(PYTEST) -m slow $(ARGS)
	tools/offline $(PYTEST) --timeout=3600 tests/deploy $(ARGS)

build:
	cargo build $(FLAGS) --workspace

lint:
	@tools/install test
	cargo fmt --check
	cargo clippy $(FLAGS) --workspace --all-targets -- -D warnings
	cargo clippy --locked --package lf --no-default-features -- -D warnings
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m ruff check
	$(PYTHON) -m mypy

# The wheels of `lf` and of the Python client. maturin fails if `lf` needs more of the system than its tag allows.
DIST_PROFILE ?= release
dist:
	@tools/install dist
	rm -f dist/*.whl
	cd cli && PATH="$(CURDIR)/tools:$$PATH" CC=zig-cc ../.tools/dist/bin/maturin build --profile $(DIST_PROFILE) \
		--compatibility manylinux_2_17 --auditwheel check --out ../dist -- -C linker=zig-cc
	cd clients/python && ../../.tools/dist/bin/hatchling build --target wheel --directory ../../dist

# Writes the generated sections of docs/reference anew, and checks the rest of those pages against the code.
docs:
	WRITE_DOCS=1 tools/with-postgres cargo test $(FLAGS) --workspace --test it manual::

# The optimised executables, as `sam build` makes them.
shipped: tools
	PATH="$(CURDIR)/.tools/sam/bin:$$PATH" cargo lambda build --locked --release
	mkdir -p target/shipped
	for name in api expiry-sweep webhook-delivery lf; do cp target/lambda/$$name/bootstrap target/shipped/$$name; done

# The releases that the benchmark runs beside today's code.
target/0.1.0: COMMIT := 2f12096
target/0.2.0: COMMIT := 187ac42
target/0.1.0 target/0.2.0: | tools
	mkdir -p $@-source
	git archive $(COMMIT) | tar -x -C $@-source
	cd $@-source && PATH="$(CURDIR)/.tools/sam/bin:$$PATH" cargo lambda build --locked --release --lambda-dir ../$(@F)

bench: | target/0.1.0 target/0.2.0
bench chaos: shipped
	LF_BUILD=shipped PYTHONPATH=tests:clients/python/src $(PYTHON) -m $@ $(ARGS)

# Every Python environment.
tools:
	@tools/install test sam ministack postgres mcp mcp-1 oidc strands agents dist
