# Each finding and refusal that gives advice is provoked, and its advice followed.

for (row in advice_table$rows) {
  test_that(sprintf("the advice works: %s", paste(c(row$check, row$says), collapse = ": ")), {
    follow_advice(row, new.env())
  })
}

test_that("the advice on replicated quantiles gives the errors of the design itself", {
  design <- survey::svydesign(~1, strata = ~stype, weights = ~pw, data = api_sample("apistrat"))
  median_of <- function(data) censmiss(api00 ~ meals, data, loss_quantile())
  fit <- expect_caution(median_of(survey::as.svrepdesign(design)), "Pass `type = \"sandwich\"`")
  expect_close(
    errors_of(fit, "sandwich"),
    errors_of(quietly(median_of(design)), "sandwich"),
    scale = 0
  )
})

test_that("every check is in the table", {
  checks_in <- function(code) {
    if (is.call(code)) {
      makers <- paste0(c("warning", "diagnosable", "message"), "_finding")
      is_check <- is_call_to(code, makers) && is.character(code[[2]])
      c(if (is_check) code[[2]], unlist(lapply(Filter(is.call, as.list(code)), checks_in)))
    }
  }
  functions <- Filter(is.function, as.list(asNamespace("censmiss")))
  checks <- unique(unlist(lapply(functions, function(own) checks_in(body(own)))))
  tested <- c(unlist(lapply(advice_table$rows, `[[`, "check")), "replicated quantiles")
  expect_setequal(tested, checks)
})
