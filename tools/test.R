# Runs testthat on the installed package, and ends with a one-line count. The argument, if any, is a
# pattern for the names of the files to run. After a `!`, it is for those to leave out.

Sys.setenv(NOT_CRAN = "true", TESTTHAT_PROBLEMS = "false")
pattern <- c(commandArgs(trailingOnly = TRUE), "")[1]
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = if (nzchar(pattern)) sub("^!", "", pattern),
  invert = startsWith(pattern, "!"),
  package = "censmiss",
  load_package = "installed",
  reporter = "check",
  stop_on_failure = FALSE
))

# The make targets install every package that their source has, so no skip may be for want of one.
package_source <- Sys.getenv("CENSMISS_PACKAGE_SOURCE", "debian")
lacking <- system2("sh", c("tools/packages.sh", package_source, "lacking"), stdout = TRUE)
lacking <- strsplit(lacking, " ")[[1]]
is_needless_skip <- function(result) {
  words <- strsplit(conditionMessage(result), "[^A-Za-z0-9.]+")[[1]]
  inherits(result, "expectation_skip") &&
    any(grepl("^(installed|loaded)", words)) &&
    !any(words %in% lacking)
}
needless <- Filter(is_needless_skip, unlist(results$result, recursive = FALSE))
cat(sprintf("Needless skip. %s\n", unique(vapply(needless, conditionMessage, ""))), sep = "")

seconds <- sort(tapply(results$real, results$file, sum), decreasing = TRUE)
slowest <- utils::head(seconds, as.numeric(Sys.getenv("CENSMISS_SLOWEST", "5")))
cat("Slowest:", toString(sprintf("%s %.0f s", names(slowest), slowest)), "\n")

failed <- sum(results$failed, results$error, results$warning, length(needless))
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  sum(results$passed),
  failed,
  sum(results$skipped)
))
quit(status = as.integer(failed > 0))
