#' A fit as data frames
#'
#' `tidy()` has a row per coefficient, `glance()` a row per fit, and `augment()` a row per row of
#' the data. A fit at several levels repeats these, with a `tau` column.
#'
#' @inheritParams vcov.censmiss
#' @param x A fit from [censmiss()] or one of the five estimators.
#' @param conf.int `TRUE` or `FALSE`: add the intervals of [confint()][vcov.censmiss]?
#' @param conf.level Number: their level.
#' @param exponentiate `TRUE` or `FALSE`: give the exponentials of estimates and intervals, such as
#'   rate ratios?
#' @param vcov Matrix, function of the fit, text or `NULL`: a covariance from
#'   [another package][censmiss-packages], in place of `type`.
#' @param data Data frame with the rows of the fit's data, or `NULL` for the columns that it used.
#' @param newdata Data frame to predict for, or `NULL`.
#' @param se_fit `TRUE` or `FALSE`: add `.se.fit`?
#' @param ... For `tidy()`, passed to [vcov.censmiss()].
#' @return A data frame. `augment()` adds `.fitted` (on the response's scale) and, for the fit's own
#'   rows, `.resid` and `.weight`. In `glance()`, `df.residual` is the fewest degrees of freedom of
#'   any coefficient, which `mice::pool()` uses for them all. A fit with a
#'   [likelihood][censmiss-packages] also has `logLik`, `AIC` and `BIC`.
#' @examples
#' fit <- pois_censmar(Surv(y, exact) ~ x2 + x3 + x4 + x5, counts_sim)
#' tidy(fit, conf.int = TRUE, exponentiate = TRUE)
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.censmiss <- function(
  x,
  conf.int = FALSE, # nolint: object_name_linter.
  conf.level = 0.95, # nolint: object_name_linter.
  exponentiate = FALSE,
  type = NULL,
  vcov = NULL,
  ...
) {
  x <- current_fit(x)
  # modelsummary comes here with whatever parameters has refused.
  refuse_easystats_options(list(...)[...names() != "method"])
  if (is_running("mice", "D3")) {
    abort_input("`D3()` needs a likelihood at pooled coefficients. Use `D1()`, the Wald test.")
  }
  if (!is.null(vcov) && !is.null(type)) {
    abort_input("Give `type` or `vcov`, and not both.")
  }
  inference <- if (is.null(vcov)) {
    inference_of(x, type, ..., is_joint = FALSE)
  } else {
    inference_under(x, named_covariance(vcov, x))
  }
  if (check_flag(conf.int) && is.null(vcov)) {
    inference <- for_intervals(inference, x, conf.level)
    lapply(kink_interval_notes(inference), inform, template = "%s")
  }
  table <- interval_table(inference, x, if (conf.int) conf.level)
  # `mice::pool()` passes these, and its summary keeps only the term.
  if (is_multi(x) && all(c("effects", "parametric") %in% ...names())) {
    table[c("term", "component")] <- list(
      names(inference$coefficients),
      axis_labels(axis_in(table))
    )
  }
  exponentiated(table, exponentiate)
}

exponentiated <- function(table, exponentiate) {
  scaled <- intersect(
    c("estimate", "conf.low", "conf.high")[check_flag(exponentiate)],
    names(table)
  )
  replace(table, scaled, lapply(table[scaled], exp))
}

tidy_table <- function(table) {
  columns <- stats::setNames(
    as.data.frame(unname(table)),
    c("estimate", "std.error", "statistic", "p.value")
  )
  data.frame(term = as.character(rownames(table)), columns)
}

# The tidy table of estimates laid out as the fit's own, with intervals unless `confidence` is NULL.
interval_table <- function(inference, fit, confidence) {
  table <- tidy_table(inference_table(inference, fit))
  if (!is.null(confidence)) {
    table[c("conf.low", "conf.high")] <- coefficient_intervals(inference, confidence)
  }
  if (!is_multi(fit)) {
    return(table)
  }
  table$term <- plain_names(fit)
  data.frame(table[1], stacked_axis(fit), table[-1])
}

stack_by_branch <- function(fit, table) {
  tables <- lapply(single_fits(fit), table)
  if (!is_multi(fit)) {
    return(tables[[1]])
  }
  axis <- branch_axis(fit$problem)
  with_branch <- function(table, k) cbind(table, lapply(axis, `[`, rep(k, nrow(table))))
  do.call(rbind, c(unname(Map(with_branch, tables, seq_along(tables))), make.row.names = FALSE))
}

# For the packages that take one number for all the coefficients. NULL for normal quantiles.
fewest_degrees <- function(fit) {
  inference <- inference_of(fit, is_joint = FALSE)
  if (uses_t(inference)) {
    min(coefficient_degrees(inference), inference$noise[[1]]$most)
  }
}

#' @rdname tidy.censmiss
#' @export
glance.censmiss <- function(x, ...) {
  stack_by_branch(current_fit(x), function(fit) {
    own <- from_parts(parts_of(fit), part_glance, fit)
    shared <- list(
      method = fit$method %||% NA_character_,
      nobs = nobs(fit),
      effective_size = effective_size(fit$final_weights),
      loss = fit$loss,
      converged = fit$converged
    )
    likelihood <- likelihood_of(fit)
    criteria <- if (!is.null(likelihood)) {
      list(logLik = c(likelihood), AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood))
    }
    degrees <- as.list(c(df.residual = fewest_degrees(fit)))
    list2DF(c(shared, as.list(fit$counts[-1]), own, degrees, criteria))
  })
}

#' @rdname tidy.censmiss
#' @export
augment.censmiss <- function(x, data = NULL, newdata = NULL, se_fit = FALSE, ...) {
  x <- current_fit(x)
  table <- as.data.frame(newdata %||% data %||% x$data, optional = TRUE)
  if (is.null(newdata) && nrow(table) != nrow(x$data)) {
    abort_input(
      "`data` must have the %s of the fit. For other rows use `newdata`.",
      count_of(nrow(x$data), "row")
    )
  }
  stack_by_branch(x, function(fit) {
    table$.fitted <- unname(if (is.null(newdata)) fitted(fit) else predict(fit, newdata))
    if (check_flag(se_fit)) {
      table$.se.fit <- replace(
        unname(predict(fit, newdata, se.fit = TRUE)$se.fit),
        is.na(table$.fitted),
        NA
      )
    }
    if (is.null(newdata)) {
      table$.resid <- unname(residuals(fit))
      table$.weight <- unname(weights(fit))
    }
    table
  })
}
