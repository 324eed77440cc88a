# Methods for sandwich, registered when it loads.
# nolint start: object_name_linter.

# The functions of sandwich that call `estfun()`, by what they take its rows for.
estfun_callers <- list(
  independent = c("sandwich", "meat"),
  clustered = "meatCL",
  ordered = c("meatPL", "meatHAC", "NeweyWest", "kernHAC", "weightsAndrews", "weightsLumley"),
  scores = c("bwNeweyWest", "bwAndrews"),
  residuals = c("vcovOPG", "meatPC", "meatHC")
)

# The influence rows already hold the bread, so `sandwich()` of these two is their cross-product.
#' @exportS3Method sandwich::estfun
estfun.censmiss <- function(x, ...) {
  x <- current_fit(x)
  refuse_survey(x, "`estfun()`, and what is built on it,", "`vcov()` has the design's covariance.")
  caller <- caller_among(sys.function(sys.parent()), "sandwich", unlist(estfun_callers))
  if (is.null(caller)) {
    return(unit_scores(x))
  }
  if (!is.null(loss_of(x)$imputations)) {
    abort_input("sandwich would leave out the variance between imputations. Use `vcov()`.")
  }
  given <- mget(c("cluster", "type"), parent.frame(), ifnotfound = list(NULL))
  cluster <- if (caller %in% c("meatCL", "meatPL")) clusters_by_row(given$cluster, x)
  switch(
    names(Filter(function(callers) caller %in% callers, estfun_callers)),
    independent = unit_scores(x),
    clustered = clustered_scores(x, cluster, given$type),
    ordered = row_scores(x),
    scores = row_scores(x) %*% design_information(x)[has_error(x), has_error(x), drop = FALSE],
    abort_input(c(
      "This covariance needs residuals or a likelihood's scores, and would leave out the",
      "correction. Use `vcov()`, or `vcovCL()`."
    ))
  )
}

# The unit of each row that was used.
units_by_row <- function(fit) {
  stats::na.omit(to_input_rows(problem_units(fit$problem), fit))
}

# Each unit goes on its first row, so that clusters can be given by row.
unit_scores <- function(fit) {
  influence <- influence_rows(fit)[, has_error(fit), drop = FALSE]
  unit <- units_by_row(fit)
  scores <- length(unit) * influence[unit, , drop = FALSE] * !duplicated(unit)
  rownames(scores) <- row.names(used_data(fit))
  scores
}

row_scores <- function(fit) {
  if (!is.null(fit$problem$panel) && anyDuplicated(fit$problem$panel$subject)) {
    abort_input(c(
      "A panel's unit is the subject, so neither clusters nor lags can cut across subjects. Use",
      "`vcov()`, with clusters of whole subjects in `cluster`."
    ))
  }
  fit$problem$sampling[c("cluster", "unit_labels")] <- list(NULL)
  unit_scores(fit)
}

# Whether each of the fit's units lies within one of these clusters.
holds_units <- function(cluster, fit) {
  unit <- units_by_row(fit)
  all(cluster == cluster[match(unit, unit)])
}

clustered_scores <- function(fit, cluster, type) {
  if (any(type %in% c("HC2", "HC3"))) {
    abort_input(
      "`type = \"%s\"` needs the leverage of `lm()`. Refit with `cluster`, and use `vcov()`.",
      type
    )
  }
  if (all(vapply(cluster, holds_units, NA, fit))) unit_scores(fit) else row_scores(fit)
}

# The variables that sandwich will take for `cluster`, on the rows that were used.
clusters_by_row <- function(cluster, fit) {
  if (is.null(cluster)) {
    return(NULL)
  }
  table <- if (inherits(cluster, "formula")) clusters_in_data(cluster, fit) else cluster
  table <- as.data.frame(table)
  if (nrow(table) == nrow(fit$data)) {
    table <- take_rows(table, sort(fit$kept))
  }
  if (nrow(table) != nrow(used_data(fit)) || anyNA(table)) {
    abort_input("`cluster` needs a value for each of the %s.", count_of(nrow(fit$data), "row"))
  }
  table
}

