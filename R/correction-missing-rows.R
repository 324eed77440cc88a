# Leaves out the rows with missing covariates. The complete ones may stand for them.

# With `is_inverse`, complete rows are weighted by one over their `propensity`. Without it, a shift
# needs probabilities of its own. `covariates` are those whose balance is checked.
missing_rows_correction <- function(
  read,
  propensity,
  covariates,
  is_inverse = TRUE,
  shift_propensity = NULL
) {
  fields <- list(
    complete = read$complete,
    propensity = propensity,
    is_inverse = is_inverse,
    shift = 0,
    shift_propensity = shift_propensity,
    covariates = covariates,
    incomplete_names = read$incomplete_names
  )
  new_part("missing_rows", fields)
}

#' @export
correction_counts.censmiss_missing_rows <- function(part, problem) {
  complete <- part$complete[part$propensity$fitted %||% TRUE]
  c(rows = length(complete), incomplete = sum(!complete))
}

#' @export
part_notes.censmiss_missing_rows <- function(part, problem) {
  counts <- correction_counts(part, problem)
  rows <- count_of(counts[["rows"]], propensity_unit(part$propensity))
  incomplete <- counts[["incomplete"]]
  if (incomplete == 0) {
    return(sentence("%s, all complete.", rows))
  }
  share <- sprintf("%.2f%%", 100 * incomplete / counts[["rows"]])
  c(
    sentence("%s, of which %d (%s) lack %s.", rows, incomplete, share, code(part$incomplete_names)),
    if (part$propensity$kind == "none") "Incomplete rows are left out."
  )
}

#' @export
fitted_models.censmiss_missing_rows <- function(part, reports, problem) {
  list(missing = propensity_model(part$propensity, reports$missing_rows, problem$sampling))
}

#' @export
used_rows.censmiss_missing_rows <- function(part, problem) {
  if (part$propensity$kind == "none") part$complete else TRUE
}

#' @export
seen_probability.censmiss_missing_rows <- function(part, fit) {
  if (part$is_inverse) fit$models$missing$probability
}

#' @export
balance_weights.censmiss_missing_rows <- function(part, fit) {
  everyone <- fit$problem$sampling$weights
  list(
    variables = part$covariates,
    everyone = everyone,
    before = everyone * part$complete,
    after = if (!is.null(seen_probability(part, fit))) fit$final_weights
  )
}

#' @export
part_findings.censmiss_missing_rows <- function(part, fit) {
  probability <- if (part$propensity$kind == "logistic") seen_probability(part, fit)
  if (!is.null(probability)) {
    gross_imbalance_finding(
      part$covariates,
      fit$problem$sampling$weights,
      part$complete / probability
    )
  }
}

#' @export
modelled_outcomes.censmiss_missing_rows <- function(part) {
  list(missing = replace(part$complete, !(part$propensity$fitted %||% TRUE), NA))
}

#' @export
shifted.censmiss_missing_rows <- function(part, shift) {
  # Equal probabilities leave the estimates as they are, and give the shift its share of lost rows.
  if (shift != 0 && part$is_inverse && part$propensity$kind == "none") {
    part$propensity <- logistic_propensity(intercept_column(length(part$complete)), "logit")
  }
  replace(part, "shift", shift)
}

shifted_errors <- "Lost rows' errors, in standard deviations"

lost_rows_meaning <- function(fit) {
  if (isTRUE(loss_of(fit)$is_binary)) "Lost rows' log odds" else shifted_errors
}

# The mean by which the weights of a shifted `estimate` raise the lost rows' responses.
lost_rows_effect <- function(fit, estimate) {
  residuals <- take(unname(residuals(fit)), fit$kept)
  gain <- estimate$weights - fit$final_weights / fit$problem$sampling$weight_scale
  sum(gain * residuals, na.rm = TRUE) / (estimate$lost_weight %||% 1)
}

#' @export
shift_meaning.censmiss_missing_rows <- function(part, fit) {
  lost_rows_meaning(fit)
}

#' @export
shift_effect.censmiss_missing_rows <- function(part, fit, estimate) {
  lost_rows_effect(fit, estimate)
}

#' @export
part_assumption.censmiss_missing_rows <- function(part, fit) {
  if (!is.null(fit$models$missing)) {
    subject <- sprintf("whether a %s lacks a value", propensity_unit(part$propensity))
    depends_only_on(subject, names(part$propensity$terms))
  }
}

#' @export
absorbed.censmiss_missing_rows <- function(part, fit) {
  factors <- ifelse(part$complete, 1 / (seen_probability(part, fit) %||% 1), 0)
  fit$problem$sampling$weights <- fit$problem$sampling$weights * factors
  fit$problem$corrections[[part$kind]] <- NULL
  fit
}

# A default model that tells a few rows apart by chance would give the rest no weight of theirs.
#' @export
revised.censmiss_missing_rows <- function(part, found, problem, control) {
  if (!isTRUE(part$may_simplify) || !isTRUE(found$missing_rows$binary$is_exact)) {
    return(NULL)
  }
  counts <- correction_counts(part, problem)
  sizes <- c(counts[["incomplete"]], counts[["rows"]] - counts[["incomplete"]])
  if (min(sizes) < chance_separation_rows * (length(part$propensity$terms) - 1)) {
    part$propensity$terms <- part$propensity$terms[1]
    part
  }
}

#' @export
has_unseen.censmiss_missing_rows <- function(part, problem) {
  any(!part$complete & problem$sampling$weights > 0)
}

#' @export
uncorrected.censmiss_missing_rows <- function(part, problem) {
  plain <- missing_rows_correction(part, no_propensity, part$covariates)
  problem$corrections[[part$kind]] <- plain
  replace(problem, "corrections", list(by_kind(problem$corrections)))
}
