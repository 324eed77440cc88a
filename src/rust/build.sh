#!/bin/sh
# Builds libcensmiss.a into the current folder, which is src/.
# Usage: build.sh TARGET_DIR [TRIPLE]
set -e
if [ -n "$CENSMISS_LIBRARY" ]; then
  # A library already built from these sources, so that several installs can share one build.
  cp "$CENSMISS_LIBRARY" libcensmiss.a
  exit
fi

target_dir=$1
triple=$2
set -- --release --locked --jobs 2 --package censmiss \
  --manifest-path rust/Cargo.toml --target-dir "$target_dir"
if [ -n "$triple" ]; then
  set -- "$@" --target "$triple"
fi

if [ -f rust/vendor.tar.xz ]; then
  # A release tarball carries its crates. It needs no network, and writes nothing outside itself.
  trap 'rm -rf rust/vendor rust/cargo-home rust/target' EXIT
  tar xf rust/vendor.tar.xz -C rust
  CARGO_HOME="$(pwd)/rust/cargo-home"
  export CARGO_HOME
  set -- "$@" --offline --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="rust/vendor"'
fi

cargo build "$@"
cp "$target_dir/$triple/release/libcensmiss.a" .
