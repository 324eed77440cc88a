# The deviance of a generalised linear model.

family_variances <- c(
  gaussian = "constant",
  binomial = "mu(1-mu)",
  quasibinomial = "mu(1-mu)",
  poisson = "mu",
  quasipoisson = "mu",
  Gamma = "mu^2",
  inverse.gaussian = "mu^3"
)

# For each variance function: the range of the response, and the name of its regression.
variance_kinds <- list(
  constant = list(of = function(mean) 1, range = c(-Inf, Inf), name = "Gaussian"),
  "mu(1-mu)" = list(of = function(mean) mean * (1 - mean), range = c(0, 1), name = "binomial"),
  mu = list(of = identity, range = c(0, Inf), name = "Poisson"),
  "mu^2" = list(of = function(mean) mean^2, range = c(0, Inf), name = "gamma"),
  "mu^3" = list(of = function(mean) mean^3, range = c(1e-300, Inf), name = "inverse Gaussian")
)

family_choice <- function(family) {
  is_quasi <- identical(family$family, "quasi")
  variance <- if (is_quasi) family$varfun else unname(family_variances[family$family])
  if (!isTRUE(variance %in% names(variance_kinds))) {
    refuse_family(family)
  }
  if (!isTRUE(family$link %in% names(links))) {
    abort_input("The link must be one of %s.", listing(names(links), "\"", most = Inf))
  }
  call <- as.call(c(as.symbol(family$family), link = family$link, variance = variance[is_quasi]))
  choice <- list(kind = "family", link = family$link, variance = variance, call = call)
  structure(choice, class = c("censmiss_loss", "censmiss_choice"))
}

refuse_family <- function(family) {
  remedy <- if (grepl("^negative.?binomial", family$family[1], ignore.case = TRUE)) {
    "Use `pois_censmar(family = \"negbin\")`, which estimates its size, with or without censoring."
  } else if (isTRUE(family$link %in% names(links))) {
    sprintf(
      "The errors need no right variance, so `quasi(link = \"%s\")` fits that mean.",
      family$link
    )
  } else {
    "Nor is its link."
  }
  abort_input("The family %s is not handled. %s", quoted(family$family), remedy)
}

#' @export
part_steps.censmiss_family <- function(part, problem) {
  core_loss(part, c("link", "variance", "trials", "is_binary"))
}

#' @export
choice_features.censmiss_family_choice <- function(choice) {
  switch(choice$variance, "mu(1-mu)" = "binomial", mu = "poisson", "family")
}

#' @export
choice_response.censmiss_family_choice <- function(choice, input) {
  if (choice$variance == "mu(1-mu)") binomial_response(input) else plain_response(input)
}

#' @export
choice_losses.censmiss_family_choice <- function(choice, plan, read) {
  response <- plan$response
  kind <- variance_kinds[[choice$variance]]
  is_outside <- (response$values < kind$range[1] | response$values > kind$range[2]) %in% TRUE
  if (any(is_outside)) {
    abort_input(
      "The response %s is outside the range of the %s family in %s (%s).",
      code(response$name),
      kind$name,
      rows_named(take_rows(read$input$data[0], read$rows$kept), is_outside),
      listing(signif(response$values[is_outside], 4))
    )
  }
  counts <- tally(response$values)
  is_zero_or_one <- counts$zeros + counts$ones + counts$missing == length(response$values)
  is_plain <- is.null(response$trials) && !anyNA(handed_on(plan, "causes"))
  fields <- list(
    link = choice$link,
    variance = choice$variance,
    trials = na_to_zero(response$trials),
    is_binary = choice$variance == "mu(1-mu)" && is_zero_or_one && is_plain
  )
  list(new_part("family", fields))
}

#' @export
part_title.censmiss_family <- function(part, fit) {
  sprintf("%s regression with the %s link", variance_kinds[[part$variance]]$name, part$link)
}

#' @export
response_variance.censmiss_family <- function(part, fit, mean) {
  trials <- if (!is.null(part$trials) && length(mean) > 1) to_input_rows(part$trials, fit)
  variance_kinds[[part$variance]]$of(mean) / (trials %||% 1)
}

#' @export
loss_target.censmiss_family <- function(part, fit, name) {
  if (part$variance == "mu(1-mu)") paste("the probability of", name) else paste("mean", name)
}

#' @export
is_smooth.censmiss_family <- function(part) TRUE

#' @export
part_findings.censmiss_family <- function(part, fit) {
  if (part$is_binary) {
    frequency_finding(fit) %||% few_events_finding(fit) %||% few_responding_units_finding(fit)
  }
}

#' @export
log_likelihood.censmiss_family <- function(part, fit) {
  used <- fit$final_weights != 0
  response <- fit$problem$response[used]
  mean <- take(fitted(fit), fit$kept)[used]
  if (is_timed(fit$problem)) {
    NULL
  } else if (part$is_binary) {
    sum(stats::dbinom(response, 1, mean, log = TRUE))
  } else if (part$variance == "mu" && all(response == round(response))) {
    sum(stats::dpois(response, mean, log = TRUE))
  }
}

few_events_finding <- function(fit) {
  response <- fit$problem$response[is_seen_in_loss(fit)]
  rarer <- min(sum(response), sum(1 - response))
  size <- sum(!is.na(fit$coefficients))
  if (rarer < thresholds$fewest_events_per_coefficient * size) {
    warning_finding(
      "thin data",
      c(
        "The rarer response occurs in only %s, for %s, too few for the estimates or",
        "intervals to be reliable. Use fewer terms."
      ),
      count_of(rarer, "row"),
      count_of(size, "coefficient")
    )
  }
}
