#!/bin/sh
# Prints the R packages that the tests need from a source, or those that it lacks.
# Usage: packages.sh debian|conda-forge [lacking]
set -eu

field() {
  sed -n "/^$1:/,/^[A-Z]/s/^  *\([A-Za-z0-9.]*\).*/\1/p" DESCRIPTION
}

case $1 in
  debian) lacking=$(field Enhances) ;;
  conda-forge) lacking="clubSandwich HSAUR3" ;;
  *) echo "Unknown source: $1" >&2; exit 1 ;;
esac

if [ "${2:-}" = lacking ]; then
  echo $lacking
  exit
fi
with_r="graphics grDevices methods parallel splines stats tools utils"
for_vignettes="knitr rmarkdown"
for package in $(field Imports) $(field Suggests) $(field Enhances); do
  case " $(echo $lacking) $with_r $for_vignettes " in
    *" $package "*) ;;
    *) echo "$package" ;;
  esac
done
