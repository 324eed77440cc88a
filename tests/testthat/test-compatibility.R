# The two promises: programs keep working, and saved fits keep opening.

test_that("exported names, arguments and defaults are those released", {
  signature <- function(name, value) {
    defaults <- vapply(formals(value), deparse1, "")
    sprintf(
      "%s(%s)",
      name,
      toString(paste0(names(defaults), ifelse(nzchar(defaults), " = ", ""), defaults))
    )
  }
  namespace <- asNamespace("censmiss")
  methods <- getNamespaceInfo(namespace, "S3methods")
  names <- sort(
    c(
      intersect(getNamespaceExports(namespace), ls(namespace)),
      paste(methods[, 1], methods[, 2], sep = ".")
    ),
    method = "radix"
  )
  path <- withr::local_tempfile()
  writeLines(
    c(
      mapply(signature, names, mget(names, namespace)),
      sort(setdiff(getNamespaceExports(namespace), names), method = "radix")
    ),
    path
  )
  expect_snapshot_file(path, "interface.txt", cran = TRUE)
})

# Never rebuild these files. A new format gets a new folder, from tools/save-fits.R.
saved_fits <- file.path(
  "format-1",
  c(names(estimator_cases), "wcqr_callback", "censmiss_multi")
)

for (path in test_path("saved", paste0(saved_fits, ".rds"))) {
  test_that(paste(path, "still opens whole"), {
    saved <- readRDS(path)
    expect_match(printed(saved$fit), "Coefficients")
    expect_match(printed(summary(saved$fit)), "Std. Error")
    expect_equal(tidy(saved$fit), saved$tidy)
    expect_equal(predict(saved$fit, saved$newdata, se.fit = TRUE), saved$prediction)
    expect_equal(
      crossprod(influence_rows(saved$fit)),
      vcov(saved$fit, "sandwich"),
      tolerance = 1e-6
    )
  })
}

test_that("a fit from a newer format is refused", {
  fit <- er_censmar(dist ~ speed, cars)
  expect_identical(fit$format_version, 1L)
  fit$format_version <- 2L
  for (method in list(print, summary, coef, vcov, predict, fitted, tidy, diagnose, boot_fit)) {
    expect_refusal(method(fit), "format version 2.*Update the package")
  }
})

test_that("a fit does not carry its caller's environment", {
  size <- function(ballast) {
    force(ballast)
    power <- 2
    curve <- function(x, b) b * x^power
    d <- transform(cars, g = rep(1:25, 2))
    fit <- do.call(
      er_censmar,
      list(dist ~ curve(speed, b), quote(d), start = c(b = 1), cluster = ~g)
    )
    length(serialize(list(fit, er_censmar(dist ~ poly(speed, power), d, censoring = ~g)), NULL))
  }
  expect_equal(size(runif(1e5)), size(1))
})
