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
  c(rows = length(part$complete), incomplete = sum(!part$complete))
}

#' @export
part_notes.censmiss_missing_rows <- function(part, problem) {
  rows <- count_of(length(part$complete), "row")
  incomplete <- sum(!part$complete)
  if (incomplete == 0) {
    return(sentence("%s, all complete.", rows))
  }
  share <- sprintf("%.2f%%", 100 * incomplete / length(part$complete))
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
modelled_outcomes.censmiss_missing_rows <- function(part) {
  list(missing = part$complete)
}

#' @export
shifted.censmiss_missing_rows <- function(part, shift) {
  # Equal probabilities leave the estimates as they are, and give the shift its share of lost rows.
  if (shift != 0 && part$is_inverse && part$propensity$kind == "none") {
    part$propensity <- logistic_propensity(intercept_column(length(part$complete)), "logit")
  }
  replace(part, "shift", shift)
}

lost_rows_meaning <- "Lost rows' errors, in standard deviations"

#' @export
shift_meaning.censmiss_missing_rows <- function(part) {
  lost_rows_meaning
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
