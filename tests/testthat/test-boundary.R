# The boundary with Rust: nothing may crash, hang or leak.

test_that("fits run in forked children after threaded work", {
  skip_on_os("windows")
  d <- shared_data(2000)
  fit <- function(...) {
    coef(quietly(pois_censmar(Surv(y, status) ~ x, d, control = censmiss_control(2))))
  }
  expected <- fit()
  expect_identical(parallel::mclapply(1:2, fit, mc.cores = 2), list(expected, expected))
})

# Fits a model whose function does `event()` at its tenth call.
fit_until <- function(event) {
  calls <- 0
  curve <- function(x, b) {
    if ((calls <<- calls + 1) == 10) {
      event()
    }
    exp(b * x)
  }
  er_censmar(dist ~ a * curve(speed, b), cars, start = c(a = 1, b = 0.1))
}

test_that("an error in a callback comes back whole, and R goes on", {
  error <- expect_error(
    fit_until(function() stop(errorCondition("100%s %n", class = "own"))),
    "100%s %n",
    class = "censmiss_input_error"
  )
  expect_s3_class(error$parent, "own")
  expect_true(fit_until(function() NULL)$converged)
  expect_refusal(
    er_censmar(dist ~ head(a * speed), cars, start = c(a = 1)),
    "one number for each row"
  )
})

interrupt <- function() {
  tools::pskill(Sys.getpid(), tools::SIGINT)
  Sys.sleep(5)
}

# R may ignore Ctrl-C in a shell's background job, and then these tests would never end.
skip_unless_interruptible <- function() {
  skip_on_os("windows")
  is_heard <- tryCatch(interrupt(), interrupt = function(condition) TRUE)
  skip_if_not(isTRUE(is_heard), "This R ignores interrupts")
}

test_that("an interrupt in a callback stays an interrupt", {
  skip_unless_interruptible()
  expect_equal(
    tryCatch(fit_until(interrupt), interrupt = function(condition) "interrupted"),
    "interrupted"
  )
})

test_that("Ctrl-C ends work that would last for hours", {
  skip_unless_interruptible()
  skip_on_cran()
  fit <- quietly(pois_censmar(Surv(y, status) ~ x, shared_data(10000)))
  system(sprintf("(sleep 0.5; kill -INT %d)", Sys.getpid()), wait = FALSE)
  expect_equal(
    tryCatch(boot_fit(fit, 1e6), interrupt = function(condition) "interrupted"),
    "interrupted"
  )
  expect_same_fit(quietly(update(fit)), fit)
})

test_that("a time limit is an ordinary error, and R goes on", {
  fit <- pois_censmar(Surv(y, exact) ~ x2 + x3 + x4 + x5, counts_sim)
  withr::defer(setTimeLimit())
  limited <- function() {
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    boot_fit(fit, 1e6)
  }
  expect_error(limited(), "elapsed time limit")
  expect_same_fit(update(fit), fit)
})

test_that("under a cap on memory a large fit is a classed error, and R goes on", {
  skip_on_os(c("windows", "mac"))
  skip_on_cran()
  script <- withr::local_tempfile(
    lines = c(
      "library(censmiss)",
      "d <- data.frame(x = rnorm(1e6), y = rnorm(1e6), g = gl(300, 1, 1e6), id = 1:1e6 %/% 2)",
      "fit <- function(model) censmiss(model, d, cluster = ~id, control = censmiss_control(2))",
      "cat(tryCatch(class(fit(y ~ g)), censmiss_memory_error = function(e) 'refused'), '')",
      "d <- d[1:1e4, ]",
      "cat(length(coef(fit(y ~ x))))"
    )
  )
  run <- sprintf("ulimit -v 900000; %s %s 2>&1", file.path(R.home("bin"), "Rscript"), script)
  expect_equal(system(run, intern = TRUE), "refused 2")
})

