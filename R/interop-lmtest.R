# Methods for lmtest and multcomp, registered when those packages load.
# nolint start: object_name_linter.

# Other packages expect `coef()` to be a vector that matches `vcov()`.
as_stacked <- function(fit) {
  structure(
    list(coefficients = stacked_coef(current_fit(fit)), formula = fit$formula),
    class = "censmiss_stacked"
  )
}

# The degrees of freedom for each coefficient, or NULL for the normal distribution.
resolve_degrees <- function(degrees, covariance, fit) {
  fit <- current_fit(fit)
  if (is.null(degrees) && is.null(covariance)) {
    degrees <- coefficient_degrees(inference_of(fit, is_joint = FALSE))[!is.na(stacked_coef(fit))]
  }
  degrees <- degrees %||% foreign_degrees(fit)
  if (!all(is.infinite(degrees))) degrees
}

#' @exportS3Method lmtest::coeftest
coeftest.censmiss <- function(x, vcov. = NULL, df = NULL, ..., save = FALSE) {
  covariance <- resolve_covariance(vcov., x, ...)
  table <- lmtest::coeftest(as_stacked(x), covariance, resolve_degrees(df, vcov., x))
  table[rownames(table) %in% names(which(is_kink(current_fit(x)))), 3:4] <- NA
  structure(table, nobs = nobs(x), object = if (save) x)
}

#' @exportS3Method lmtest::coefci
coefci.censmiss <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (is.null(vcov.) && is.null(df)) {
    return(confint(x, parm %||% !is.na(stacked_coef(current_fit(x))), level))
  }
  covariance <- resolve_covariance(vcov., x, ...)
  lmtest::coefci(as_stacked(x), parm, level, covariance, resolve_degrees(df, vcov., x))
}

#' @exportS3Method lmtest::waldtest
waldtest.censmiss <- function(object, ..., vcov = NULL, test = c("Chisq", "F"), name = NULL) {
  refuse_levels(object, "waldtest")
  # lmtest makes the smaller fits, and shows them only to the function that names them.
  fits <- list()
  record <- function(fit) {
    fits <<- c(fits, list(current_fit(fit)))
    if (is.null(name)) deparse1(fit$formula) else name(fit)
  }
  table <- lmtest::waldtest.default(object, ..., vcov = vcov, test = test, name = record)
  if (!is.null(vcov)) {
    return(table)
  }
  own <- Map(added_test, fits[-length(fits)], fits[-1], list(NULL))
  with_own_p_values(table, c(NA, vapply(own, `[`, 0, 3)), fits[[1]])
}

# Another package's table of Wald tests, with p-values that allow for the covariance's noise.
with_own_p_values <- function(table, p_values, fit) {
  if (uses_t(inference_of(fit, is_joint = FALSE))) {
    table[[ncol(table)]] <- unname(p_values)
    attr(table, "heading") <- c(attr(table, "heading"), hotelling_note)
  }
  table
}

# These take the rows of a model's frame, and fit least squares to them.
least_squares_tests <- c(
  "bgtest",
  "bptest",
  "coxtest",
  "dwtest",
  "gqtest",
  "harvtest",
  "hmctest",
  "jtest",
  "petest",
  "raintest",
  "resettest"
)

refuse_least_squares_test <- function(caller, fit) {
  test <- caller_among(caller, "lmtest", least_squares_tests)
  if (!is.null(test) && !is_least_squares(current_fit(fit))) {
    abort_input("`%s()` would test plain least squares, and not this fit. Use `diagnose()`.", test)
  }
}

is_least_squares <- function(fit) {
  is_plain_mean(fit) && loss_of(fit)$link == "identity" && fit$problem$model$kind == "linear"
}

# A coefficient with no standard error counts as aliased.
#' @exportS3Method multcomp::modelparm
modelparm.censmiss <- function(model, coef. = NULL, vcov. = NULL, df = NULL, ...) {
  fit <- current_fit(model)
  refuse_levels(fit, "glht")
  inference <- inference_under(fit, if (!is.null(vcov.)) resolve_covariance(vcov., fit, ...))
  estimates <- if (is.function(coef.)) coef.(fit) else coef. %||% inference$coefficients
  estimable <- unname(has_error(inference))
  degrees <- df %||% min(Inf, coefficient_degrees(inference)[estimable & !is_kink(fit)])
  parts <- list(
    coef = estimates[estimable],
    vcov = inference$covariance[estimable, estimable, drop = FALSE],
    df = if (is.finite(degrees)) floor(degrees) else 0,
    estimable = estimable
  )
  structure(parts, class = "modelparm")
}

# nolint end
