# Fits a model whose messages and warnings are not what the test is about.
quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "censmiss_warning"))
}

# Every element, relative to its own size or to `scale` if that is larger.
expect_close <- function(actual, expected, tolerance = 1e-6, scale = 1) {
  expect_equal(length(actual), length(expected))
  error <- abs(as.vector(actual) - as.vector(expected)) / pmax(abs(as.vector(expected)), scale)
  expect_lt(max(error), tolerance, label = paste("Largest error of", deparse1(substitute(actual))))
}

errors_of <- function(fit, ...) {
  sqrt(diag(vcov(fit, ...)))
}

expect_same_fit <- function(actual, expected, tolerance = 1e-6, type = NULL) {
  expect_close(coef(actual), coef(expected), tolerance, scale = errors_of(expected))
  expect_close(errors_of(actual, type), errors_of(expected, type), tolerance, scale = 0)
}

expect_refusal <- function(code, pattern, kind = "input") {
  error <- expect_error(quietly(code), pattern, class = sprintf("censmiss_%s_error", kind))
  expect_s3_class(error, "censmiss_error")
}

# The first warning or message that matches, among any others.
expect_caution <- function(code, pattern) {
  said <- character()
  keep <- function(condition) {
    said <<- c(said, conditionMessage(condition))
    invokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  value <- withCallingHandlers(code, censmiss_warning = keep, censmiss_message = keep)
  expect_match(paste(said, collapse = "\n"), pattern)
  invisible(value)
}

# The checks that warn when a fit is made.
warnings_of <- function(code) {
  fit <- quietly(code)
  finding_field(Filter(function(found) found$signal != "message", fit$findings), "check")
}

printed <- function(object) {
  gsub("\\s+", " ", paste(utils::capture.output(print(object)), collapse = " "))
}

# Compares influence rows with central differences in the log case weights of some units.
expect_true_influence <- function(
  fit_with,
  weights,
  unit,
  units = 1:4,
  estimates = stacked_coef,
  influence = influence_rows
) {
  rows <- influence(current_fit(quietly(fit_with(weights))))
  for (one in units) {
    moved <- function(step) estimates(quietly(fit_with(weights * exp(step * (unit == one)))))
    expect_close(
      rows[as.character(one), ],
      (moved(1e-4) - moved(-1e-4)) / 2e-4,
      1e-5,
      scale = sqrt(colMeans(rows^2))
    )
  }
}

# The fit with the problem that `sensitivity()` would run.
under_shift <- function(fit, shift) {
  fit <- current_fit(fit)
  replace(fit, "problem", list(shifted_problem(fit, shift, bent_correction(fit, NULL))))
}

# Gives one of the package's constants another value, until `env` ends.
local_constant <- function(name, value, env = parent.frame()) {
  usual <- get(name, asNamespace("censmiss"))
  utils::assignInNamespace(name, value, "censmiss")
  withr::defer(utils::assignInNamespace(name, usual, "censmiss"), env)
}

# A file of public data that the package does not ship.
data_file <- function(name) {
  path <- file.path(Sys.getenv("CENSMISS_DATA_DIR"), name)
  skip_if_not(file.exists(path), "CENSMISS_DATA_DIR does not have the public data")
  path
}