test_that("progress counts replicates, and not the fits inside them", {
  fit <- pois_censmar(Surv(y, exact) ~ x2 + x3 + x4 + x5, counts_sim, "mi")
  counts <- NULL
  tick <- function(finished) length(counts <<- c(counts, finished)) + 0
  in_place_of_bar <- list(progress_bar = function(...) list(tick = tick, close = function() NULL))
  watched <- run_core
  environment(watched) <- list2env(in_place_of_bar, parent = environment(run_core))
  replicates <- list(from = 0L, to = 500L, seed = draw_seed(), scheme = "resample", estimates = 5L)
  do.call(watched, c(list(current_fit(fit)$problem, fit$control, "bootstrap"), replicates))
  expect_gt(length(counts), 0)
  expect_lte(max(counts), 500)
})

test_that("a progress bar appears after two seconds, and only if wanted", {
  skip_on_cran()
  bars <- function(progress, wait) {
    bar <- progress_bar(censmiss_control(progress = progress), 10)
    Sys.sleep(wait)
    suppressMessages(bar$tick(5))
    on.exit(suppressMessages(bar$close()))
    cli::cli_progress_num()
  }
  expect_equal(
    c(bars(TRUE, 0), bars(TRUE, 2.1), bars(FALSE, 2.1), cli::cli_progress_num()),
    c(0, 1, 0, 0)
  )
})

test_that("the core is safe under gctorture()", {
  skip_on_cran()
  square <- function(x) x^2
  fit <- er_censmar(dist ~ square(b) * speed, cars[1:8, ], start = c(b = 1.5))
  fit <- current_fit(fit)
  linear <- current_fit(quietly(elwqr_mnar(y ~ x + z, mnar_sim[1:60, ])))
  tortured <- function(code) {
    gctorture(TRUE)
    on.exit(gctorture(FALSE))
    code
  }
  expect_identical(tortured(refit(linear, "influence")), refit(linear, "influence"))
  evaluate <- function() evaluate_model(fit$problem$model, 8, 1.5, fit$control)
  expect_identical(tortured(evaluate()), evaluate())
})

test_that("memory is flat over 10,000 fits, failed ones included", {
  skip_on_cran()
  skip_if_not(file.exists("/proc/self/statm"))
  fit <- current_fit(er_censmar(Surv(y, status) ~ x, shared_data(20)))
  failing <- fit$problem
  failing$sampling$weights[] <- 0
  run <- function(pairs) {
    for (pair in seq_len(pairs)) {
      refit(fit, "fit")
      tryCatch(refit(fit, "fit", problem = failing), censmiss_identification_error = identity)
      if (pair %% 250 == 0) gc()
    }
    scan("/proc/self/statm", quiet = TRUE)[2] * 4096
  }
  before <- run(1000)
  expect_lt(run(5000) - before, 2e6)
})

for_estimators("a damaged problem is refused, not read", function(fit, case) {
  model <- current_fit(quietly(fit()))
  sampling <- model$problem$sampling
  damages <- list(
    response = 1:3 + 0,
    sampling = replace(sampling, "weights", list(-sampling$weights)),
    sampling = replace(sampling, "cluster", list(rep(1e6L, 360))),
    model = replace(model$problem$model, "columns", list(list(NA))),
    corrections = list(unknown = list()),
    losses = list(list(kind = "unknown"))
  )
  for (k in seq_along(damages)) {
    expect_refusal(
      refit(model, "fit", problem = replace(model$problem, names(damages)[k], damages[k])),
      "is damaged or missing"
    )
  }
})

test_that("a key that the core does not read is an error in these tests, and only here", {
  model <- current_fit(censmiss(dist ~ a * speed^b, cars, start = c(a = 1, b = 1)))
  model$problem$model$program$imputs <- 1
  expect_error(refit(model, "fit"), "nothing reads problem$model$program$imputs", fixed = TRUE)
  withr::local_options(censmiss.refuses_unread = NULL)
  expect_close(refit(model, "fit")$estimates[[1]]$coefficients, unname(coef(model)))
})

test_that("the core tells NA from NaN, and counts as R does", {
  x <- c(NA, NA_real_ + 1, NaN, Inf, -Inf, 0, -0, 1, 2, as.double(NA_integer_))
  expected <- list(
    missing = sum(is.na(x) & !is.nan(x)),
    invalid = sum(is.nan(x) | is.infinite(x)),
    zeros = sum(x %in% 0),
    ones = sum(x %in% 1)
  )
  expect_identical(tally(x), expected)
})
