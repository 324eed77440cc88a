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
# `make test` installs every suggested package, so a skip for want of one is a fault.
lacks_package <- function(result) {
  inherits(result, "expectation_skip") && grepl("installed|loaded", conditionMessage(result))
}
absent <- Filter(lacks_package, unlist(results$result, recursive = FALSE))
failed <- sum(results$failed, results$error, results$warning, length(absent))
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  sum(results$passed),
  failed,
  sum(results$skipped)
))
quit(status = as.integer(failed > 0))
