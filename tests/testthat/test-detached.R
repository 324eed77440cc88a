# A saved fit holds no environment of its caller's. Each is made in a function that has a secret,
# which its source code names too, and is then searched as `saveRDS()` would write it.

made_in_function <- function(code) {
  lines <- c(
    "function() {",
    "  # private-remark",
    "  secret <- local_name <- member <- log <- 'private-value'",
    "  d <- shared_data()",
    "  attr(d$x, 'made_by') <- ~secret",
    "  d$g <- structure(factor(d$g), coder = function(x) x, frame = environment())",
    code,
    "}"
  )
  maker <- eval(parse(text = lines, keep.source = TRUE)[[1]], topenv())
  environment(maker) <- list2env(list(shared_data = shared_data), parent = topenv())
  quietly(maker())
}

holds_secret <- function(object) {
  length(grepRaw("private-", serialize(object, NULL), fixed = TRUE)) > 0
}

design_code <- "design <- survey::svydesign(~id, strata = ~I(id > 60), weights = ~x, data = d);"

fit_code <- c(
  "er_censmar(Surv(y, status) ~ log(x) + g, d, censoring = ~ z + strata(g), horizon = 9)",
  "pois_censmar(Surv(y, status) ~ x + g, d, status_model = ~g, cluster = ~id)",
  "mker_mnar(r ~ x + g, d, ~x, ~id, ~visit, n_kinks = 1, dropout_model = ~ prev(r))",
  "wcqr_miss(u ~ splines::ns(x, 2) + m, d, missing_model = ~g)",
  "elwqr_mnar(u ~ x + m, d, tau = 1:2 / 3)",
  "censmiss(r ~ x + m, d, correction = list(for_missing(~x), for_dropout(~id, ~visit)))",
  "censmiss(Surv(y, status) ~ x, d, binomial(), for_censoring(~g, 9, 'risk', ~ z > 0))",
  "censmiss(u ~ x + g, d[rep(1:360, 60), ])",
  # Designs.
  paste(design_code, "censmiss(u ~ x + m, design)"),
  paste(design_code, "censmiss(u ~ x + m, survey::calibrate(design, ~z, c(720, 0)))"),
  paste(design_code, "censmiss(u ~ x + m, survey::as.svrepdesign(design, 'bootstrap'))"),
  paste(
    design_code,
    "totals <- list(data.frame(visit = 1:3, Freq = 240));",
    "censmiss(u ~ x + m, survey::rake(design, list(~visit), totals))"
  ),
  # Whole objects in the call.
  paste(
    design_code,
    "do.call(censmiss, list(u ~ x + m, design, gaussian, for_missing(~x), subset = d$x > 0))"
  ),
  "do.call(censmiss, list(y ~ x + g + m, d, poisson(), for_missing(~x), cluster = ~id))",
  "y <- d$y; x <- d$x; do.call(censmiss, list(y ~ x, environment()))",
  "eval(bquote(censmiss(u ~ m + .(function(x) x^2)(x), d)))",
  # Functions.
  "censmiss(u ~ m + sapply(x, function(own) { own^2 }), d)",
  "f <- function(x) { local_name <- x^2; local_name }; censmiss(u ~ m + f(x), d)",
  paste(
    "calls <- 0; f <- function(x, b) { calls <<- calls + 1; b * x };",
    "censmiss(u ~ f(x, b), d, start = c(b = 1))"
  ),
  paste(
    "f <- function(x, k = 6) if (k == 0) x else h(x, k - 1);",
    "h <- function(x, k) f(x + 1, k); censmiss(u ~ f(x), d)"
  ),
  "f <- stats::ecdf(d$z); h <- Vectorize(function(x) max(x, 2)); censmiss(u ~ f(z) + h(x), d)",
  # Objects that formulas name.
  "tools <- list(member = function(x) x^2); censmiss(u ~ tools$member(x), d)",
  "frame <- environment(); cut <- 2; censmiss(u ~ I(x > frame$cut), d)",
  paste(
    "box <- local({ self <- environment(); a <- 1; b <- 2; other <- secret;",
    "f <- function(x) x^self$a; h <- function(x) x^self$b; self });",
    "censmiss(u ~ box$f(x) + box$h(x), d)"
  ),
  "first <- glm(y ~ z, poisson, d); censmiss(u ~ predict(first, data.frame(z = z)), d)"
)

for (code in fit_code) {
  test_that(paste("nothing of the caller's is saved by", code), {
    fit <- made_in_function(code)
    expect_false(holds_secret(fit))
    # The copies still work: predictions from the columns are the fitted values.
    fit <- unserialize(serialize(fit, NULL))
    expect_equal(unname(predict(fit, shared_data())), unname(head(predict(fit), 360)))
  })
}

test_that("nor is it by what is made of a fit", {
  fit <- "fit <- mker_mnar(r ~ x + g, d, ~x, ~id, ~visit, n_kinks = 1);"
  results <- c(
    "sensitivity(fit, 0:1, among = x > 2)",
    "do.call(sensitivity, list(fit, 0:1, among = d$z > 0))",
    "diagnose(fit)",
    "boot_fit(fit, 5)",
    "kink_test(fit, 9)",
    "summary(fit)",
    "anova(fit)",
    "update(fit, . ~ . + log(visit))",
    "at_tau(update(fit, tau = 1:2 / 3), 1 / 3)"
  )
  for (code in results) {
    expect_false(holds_secret(made_in_function(paste(fit, code))), label = code)
  }
  expect_true(holds_secret(made_in_function("lm(u ~ x, d)")))
})

test_that("a formula of hundreds of terms is searched without running out of stack", {
  fit <- made_in_function(c(
    "wide <- data.frame(u = d$u, matrix(sin(1:360 * rep(1:300, each = 360)^1.5), 360), g = d$g)",
    "f <- function(x) x",
    "censmiss(reformulate(c(names(wide)[-1], 'f(X1 > 0)'), 'u'), wide)"
  ))
  expect_length(coef(fit), 304)
  expect_false(holds_secret(fit))
})

test_that("a fit from `do.call()` can still be updated", {
  fit <- made_in_function(paste(design_code, "do.call(censmiss, list(u ~ x, design))"))
  expect_same_fit(
    update(fit, . ~ . + z),
    made_in_function(paste(design_code, "censmiss(u ~ x + z, design)"))
  )
})
