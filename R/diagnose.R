#' Can the correction be trusted?
#'
#' Looks at the weights and at the assumptions that the data can check. For the one that they
#' cannot, see [sensitivity()].
#'
#' | **Check** | **A finding when** |
#' |---|---|
#' | `probabilities` | rows with a chance under 0.01 of being seen are over 2% of rows or weight |
#' | `overlap` | at over 1% of the visits at risk, the instruments put staying under 0.01 |
#' | `weights` | the heaviest 1% of rows (at least 3) hold over half the weight |
#' | `follow-up` | the mean censoring weight is under 0.9 |
#' | `instruments` | a first-stage F statistic is under 10 |
#' | `clusters` | there are under 20 clusters or subjects |
#' | `overidentification` | the dropout model's J test has p < 0.001 |
#' | `overdispersion` | a Poisson fit's score test has z > 3, and the excess is over 10% |
#' | `balance` | a standardised difference is over `0.1 + 3 / sqrt(effective size)` |
#' | `calibration` | a Hosmer-Lemeshow test has p < 0.001, and a group is off by over 0.05 |
#' | `influence` | one unit moves a coefficient by over 0.8 standard errors |
#'
#' The first six also warn when a model is fitted.
#'
#' @param fit A fit from any of the five estimators. Of several levels, the first is used for the
#'   weights.
#' @return A list of class `censmiss_diagnosis`, with `print()` and [plot()][plot.censmiss] methods:
#' * `findings`: a data frame of each `check` that failed, and its `text`, which says what to do.
#' * `rows` and `effective_size`: the rows in the loss, and Kish's effective number of them.
#' * `largest_weights` and `smallest_probabilities`, by row name.
#' * `balance`: for each variable, the seen rows' mean less the whole sample's, in standard
#'   deviations, `before` and `after` weighting. `after` is `NA` for a method that does not aim at
#'   balance. In a panel, the variables are those at the first visit and the seen rows are the last.
#' * `calibration`: `predicted` and `observed` shares in ten groups, for each binary model.
#' * `mean_weight` (censored times) and `instrument_strength` (dropout).
#' * `influential`: the five units that most move any coefficient, with the `change` in standard
#'   errors.
#' @examples
#' fit <- er_censmar(Surv(log(rfstime), status) ~ size + log(nodes), gbsg_mar, horizon = log(1826))
#' diagnose(fit)
#' plot(diagnose(fit))
#' @export
diagnose <- function(fit) {
  first <- single_fits(fit)[[1]]
  weight <- weights(first)
  is_used <- first$final_weights != 0 | is.null(first$problem$panel)
  probability <- weighting_probability(first)
  influence <- influence_rows(fit)
  diagnosis <- list(
    title = fit_title(fit),
    rows = sum(weight != 0),
    effective_size = effective_size(weight),
    weights = weight,
    largest_weights = utils::head(sort(weight, decreasing = TRUE), 5),
    smallest_probabilities = if (!is.null(probability)) {
      utils::head(
        sort(with_row_names(to_input_rows(replace(probability, !is_used, NA), first), first$data)),
        5
      )
    },
    balance = balance_table(first),
    calibration = calibration_table(first),
    mean_weight = if (fit$estimator == "er_censmar") mean_weight(first),
    instrument_strength = instrument_strength(first),
    influential = influential_units(influence)
  )
  findings <- c(
    urgent_findings(first),
    list(
      overidentification_finding(first),
      overdispersion_finding(first),
      balance_finding(diagnosis$balance, attr(diagnosis$balance, "effective_size")),
      calibration_finding(diagnosis$calibration),
      influence_finding(diagnosis$influential, nrow(influence))
    )
  )
  field <- function(name) as.character(unlist(lapply(findings, `[[`, name)))
  diagnosis$findings <- data.frame(check = field("check"), text = field("text"))
  structure(diagnosis, class = "censmiss_diagnosis")
}

effective_size <- function(weight) {
  sum(weight)^2 / sum(weight^2)
}

# One row per unit and one column per coefficient. Its cross-product is the sandwich covariance.
influence_rows <- function(fit) {
  influence <- refit(check_fit(fit), "influence")$influence
  influence[, is.na(diag(fit$covariance))] <- NA
  units <- fit$unit_labels %||% take(row.names(fit$data), fit$kept)
  dimnames(influence) <- list(as.character(units), rownames(fit$covariance))
  influence
}

influential_units <- function(influence) {
  change <- sweep(influence, 2, sqrt(colSums(influence^2)), `/`)
  change[is.na(change)] <- 0
  term <- max.col(abs(change), ties.method = "first")
  largest <- change[cbind(seq_along(term), term)]
  top <- utils::head(order(-abs(largest)), 5)
  data.frame(
    unit = rownames(change)[top],
    term = colnames(change)[term[top]],
    change = largest[top]
  )
}

