#!/bin/sh
# R CMD check --as-cran on the release tarball, with no network. Any error or warning fails.
set -eu
cd build/dist
unset CENSMISS_TARGET_DIR CARGO_TARGET_DIR

# The check asks a repository about dependency cycles; an empty one answers offline.
mkdir -p repository/src/contrib
: > repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$PWD/repository'))" > profile.R

R_PROFILE_USER="$PWD/profile.R" _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran --no-manual ${CHECK_FLAGS:-} censmiss_*.tar.gz
! grep -E '^Status:.*(ERROR|WARNING)' censmiss.Rcheck/00check.log
