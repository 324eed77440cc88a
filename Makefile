# Everything is built under build/, and the package is installed into build/lib.
export R_LIBS := $(CURDIR)/build/lib:$(R_LIBS)
export CENSMISS_TARGET_DIR ?= $(CURDIR)/build/cargo
export CARGO_TARGET_DIR := $(CENSMISS_TARGET_DIR)
export PATH := $(PATH):$(HOME)/.cargo/bin:$(CURDIR)/.tools/bin

CARGO_FLAGS = --manifest-path src/rust/Cargo.toml
INSTALLED = build/lib/censmiss/DESCRIPTION
SOURCES = DESCRIPTION NAMESPACE $(wildcard R/*.R man/*.Rd data/* inst/* src/*.in src/*.c) \
  $(shell find src/rust -name target -prune -o -type f -print)

.PHONY: demo test install lint format generate generated-current check dist \
  validate bench fuzz vignettes data clean

demo: needs-demo install
	Rscript tools/demo.R

test: needs-test needs-lint install
	cargo test --locked $(CARGO_FLAGS) --workspace --exclude censmiss
	Rscript tools/test.R

# Says what it is about to install, and installs only what is missing.
needs-%:
	@sh tools/setup.sh $*

install: $(INSTALLED)

$(INSTALLED): $(SOURCES) | needs-package
	mkdir -p build/lib
	R CMD INSTALL --clean --library=build/lib .

lint: needs-lint install
	cargo fmt $(CARGO_FLAGS) --all --check
	cargo clippy --locked $(CARGO_FLAGS) --all-targets -- -D warnings
	air format --check .
	Rscript tools/lint.R

format: needs-lint
	cargo fmt $(CARGO_FLAGS) --all
	air format .

generate: needs-lint install
	Rscript tools/generate.R

generated-current: generate
	@stale=$$(git status --porcelain -- NAMESPACE man inst/AUTHORS R/extendr-wrappers.R); \
	  test -z "$$stale" || { echo "$$stale"; echo "Run 'make generate' and commit these."; exit 1; }

dist: needs-test needs-docs
	sh tools/dist.sh

check: dist
	sh tools/check.sh

validate: install
	Rscript validation/run.R $(STUDIES)

bench: needs-bench install
	Rscript bench/run.R $(TABLES)

fuzz: needs-test install
	Rscript tools/fuzz.R $(CASES)

vignettes: needs-test needs-docs install
	Rscript tools/knit.R

data: install
	Rscript data-raw/build.R

clean:
	rm -rf build .tools
