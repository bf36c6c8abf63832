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

# These run the binaries that `sam build` makes.
bench chaos: tools
	PATH="$(CURDIR)/.tools/sam/bin:$$PATH" cargo lambda build --locked --release
	mkdir -p target/shipped
	for name in api expiry-sweep webhook-delivery lf; do cp target/lambda/$$name/bootstrap target/shipped/$$name; done
	LF_BUILD=shipped PYTHONPATH=tests $(PYTHON) -m $@ $(ARGS)

tools:
	@tools/install test sam postgres
