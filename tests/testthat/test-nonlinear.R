test_that("with nothing censored it is nls()", {
  treated <- subset(Puromycin, state == "treated")
  model <- rate ~ top * conc / (half + conc)
  peer <- nls(model, treated, c(top = 200, half = 0.05), control = nls.control(tol = 1e-8))
  expect_close(
    coef(er_censmar(model, treated, start = c(top = 200, half = 0.05))),
    coef(peer),
    scale = 0
  )
  expect_close(
    coef(wcqr_miss(model, treated, start = list(top = 100, half = 1), method = "ls")),
    coef(peer),
    scale = 0
  )
  expect_close(coef(er_censmar(rate ~ SSmicmen(conc, top, half), treated)), coef(peer), scale = 0)
})

test_that("a compiled formula, a callback and a linear formula agree", {
  withr::local_seed(1)
  d <- transform(sim_er(200), group = ifelse(x2 == 1, "yes", "no"))
  line <- function(a, b, x) a + b * x
  fit <- function(formula, ...) er_censmar(formula, d, tau = 0.3, status_model = ~ x1 + y, ...)
  linear <- fit(Surv(y, status) ~ x1 + x2)
  compiled <- fit(
    Surv(y, status) ~ a + b * x1 + c * (group == "yes"),
    start = c(a = 0, b = 0, c = 0)
  )
  called <- fit(Surv(y, status) ~ line(a, b[1], x1) + b[2] * x2, start = list(a = 0, b = c(0, 0)))
  expect_null(compiled$problem$model$in_r)
  expect_null(called$problem$model$program)
  expect_same_fit(compiled, linear)
  expect_same_fit(called, linear)
  expect_equal(
    predict(called, d[1:3, ], se.fit = TRUE),
    predict(linear, d[1:3, ], se.fit = TRUE),
    tolerance = 1e-6
  )
})

test_that("a negative number has only whole, finite powers, as in R", {
  expect_refusal(er_censmar(dist ~ atan((-a / 0)^0.5) + a, cars, start = c(a = 0.5)), "not finite")
  expect_refusal(er_censmar(dist ~ (-a)^(1 / 0) + a, cars, start = c(a = 0.5)), "not finite")
})

test_that("a masked function is the user's, not the core's", {
  exp <- function(x) 2^x
  d <- data.frame(x = 1:5, y = 2^(1:5))
  expect_close(coef(er_censmar(y ~ exp(b * x), d, start = c(b = 0.5))), 1)
})

test_that("influence includes the curvature of the mean", {
  withr::local_seed(1)
  d <- sim_er(100, "paper", errors = "t2", censored = 0.3, missing = 0.3)
  fit_with <- function(k) {
    er_censmar(Surv(y, status) ~ exp(a * x1 + b * x2), d, 0.8, c(a = 1, b = 1), weights = k)
  }
  expect_true_influence(fit_with, runif(100, 0.5, 2), 1:100)
})

test_that("bad starts and redundant parameters are named", {
  fit <- function(formula, start) er_censmar(formula, cars, start = start)
  expect_refusal(
    fit(dist ~ a * speed^power_of, c(a = 1)),
    "`power_of` is not in the data or in `start`"
  )
  expect_refusal(fit(dist ~ a * speed + c, c(a = 1)), "`c` is not in the data or in `start`")
  expect_refusal(fit(dist ~ a * speed, c(a = 1, b = 2)), "`start` names `b`")
  expect_refusal(fit(dist ~ a * speed, 1), "by name")
  expect_refusal(fit(dist ~ log(speed - a), c(a = 5)), "not finite in rows 1, 2")
  expect_refusal(fit(dist ~ a * b * speed, c(a = 1, b = 2)), "redundant.*`b`", "identification")
  expect_refusal(fit(dist ~ a * speed^b, NULL), "needs `start`")
})

read_nist <- function(path) {
  lines <- readLines(path)
  values <- read.table(
    text = sub("=", "", grep("^ *b[0-9]+ *=", lines, value = TRUE)),
    row.names = 1
  )
  first <- grep("^ *(y|log\\[y\\]) *=", lines)[1]
  text <- paste(
    lines[first:(first - 1 + grep("\\+ *e *$", lines[-seq_len(first - 1)])[1])],
    collapse = ""
  )
  text <- gsub("arctan", "atan", chartr("[]=", "()~", sub("\\+ *e *$", "", text)))
  data <- read.table(
    text = lines[-(1:60)],
    col.names = scan(text = lines[60], what = "", quiet = TRUE)[-1]
  )
  list(formula = as.formula(text), data = data, values = as.matrix(values))
}

test_that("the NIST problems reach their certified values, and no miss passes for converged", {
  files <- list.files(data_file("nist_strd"), "[.]dat$", full.names = TRUE)
  outcomes <- unlist(lapply(files, function(path) {
    problem <- read_nist(path)
    lapply(1:2, function(start) {
      fit <- tryCatch(
        quietly(er_censmar(problem$formula, problem$data, start = problem$values[, start])),
        censmiss_convergence_error = function(error) NULL
      )
      is_right <- !is.null(fit) && max(abs(coef(fit) / problem$values[, 3] - 1)) < 1e-6
      if (!isTRUE(fit$converged)) {
        "gave up"
      } else if (is_right) {
        "right"
      } else {
        basename(path)
      }
    })
  }))
  expect_length(outcomes, 54)
  expect_gte(sum(outcomes == "right"), 52)
  expect_equal(setdiff(outcomes, c("right", "gave up")), character())
})
