# Methods for effects and marginaleffects, registered when those load.
# nolint start: object_name_linter.

# effects lays out its grid from a linear model of the same design. The values are then the fit's.
#' @exportS3Method effects::Effect
Effect.censmiss <- function(focal.predictors, mod, ..., vcov. = NULL) {
  fit <- current_fit(mod)
  refuse_levels(fit, "Effect")
  if (is_nonlinear(fit)) {
    abort_input("effects needs a linear formula. Use `emmeans::emmeans()` or `plot()`.")
  }
  if (any(unlist(list(...)[intersect(...names(), c("residuals", "partial.residuals"))]))) {
    abort_input("effects cannot give this fit's partial residuals. `plot()` draws them.")
  }
  size <- sum(!is.na(fit$coefficients[seq_along(fit$spec$names)]))
  effect <- effects::Effect(focal.predictors, linear_stand_in(fit), ..., vcov. = diag(size))
  design <- effect$model.matrix
  bends <- if (has_kinks(fit)) bends_at(fit, design[, fit$spec$kink])
  gradient <- cbind(design, bends$gradient)
  effect$fit <- effect$fit + (bends$values %||% 0)
  if (!is.null(effect$se)) {
    inference <- inference_under(fit, if (!is.null(vcov.)) resolve_covariance(vcov., fit))
    # Scheffe's multiplier, if that was asked for.
    multiplier <- drop(effect$upper - effect$lower) / (2 * effect$se)
    degrees <- contrast_degrees(inference, gradient)
    multiplier <- pmax(
      multiplier,
      stats::qt((1 + effect$confidence.level) / 2, degrees),
      na.rm = TRUE
    )
    effect$vcov <- gradient %*% tcrossprod(na_to_zero(inference$covariance), gradient)
    is_lacking <- is.na(effect$fit) |
      rowSums(gradient[, is_unsupported(fit), drop = FALSE] != 0) > 0
    effect$se <- replace(unname(standard_errors(effect$vcov)), is_lacking, NA)
    effect$lower <- effect$fit - multiplier * effect$se
    effect$upper <- effect$fit + multiplier * effect$se
  }
  family <- family_of(fit)
  if (!"transformation" %in% ...names()) {
    effect$transformation <- list(link = family$linkfun, inverse = family$linkinv)
  }
  effect[c("response", "family", "link")] <- list(fit$response_name, family$family, family)
  effect
}

# An `lm` with the fit's rows, bases and linear coefficients, which needs nothing outside itself.
linear_stand_in <- function(fit) {
  env <- new.env(parent = environment(fit$formula))
  rows <- take_rows(fit$data[predictor_names(fit)], which(has_covariates(fit)))
  rows[] <- lapply(rows, function(x) if (is.factor(x)) droplevels(x) else x)
  env$.rows <- cbind(rows, .response = seq_len(nrow(rows)))
  terms <- stats::terms(new_formula(terms(fit)[[3]], env, quote(.response)))
  attr(terms, "predvars") <- as.call(c(quote(list), quote(.response), fit$spec$calls))
  model <- eval(bquote(stats::lm(.(terms), .rows, contrasts = .(fit$spec$contrasts))), env)
  model$coefficients[] <- fit$coefficients[seq_along(fit$spec$names)]
  model$df.residual <- Inf
  model
}

#' @exportS3Method marginaleffects::get_coef
get_coef.censmiss <- function(model, ...) {
  estimates <- stacked_coef(current_fit(model))
  estimates[!is.na(estimates)]
}

#' @exportS3Method marginaleffects::set_coef
set_coef.censmiss <- function(model, coefs, ...) {
  fit <- current_fit(model)
  estimates <- replace(stacked_coef(fit), names(coefs) %||% !is.na(stacked_coef(fit)), coefs)
  if (!is_multi(fit)) {
    return(packed(replace(fit, "coefficients", list(estimates))))
  }
  for (k in seq_along(fit$solutions)) {
    fit$solutions[[k]]$coefficients[] <- estimates[tau_position(fit) == k]
  }
  packed(fit)
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.censmiss <- function(model, vcov = NULL, ...) {
  if (!isFALSE(vcov)) named_covariance(if (!isTRUE(vcov)) vcov, model)
}

#' @exportS3Method marginaleffects::get_predict
get_predict.censmiss <- function(model, newdata = NULL, type = "response", ...) {
  values <- as.matrix(predict(model, newdata, type %||% "response"))
  table <- data.frame(rowid = rep(newdata[["rowid"]] %||% seq_len(nrow(values)), ncol(values)))
  table$group <- if (is_multi(model)) rep(colnames(values), each = nrow(values))
  cbind(table, estimate = as.vector(values))
}

# nolint end
