# Methods for the packages that make tables: modelsummary, texreg and broom.helpers.
# nolint start: object_name_linter, object_length_linter.

# The numbers of `glance()` that go under a table: those on which all the levels agree.
footer_statistics <- function(fit) {
  is_shared <- function(values) {
    is.numeric(values) && all(is.finite(values)) && length(unique(values)) == 1
  }
  glanced <- glance.censmiss(fit)
  lapply(Filter(is_shared, glanced[!names(glanced) %in% names(axis_in(glanced))]), `[`, 1)
}

# modelsummary rounds only the statistics that it knows by name.
#' @exportS3Method modelsummary::glance_custom
glance_custom.censmiss <- function(x, ...) {
  statistics <- footer_statistics(x)
  unknown <- setdiff(names(statistics), c("nobs", "logLik", "AIC", "BIC"))
  statistics[unknown] <- lapply(statistics[unknown], format, digits = 4, scientific = FALSE)
  list2DF(statistics)
}

# Under these labels modelsummary shows a model's default covariance, which here is robust.
glance_custom_internal.censmiss <- function(x, vcov_type = NULL, ...) {
  if (any(vcov_type %in% c("IID", "Classical", "Constant"))) {
    abort_input("A fit has no %s covariance. For its own, pass `vcov = NULL`.", quoted(vcov_type))
  }
}

# A column for each level. With `conf.int`, texreg shows the fit's own intervals.
texreg_columns <- function(model, conf.int = FALSE, conf.level = 0.95, ...) {
  fit <- current_fit(model)
  column <- function(single, name) {
    table <- tidy.censmiss(single, conf.int, conf.level)
    table <- table[!is.na(table$estimate), ]
    statistics <- unlist(footer_statistics(single))
    texreg::createTexreg(
      coef.names = table$term,
      coef = table$estimate,
      se = table$std.error,
      pvalues = table$p.value,
      ci.low = table$conf.low %||% numeric(),
      ci.up = table$conf.high %||% numeric(),
      gof.names = sub("^nobs$", "Num. obs.", names(statistics)),
      gof = unname(statistics),
      gof.decimal = !names(statistics) %in% c("nobs", "n_kinks", names(fit$counts)),
      model.name = name
    )
  }
  if (!is_multi(fit)) {
    return(column(fit, character()))
  }
  unname(Map(column, single_fits(fit), branch_labels(fit$problem)))
}

# The coefficients that belong to no term of the formula: bends, kinks and nonlinear parameters.
termless_names <- function(fit) {
  setdiff(plain_names(fit), if (!is_nonlinear(fit)) fit$spec$names)
}

# broom.helpers takes a coefficient with no variable for an intercept, and drops it.
#' @exportS3Method broom.helpers::model_identify_variables
model_identify_variables.censmiss <- function(model) {
  fit <- current_fit(model)
  names <- termless_names(fit)
  own <- list2DF(list(
    term = names,
    variable = names,
    var_class = rep("numeric", length(names)),
    var_nlevels = rep(NA_integer_, length(names)),
    var_type = rep("continuous", length(names))
  ))
  if (is_nonlinear(fit)) {
    return(own)
  }
  found <- NextMethod()
  rbind(found[!found$term %in% names, ], own)
}

# Counts of rows, as in `nobs()`. The default would add up the correction's weights.
#' @exportS3Method broom.helpers::model_get_n
model_get_n.censmiss <- function(model) {
  fit <- current_fit(model)
  counts <- NULL
  if (!is_nonlinear(fit)) {
    used <- row.names(fit$data)[to_input_rows(is_counted(fit$problem), fit, FALSE)]
    in_term <- broom.helpers::model_compute_terms_contributions(model)
    counts <- colSums(in_term[rownames(in_term) %in% used, , drop = FALSE], na.rm = TRUE)
  }
  counts[termless_names(fit)] <- nobs(fit)
  structure(data.frame(term = names(counts), n_obs = unname(counts)), N_obs = nobs(fit))
}

#' @exportS3Method broom.helpers::model_get_coefficients_type
model_get_coefficients_type.censmiss <- function(model) {
  stand_in <- structure(list(family = family_of(current_fit(model))), class = "glm")
  broom.helpers::model_get_coefficients_type(stand_in)
}

# nolint end
