# Methods for emmeans, registered when it loads. The fit supplies its own data.
# nolint start: object_name_linter.

#' @exportS3Method emmeans::recover_data
recover_data.censmiss <- function(object, data = NULL, ...) {
  object <- current_fit(object)
  names <- predictor_names(object)
  terms <- stats::delete.response(terms(object))
  constants <- setdiff(all.vars(terms), names)
  if (is.null(data)) {
    is_used <- to_input_rows(object$problem$sampling$weights > 0, object, FALSE)
    data <- take_rows(
      object$data,
      which(
        is_used &
          stats::complete.cases(linear_predictor(single_fits(object)[[1]], object$data)$values)
      )
    )
  }
  # emmeans reads the response's transformation from the call, and `Surv()` is none.
  response <- object$formula[[2]]
  if (is_call_to(response, "Surv")) {
    response <- match.call(survival::Surv, response)[["time"]]
  }
  has_link <- loss_of(object)$link != "identity" || !is.null(object$problem$corrections$cause)
  call <- call(object$estimator, call("~", if (has_link) quote(response) else response, 1))
  emmeans::recover_data(call, terms, NULL, data = data, params = constants)
}

# A mean that is not linear in its coefficients equals its linearisation at the estimate: the
# gradient times the coefficients, plus a remainder. That takes one more coefficient, fixed at 1.
#' @exportS3Method emmeans::emm_basis
emm_basis.censmiss <- function(object, trms, xlev, grid, vcov. = NULL, ...) {
  object <- current_fit(object)
  link <- loss_of(object)$link
  estimates <- stacked_coef(object)
  fits <- single_fits(object)
  rows <- function(k, data) {
    linear <- linear_predictor(fits[[k]], data, gradient = TRUE)
    block <- matrix(0, nrow(data), length(estimates))
    block[, tau_position(object) == k] <- linear$gradient
    remainder <- linear$values - linear$offset - drop(block %*% na_to_zero(estimates))
    cbind(block, if (is_nonlinear(object) || any(object$n_kinks > 0)) remainder else 0)
  }
  at <- function(data) do.call(rbind, lapply(seq_along(fits), rows, data))
  covariance <- na_to_zero(resolve_covariance(vcov., object))
  non_estimable <- matrix(NA)
  if (anyNA(estimates)) {
    seen <- take_rows(object$data, which(weights(fits[[1]]) != 0))
    non_estimable <- estimability::nonest.basis(rbind(at(seen), c(0 * na_to_zero(estimates), 1)))
  }
  unsupported <- which(is_unsupported(object))
  if (length(unsupported) > 0) {
    lacking <- diag(length(estimates) + 1)[, unsupported, drop = FALSE]
    non_estimable <- cbind(if (anyNA(estimates)) non_estimable, lacking)
  }
  list(
    X = at(read_newdata(object, grid)),
    bhat = c(estimates, 1),
    nbasis = non_estimable,
    V = rbind(cbind(covariance, 0), 0),
    dffun = function(k, dfargs) dfargs$degrees(k),
    dfargs = list(degrees = emmeans_degrees(inference_of(object), is.null(vcov.))),
    misc = c(
      if (link != "identity") list(tran = link, inv.lbl = mean_label(loss_of(object))) else list(),
      if (is_multi(object)) list(ylevs = list(tau = object$tau))
    )
  )
}

mean_label <- function(loss) {
  switch(loss$variance %||% "mu", mu = "rate", "mu(1-mu)" = "prob", "response")
}

# emmeans gives a contrast of the coefficients that are not aliased, and of the remainder.
emmeans_degrees <- function(inference, is_default) {
  kept <- !is.na(inference$coefficients)
  force(is_default)
  function(k) {
    contrast <- replace(numeric(length(kept)), kept, k[seq_len(sum(kept))])
    if (is_default) contrast_degrees(inference, t(contrast)) else Inf
  }
}

# nolint end
