# Fits saved by earlier releases, in the packages that those had not been tried with.

paths <- list.files(test_path("saved", c("format-1", "format-2")), full.names = TRUE)

for (path in paths) {
  test_that(paste(basename(dirname(path)), basename(path), "keeps its numbers in other packages"), {
    skip_if_not_installed("survey")
    fit <- readRDS(path)$fit
    errors <- tidy(fit)$std.error
    rows <- insight::get_data(fit, additional_variables = TRUE)
    expect_false(anyNA(predict(fit, rows)))
    expect_true(all(rows[["(weights)"]] > 0))
    # marginaleffects takes no model with a covariate of this name.
    if (!"group" %in% names(rows)) {
      found <- quietly(marginaleffects::avg_predictions(fit, wts = TRUE))
      means <- apply(as.matrix(predict(fit, rows)), 2, weighted.mean, rows[["(weights)"]])
      expect_close(found$estimate, means)
    }
    expect_equal(quietly(modelsummary::get_estimates(fit))$std.error, errors)
    columns <- c(texreg::extract(fit))
    expect_equal(unlist(lapply(columns, methods::slot, "se")), errors)
    table <- quietly(broom.helpers::tidy_plus_plus(fit, conf.int = FALSE, intercept = TRUE))
    expect_equal(sort(table$std.error), sort(errors))
  })
}
