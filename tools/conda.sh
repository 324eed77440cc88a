#!/bin/sh
# Makes an environment from conda-forge, unless it is there with these packages.
# Usage: conda.sh FOLDER PACKAGE...
set -eu
folder=$1
shift
[ "$(cat "$folder/packages.txt" 2>/dev/null)" != "$*" ] || exit 0

if ! command -v micromamba >/dev/null 2>&1; then
  echo "This needs micromamba, a single program that installs from conda-forge. Get it with" >&2
  echo "'brew install micromamba', or as https://mamba.readthedocs.io describes. 'make test' does not need it." >&2
  exit 1
fi
echo "About to install from conda-forge, into $folder: $*"
rm -rf "$folder"
micromamba create --yes --quiet --prefix "$PWD/$folder" --override-channels --channel conda-forge "$@"
echo "$*" > "$folder/packages.txt"
