# Runs testthat on the installed package, and ends with a one-line count.

Sys.setenv(NOT_CRAN = "true")
filter <- commandArgs(trailingOnly = TRUE)[1]
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = if (!is.na(filter)) filter,
  package = "censmiss",
  load_package = "installed",
  reporter = "check",
  stop_on_failure = FALSE
))
failed <- sum(results$failed, results$error, results$warning)
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  sum(results$passed),
  failed,
  sum(results$skipped)
))
quit(status = as.integer(failed > 0))
