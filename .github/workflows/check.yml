name: R CMD check

on:
  push:
    branches: [main]
  pull_request:

permissions: read-all

# As on CRAN, every system checks one tarball that has the crates inside it.
jobs:
  tarball:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
      - run: sh tools/dist.sh
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: build/dist/censmiss_*.tar.gz

  check:
    needs: tarball
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: tarball
      - if: runner.os == 'Windows'
        run: rustup target add x86_64-pc-windows-gnu
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
      - shell: Rscript {0}
        env:
          CARGO_NET_OFFLINE: "true"
        run: |
          rcmdcheck::rcmdcheck(
            Sys.glob("censmiss_*.tar.gz"),
            args = c("--as-cran", "--no-manual"),
            error_on = "warning"
          )