# Variables known for everyone, with the weights of all, of the seen, and of the seen once
# corrected.
balance_parts <- function(fit) {
  problem <- fit$problem
  everyone <- problem$weights
  parts <- list(
    variables = problem$always_seen %||% problem$model$columns,
    everyone = everyone,
    after = fit$final_weights
  )
  if (!is.null(problem$panel)) {
    starts <- which(!duplicated(problem$panel$subject))
    ends <- which(!duplicated(problem$panel$subject, fromLast = TRUE))
    variables <- c(parts$variables, stats::setNames(list(problem$response), fit$response_name))
    # Among those seen at first, with the weight that they had then.
    first <- fit$final_weights[starts]
    after <- if (length(fit$models) > 0) fit$final_weights[ends]
    return(list(
      variables = lapply(variables, `[`, starts),
      everyone = first,
      before = first * problem$panel$seen[ends],
      after = after
    ))
  }
  if (is_count_fit(fit)) {
    probability <- weighting_probability(fit)
    parts$before <- everyone * problem$seen
    parts["after"] <- list(
      if (!is.null(probability)) everyone * (!is.na(problem$status$values)) / probability
    )
  } else if (!is.null(problem$status)) {
    parts$before <- everyone * (problem$status$values %in% 1)
  } else {
    parts$before <- everyone * problem$complete
    parts["after"] <- list(if (!is.null(weighting_probability(fit))) fit$final_weights)
  }
  parts
}

balance_table <- function(fit) {
  parts <- balance_parts(fit)
  variables <- Filter(function(x) any(x != x[1]), parts$variables %||% list())
  difference <- function(x, weight) {
    if (is.null(weight)) {
      return(NA_real_)
    }
    centred <- x - stats::weighted.mean(x, parts$everyone)
    stats::weighted.mean(centred, weight) / sqrt(stats::weighted.mean(centred^2, parts$everyone))
  }
  table <- data.frame(
    variable = as.character(names(variables)),
    before = unname(vapply(variables, difference, 0, parts$before)),
    after = unname(vapply(variables, difference, 0, parts$after))
  )
  structure(table, effective_size = effective_size(parts$after %||% parts$before))
}

calibration_table <- function(fit) {
  problem <- fit$problem
  status <- problem$status$values
  is_modelled <- problem$weights > 0 & (problem$status$modelled %||% TRUE)
  outcomes <- list(
    status = status,
    missing = if (is.null(status)) problem$complete else !is.na(status)
  )
  of_model <- function(name) {
    model <- fit$models[[name]]
    if (length(model$coefficients) == 0) {
      return(NULL)
    }
    rows <- which(is_modelled & !is.na(outcomes[[name]]))
    predicted <- model$probability[rows]
    weight <- problem$weights[rows]
    group <- findInterval(predicted, unique(stats::quantile(predicted, 0:9 / 10)))
    sums <- rowsum(
      cbind(
        1,
        weight,
        weight * predicted,
        weight * outcomes[[name]][rows],
        weight^2 * predicted * (1 - predicted)
      ),
      group
    )
    data.frame(
      model = name,
      rows = sums[, 1],
      predicted = sums[, 3] / sums[, 2],
      observed = sums[, 4] / sums[, 2],
      variance = sums[, 5] / sums[, 2]^2,
      row.names = NULL
    )
  }
  do.call(rbind, lapply(names(outcomes), of_model))
}

#' @export
print.censmiss_diagnosis <- function(x, digits = 3, ...) {
  by_name <- function(values) {
    toString(sprintf("%s (row %s)", signif(values, digits), names(values)))
  }
  cat(x$title, "\n\n", sep = "")
  write_lines(c(
    sprintf("Rows in the loss: %d. Effective sample size: %.0f.", x$rows, x$effective_size),
    sprintf("Largest weights: %s.", by_name(x$largest_weights)),
    if (!is.null(x$smallest_probabilities)) {
      sprintf("Smallest probabilities: %s.", by_name(x$smallest_probabilities))
    },
    if (!is.null(x$mean_weight)) {
      sprintf("Mean weight: %.3f (near 1 if follow-up is long enough).", x$mean_weight)
    },
    if (!is.null(x$instrument_strength)) {
      sprintf("Instrument strength (F): %s.", toString(signif(x$instrument_strength, digits)))
    },
    if (!is.null(x$calibration)) {
      gaps <- tapply(
        abs(x$calibration$observed - x$calibration$predicted),
        x$calibration$model,
        max
      )
      sprintf("Calibration of the %s model: off by at most %.3f in its groups.", names(gaps), gaps)
    }
  ))
  if (nrow(x$balance) > 0) {
    cat("\nBalance (seen rows less all rows, in standard deviations):\n")
    print(data.frame(x$balance[1], round(x$balance[-1], digits)), row.names = FALSE)
  }
  cat("\nMost influential units (change in standard errors):\n")
  print(x$influential, digits = digits, row.names = FALSE)
  cat("\n", if (nrow(x$findings) == 0) "No findings." else "Findings:", "\n", sep = "")
  write_lines(sprintf("* %s", x$findings$text))
  invisible(x)
}