# sandwich evaluates a formula in whatever the call's `data` now gives, which may be other rows.
clusters_in_data <- function(cluster, fit) {
  frame <- tryCatch(
    suppressWarnings(stats::expand.model.frame(fit, cluster)),
    error = function(error) NULL
  )
  own <- stats::model.frame(fit)
  is_same <- function(name) {
    isTRUE(all.equal(as.vector(as.matrix(frame[name])), as.vector(as.matrix(own[name]))))
  }
  shared <- intersect(names(own), names(frame))
  if (is.null(frame) || nrow(frame) != nrow(own) || !all(vapply(shared, is_same, NA))) {
    abort_input(c(
      "The data of the fit's call were not found, have changed or have an NA, so a formula cannot",
      "give the clusters. Pass them as a vector, or refit with `cluster`."
    ))
  }
  stats::model.frame(cluster, frame, na.action = stats::na.pass)
}

# The cross-product of the mean's gradient under the working weights, with a block for each level.
design_information <- function(fit) {
  information <- 0 * na_to_zero(fit$covariance)
  fits <- single_fits(fit)
  for (k in seq_along(fits)) {
    linear <- linear_predictor(fits[[k]], fit$data, gradient = TRUE)
    variance <- response_variance(loss_of(fit), fits[[k]], link_of(fit)$inverse(linear$values))
    weight <- abs(weights(fits[[k]])) * link_of(fit)$slope(linear$values)^2 / (variance %||% 1)
    own <- tau_position(fit) == k
    information[own, own] <- crossprod(na_to_zero(sqrt(weight) * linear$gradient))
  }
  information
}

# The default method would take the influence rows for residuals times covariates.
#' @exportS3Method sandwich::vcovHC
vcovHC.censmiss <- function(x, type = "HC0", ...) {
  x <- current_fit(x)
  refuse_arguments(...names(), c("omega", "sandwich"), "`meat()` or `vcov()`")
  type <- choose_option(type, c("HC0", "HC1", "HC3"[fits_mean(x)]))
  covariance <- vcov(x, if (type == "HC3") "adjusted" else "sandwich", complete = FALSE)
  covariance *
    if (type == "HC1") nobs(x) / (nobs(x) - nrow(covariance) / length(single_fits(x))) else 1
}

fits_mean <- function(fit) {
  loss <- loss_of(fit)
  loss$kind %in% c("family", "count") || (loss$kind == "expectile" && identical(fit$tau, 0.5))
}

#' @exportS3Method sandwich::bread
bread.censmiss <- function(x, ...) {
  names <- names(which(has_error(current_fit(x))))
  structure(diag(length(names)), dimnames = list(names, names))
}

# The default method would resample the wrong rows, and split subjects.
#' @exportS3Method sandwich::vcovBS
vcovBS.censmiss <- function(x, cluster = NULL, R = 250, type = "xy", ...) {
  warn_of_dots(...)
  x <- with_clusters(current_fit(x), cluster)
  scheme <- c(xy = "resample", fractional = "exponential", jackknife = NA)
  scheme <- scheme[[choose_option(type, names(scheme))]]
  if (is.na(scheme)) {
    vcov(x, "jackknife", complete = FALSE)
  } else {
    vcov(boot_fit(x, R, scheme = scheme), complete = FALSE)
  }
}

with_clusters <- function(fit, cluster) {
  cluster <- clusters_by_row(cluster, fit)
  if (is.null(cluster)) {
    return(fit)
  }
  if (length(cluster) > 1 || !holds_units(cluster[[1]], fit)) {
    abort_input("Refits take one clustering, which keeps whole each unit of the fit's own.")
  }
  units <- problem_units(fit$problem)
  numbered <- number_values(cluster[[1]][match(units, units_by_row(fit))])
  fit$problem$sampling$cluster <- numbered$index - 1L
  fit$problem$sampling$unit_labels <- numbered$labels
  fit
}

# nolint end
