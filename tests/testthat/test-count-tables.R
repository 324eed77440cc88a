# Tables of counts, and separation. The reference errors are those of glm().

cells <- data.frame(arm = c("a", "b"), yes = c(30, 33), no = c(170, 167), n = 200)
strata <- data.frame(arm = c("a", "b"), old = rep(0:1, each = 2), yes = c(30, 33, 50, 54), n = 200)

test_that("a table that the model fits, or all but fits, gets no errors, and is told glm()'s", {
  for (d in list(cells, rbind(cells, cells), cells[rep(1:2, 20), ], strata)) {
    right <- if (is.null(d$old)) "arm" else "arm + old"
    model <- function(left, more = NULL) reformulate(c(right, more), str2lang(left))
    trials <- model("cbind(yes, n - yes)")
    rate <- model("yes", "offset(log(n))")
    of_trials <- glm(trials, binomial, d)
    of_rate <- glm(rate, poisson, d)
    pairs <- list(
      list(quote(censmiss(trials, d, binomial())), of_trials),
      list(quote(censmiss(model("yes / n"), d, binomial(), weights = n)), of_trials),
      list(quote(censmiss(rate, d, poisson())), of_rate),
      list(quote(censmiss(model("yes / n"), d, poisson(), weights = n)), of_rate),
      list(quote(pois_censmar(rate, d)), of_rate),
      # Without an exposure, many equal rows are a response without noise.
      if (nrow(d) < 10) list(quote(censmiss(model("yes"), d, poisson())), of_rate)
    )
    for (pair in Filter(length, pairs)) {
      told <- paste("its errors are", toString(signif(errors_of(pair[[2]]), 3)))
      fit <- expect_caution(eval(pair[[1]]), told)
      expect_close(coef(fit)[-1], coef(pair[[2]])[-1])
      expect_true(all(is.na(c(errors_of(fit), errors_of(fit, "sandwich"), tidy(fit)$p.value))))
    }
  }
})

test_that("a row for each subject, as advised, gives glm()'s errors", {
  counts <- data.frame(arm = cells$arm, y = rep(1:0, each = 2), n = c(cells$yes, cells$no))
  expect_caution(censmiss(y ~ arm, counts, binomial(), weights = n), "counts of a table")
  fit <- expect_silent(censmiss(y ~ arm, counts[rep(1:4, counts$n), ], binomial()))
  expect_close(errors_of(fit, "sandwich"), errors_of(glm(cbind(yes, no) ~ arm, binomial, cells)))
})

test_that("in a long table, a cell that decides a coefficient alone leaves it no error", {
  d <- transform(esoph, is_alone = seq_along(ncases) == 53)
  fit <- expect_caution(
    censmiss(cbind(ncases, ncontrols) ~ alcgp + is_alone, d, binomial()),
    "No standard error for `is_aloneTRUE`"
  )
  expect_equal(names(which(is.na(errors_of(fit)))), "is_aloneTRUE")
})

test_that("tables with rows to spare, and small samples that are no table, keep the sandwich", {
  model <- cbind(Menarche, Total - Menarche) ~ Age
  fit <- expect_silent(censmiss(model, MASS::menarche, binomial()))
  peer <- glm(model, binomial, MASS::menarche, epsilon = 1e-14)
  expect_close(vcov(fit, "sandwich"), sandwich::sandwich(peer), scale = 0)
  heights <- data.frame(cm = c(170, 172, 169, 171, 180, 178, 181, 183), g = gl(2, 4))
  expect_false(anyNA(errors_of(expect_silent(censmiss(cm ~ g, heights, poisson())))))
})

test_that("the error of a line without noise is zero, not rounding", {
  fit <- censmiss(y ~ x, data.frame(x = 1:20, y = 1 + 2 * 1:20))
  expect_identical(unname(errors_of(fit)), c(0, 0))
  fit <- censmiss(yes ~ arm, cells[rep(1:2, 20), ], poisson())
  expect_identical(unname(errors_of(fit)), c(0, 0))
})

test_that("separation names the group or covariate", {
  separated <- function(code, pattern) expect_refusal(code, pattern, "identification")
  d <- transform(shared_data(), b = z > 0 & g != "a", k = y * (g != "a"), s = g != "b")
  separated(censmiss(b ~ x + g, d, binomial()), "`g` is \"a\", the responses are all 0")
  separated(censmiss(k ~ x + g, d, poisson()), "`g` is \"a\", the responses are all 0")
  separated(pois_censmar(k ~ x + g, d), "`g` is \"a\", the responses are all 0")
  separated(pois_censmar(Surv(y + 1, s) ~ x + g, d), "`g` is \"b\", the responses are all censored")
  separated(censmiss(x > 2 ~ g + z + x, d, binomial()), "`x` is under 2")
  separated(censmiss(x + z > 2 ~ g + z + x, d, binomial()), "At fault: `z`, `x`[.]")
})

test_that("a table with an unknown status is not sent to glm()", {
  cells <- data.frame(arm = c("a", "b", "b"), events = c(30, 33, 5), is_exact = c(1, 1, NA))
  fit <- quietly(pois_censmar(Surv(events, is_exact) ~ arm, cells, method = "cc"))
  expect_match(findings_by_check(fit)[["table"]], "Give each subject a row[.]$")
})
