# The terms to which survival or mgcv gives a meaning of their own. Taken as covariates, they would
# give another model in silence.

use_cluster <- "Use the argument `cluster` for dependent rows, or `factor()` for an effect of each."

use_basis <- "No penalty can be fitted: use a fixed basis, such as `splines::ns(x, df = 3)`."

special_remedies <- c(
  strata = "Use `factor()` for an effect of each group.",
  cluster = use_cluster,
  frailty = use_cluster,
  frailty.gamma = use_cluster,
  frailty.gaussian = use_cluster,
  frailty.t = use_cluster,
  pspline = use_basis,
  s = use_basis,
  te = use_basis,
  ti = use_basis,
  lo = use_basis,
  ridge = "No penalty can be fitted: use the variables themselves.",
  tt = "Effects cannot change with time: use the variable itself."
)

# Refuses `expr` if it calls one of `names`, unless that is a function of the user's own.
refuse_special <- function(expr, env, names = base::names(special_remedies)) {
  if (!is_call_to(expr, names)) {
    return(invisible())
  }
  own <- if (is.symbol(expr[[1]])) find_own(as.character(expr[[1]]), env)[[1]]
  if (!is.function(own) || environmentName(environment(own)) %in% c("survival", "mgcv", "gam")) {
    remedy <- special_remedies[[Find(function(name) is_call_to(expr, name), names)]]
    abort_input("%s is no term of this model. %s", code(deparse1(expr)), remedy)
  }
}

# A penalised term is known by its value, whatever function made it.
check_not_special <- function(expr, value, input) {
  refuse_special(expr, input$scope, c("cluster", "tt"))
  # Taking a subset may have cost a ready-made column its class.
  original <- if (is.symbol(expr)) .subset2(input$whole, as.character(expr))
  if (inherits(original %||% value, "coxph.penalty")) {
    refuse_special(expr, input$scope)
    abort_input(
      c(
        "%s is a penalised term, and no penalty can be fitted. Use plain terms, a fixed basis such",
        "as `splines::ns()`, or the argument `cluster`."
      ),
      code(deparse1(expr))
    )
  }
}

# In the main formula. To a model of missingness, strata are a factor: an intercept for each.
refuse_strata <- function(formula) {
  if (count_calls(formula[[3]], "strata") > 0) {
    variables <- as.list(attr(linear_terms(formula[-2], allowDotAsName = TRUE), "variables"))[-1]
    lapply(variables, refuse_special, environment(formula), "strata")
  }
}

# R would read `(1 | id)` as a logical term.
refuse_random_effect <- function(term) {
  is_bar <- is_call_to(term, "(") && is_call_to(term[[2]], c("|", "||"))
  if (is_bar && is.numeric(summands(term[[2]][[2]])$parts[[1]])) {
    abort_input("%s is no term of this model. %s", code(deparse1(term)), use_cluster)
  }
}

# The variables of one `strata()` term. Its options `shortlabel` and `sep` only style labels.
strata_variables <- function(term, input) {
  arguments <- as.list(term)[-1]
  given <- names(arguments) %||% character(length(arguments))
  is_variable <- !given %in% c("na.group", "shortlabel", "sep")
  keeps_na <- tryCatch(
    as.logical(eval(arguments[["na.group"]] %||% FALSE, input$scope)),
    error = function(error) NA
  )
  if (!any(is_variable) || !(isTRUE(keeps_na) || isFALSE(keeps_na))) {
    abort_input("%s needs a variable, and `na.group` must be TRUE or FALSE.", code(deparse1(term)))
  }
  variables <- evaluate_variables(
    unname(arguments[is_variable]),
    input,
    text = "labels",
    may_be_empty = keeps_na
  )$variables
  given <- given[is_variable]
  names(variables)[nzchar(given)] <- given[nzchar(given)]
  if (keeps_na) lapply(variables, addNA, ifany = TRUE) else variables
}
