# What a fit must say about itself: as a condition when it is made, and again when it is printed.
# A check gives a list of findings, which may be empty. Those that belong to one part are in its
# file.

finding <- function(check, template, ..., signal = "warning") {
  list(list(check = check, text = sentence(template, ...), signal = signal))
}

# A finding that `diagnose()` has more to say on.
doubt <- function(check, template, ...) {
  finding(check, template, ..., signal = "doubt")
}

# A finding that is worth only a message.
remark <- function(check, template, ...) {
  finding(check, template, ..., signal = "message")
}

finding_field <- function(findings, name) {
  as.character(unlist(lapply(findings, `[[`, name)))
}

# Each check speaks once, though it may fail at several levels.
distinct_findings <- function(findings) {
  findings[!duplicated(finding_field(findings, "check"))]
}

finding_texts <- function(findings) {
  finding_field(distinct_findings(findings), "text")
}

signal_findings <- function(findings) {
  for (found in distinct_findings(findings)) {
    switch(
      found$signal,
      warning = warn("%s", found$text),
      doubt = warn("%s See `diagnose()`.", found$text),
      message = inform("%s", found$text)
    )
  }
}

# The weights are checked at the first level only. A finding of one level's solution is marked
# with its position, `at`.
fit_findings <- function(fit) {
  fits <- unname(single_fits(fit))
  of_solution <- function(one, at) {
    found <- c(
      convergence_finding(one),
      aliasing_finding(one),
      uniqueness_finding(one),
      from_parts(list(one$spec, loss_of(one)), part_findings, one)
    )
    lapply(found, c, at = at)
  }
  c(
    do.call(c, Map(of_solution, fits, seq_along(fits))),
    probability_finding(fits[[1]]),
    concentration_finding(fits[[1]]),
    from_parts(fit$problem$corrections, part_findings, fits[[1]]),
    cluster_finding(fit)
  )
}

convergence_finding <- function(fit) {
  if (!fit$converged) {
    finding(
      "convergence",
      c(
        "The fit did not converge in %s, so its results are not reliable. Raise `max_iter` in",
        "`censmiss_control()`."
      ),
      count_of(fit$control$max_iter, "iteration")
    )
  }
}

aliasing_finding <- function(fit) {
  if (anyNA(fit$coefficients)) {
    finding(
      "collinearity",
      "No coefficient for %s: collinear with earlier columns, on the rows that have weight.",
      code(names(which(is.na(fit$coefficients))))
    )
  }
}

uniqueness_finding <- function(fit) {
  if (!fit$unique) {
    remark(
      "uniqueness",
      c(
        "The solution is not unique: other coefficients have the same loss, and these are central",
        "among them."
      )
    )
  }
}

# The probabilities that the weights divide by, for the rows of the problem, or NULL.
weighting_probability <- function(fit) {
  Reduce(`*`, Filter(Negate(is.null), lapply(fit$problem$corrections, seen_probability, fit)))
}

probability_finding <- function(fit) {
  probability <- weighting_probability(fit)
  if (is.null(probability) || min(probability) >= 0.01) {
    return(NULL)
  }
  is_used <- fit$problem$sampling$weights > 0 & has_response(fit$problem)
  is_small <- probability < 0.01 & is_used
  weight <- abs(fit$final_weights)
  if (max(sum(is_small) / sum(is_used), sum(weight[is_small]) / sum(weight)) > 0.02) {
    doubt(
      "probabilities",
      c(
        "%s had a probability under 0.01 of being seen, so few or no rows can stand for them.",
        "Simplify that model, or restrict the analysis to those who could be seen."
      ),
      count_of(sum(is_small), "row")
    )
  }
}

concentration_finding <- function(fit) {
  weight <- if (min(fit$final_weights) < 0) abs(fit$final_weights) else fit$final_weights
  entering <- length(weight) - tally(weight)$zeros
  few <- max(3, ceiling(0.01 * entering))
  if (entering < 20 || few * max(weight) <= sum(weight) / 2) {
    return(NULL)
  }
  share <- -sum(sort(-weight, partial = few)[seq_len(few)]) / sum(weight)
  if (share > 0.5) {
    doubt(
      "weights",
      c(
        "%d rows hold %s of the weight, so intervals may be too short. Check those rows, or",
        "simplify the models behind the weights."
      ),
      few,
      percent(share)
    )
  }
}

cluster_finding <- function(fit) {
  count <- length(fit$problem$sampling$unit_labels)
  if (count > 0 && count < 20) {
    doubt(
      "clusters",
      c(
        "With only %d clusters or subjects, standard errors are likely too small. Take p-values",
        "as rough."
      ),
      count
    )
  }
}
