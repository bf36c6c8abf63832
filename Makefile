PYTHON := .tools/test/bin/python

.PHONY: dev test test-deploy lint bench chaos tools

# The whole product on this machine. Without an installed Postgres, it fetches one into .tools.
dev:
	cargo build --locked
	@exec tools/with-postgres target/debug/lf dev $(ARGS)

test: tools
	cargo build --locked --workspace
	tools/with-postgres cargo test --locked --workspace
	$(PYTHON) -m pytest -m "not slow" $(ARGS)

# What builds the workspace again: sam build, sam local and cargo install.
test-deploy: tools
	cargo build --locked --workspace
	$(PYTHON) -m pytest -m slow $(ARGS)

lint: tools
	cargo fmt --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m ruff check
	$(PYTHON) -m mypy

bench chaos: tools
	cargo build --locked --release
	LF_PROFILE=release PYTHONPATH=tests $(PYTHON) -m $@ $(ARGS)

tools:
	@tools/install test sam postgres
