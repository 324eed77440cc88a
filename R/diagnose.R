#' Can the correction be trusted?
#'
#' Looks at the weights and at the assumptions that the data can check. For the one that they
#' cannot, see [sensitivity()].
#'
#' These checks are made with the fit. It warns of what they find, and `print()` and `summary()`
#' repeat that.
#'
#' | **Check** | **A finding when** |
#' |---|---|
#' | `probabilities` | rows with a chance under 0.01 of being seen are over 2% of rows or weight |
#' | `weights` | the heaviest 1% of rows (at least 3) hold over half the weight |
#' | `separation`, `censoring model` | a model has no finite estimate |
#' | `status separation`, `cause separation` | the same, for those models |
#' | `one status`, `unseen group` | the known statuses are all alike, or none is known in a group |
#' | `follow-up` | the mean weight, in any stratum, is under 0.9 or costs two standard errors |
#' | `follow-up` | over 2% of a group outlast its last event, short of the horizon |
#' | `hidden quantile` | it lies under the horizon for under 30 rows and a quarter of a group |
#' | `balance` | under a model for missing rows, as below |
#' | `late horizon` | each row there stands for over ten, or for over five if they are under ten |
#' | `censoring` | the weights move a covariate's mean by over 0.01 standard deviations (\*) |
#' | `overdispersion` | 5% of counts are censored, their excess variance is over 5%, and p < 0.01 |
#' | `no dropout`, `few leavers` | a panel has no leavers though its subjects differ, or under ten |
#' | `overlap` | at over 1% of the visits at risk, the instruments put staying under 0.01 |
#' | `instruments` | a first-stage F statistic is under 10 |
#' | `overidentification` | the dropout model's J is over its mean by 0.001 for each row (\*) |
#' | `few subjects` | a working correlation has under four subjects for each moment |
#' | `working correlation` | it moves a coefficient by over a standard error (\*) |
#' | `omitted kink` | one more kink has p < 0.01, and would lower the loss by 0.1% |
#' | `spread` | the errors' spread changes by 5% in a standard deviation of a column (\*) |
#' | `constraints` | empirical likelihood moves a coefficient by 1.5 standard errors (\*) |
#' | `no constant` | three quarters of the rows lie on one side of a composite fit |
#' | `ties` | clearly over 5% of rows, and three for each column, lie exactly on a quantile fit |
#' | `thin data` | under four rows are expected beyond an outer level, or two decide a coefficient |
#' | `clusters` | under ten clusters or subjects have any weight, or a design has under 9 df |
#' | `replicates` | any of a [design's][censmiss-survey] replicates fails |
#' | `replicated quantiles`, `tied replicates` | they meet ties, or leave out under 20 rows each |
#' | `support` | one row, subject or cluster alone decides a coefficient, so it has no error |
#'
#' For `thin data`, rows count by their effective number. At a level of 0.25 or less, or 0.75 or
#' more, it also warns if the rows that decide a coefficient would put under 0.6 rows beyond the
#' level.
#'
#' Those marked (\*) must also be significant at 0.5%, shared out among the columns. The validation
#' vignette gives their false alarms and their power. `diagnose()` adds these:
#'
#' | **Check** | **A finding when** |
#' |---|---|
#' | `spread`, `overdispersion` | as above, but at 5%, or however few counts are censored |
#' | `balance` | a standardised difference is over `0.1 + 3 / sqrt(effective size)` |
#' | `calibration` | a Hosmer-Lemeshow test has p < 0.001, and a group is off by over 0.05 |
#' | `influence` | one unit moves a coefficient by over 0.8 standard errors |
#'
#' @param fit A fit from [censmiss()] or one of the five estimators. Of several levels, the first is
#'   used for the weights.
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
  fit <- current_fit(fit)
  first <- single_fits(fit)[[1]]
  weight <- weights(first)
  influence <- influence_rows(fit)
  own <- lapply(parts_of(first), function(part) part_diagnosis(part, as_seen_by(part, first)))
  diagnosis <- list(
    title = fit_title(fit),
    rows = sum(weight != 0),
    effective_size = effective_size(weight),
    weights = weight,
    largest_weights = utils::head(sort(weight, decreasing = TRUE), 5),
    smallest_probabilities = smallest_probabilities(first),
    balance = balance_table(first),
    calibration = calibration_table(first),
    influential = influential_units(influence, fit)
  )
  findings <- c(
    do.call(c, lapply(own, `[[`, "findings")),
    balance_finding(diagnosis$balance, attr(diagnosis$balance, "effective_size")),
    calibration_finding(diagnosis$calibration),
    influence_finding(diagnosis$influential, nrow(influence))
  )
  diagnosis <- c(diagnosis, do.call(c, lapply(own, function(part) part[names(part) != "findings"])))
  warned <- Filter(function(found) found$signal != "message", fit$findings)
  findings <- distinct_findings(c(warned, in_own_words(findings, fit)))
  diagnosis$findings <- data.frame(
    check = finding_field(findings, "check"),
    text = finding_field(findings, "text")
  )
  structure(diagnosis, class = "censmiss_diagnosis")
}

smallest_probabilities <- function(fit) {
  probability <- weighting_probability(fit)
  if (!is.null(probability)) {
    probability[fit$final_weights == 0 & !is.null(fit$problem$panel)] <- NA
    utils::head(sort(with_row_names(to_input_rows(probability, fit), fit$data)), 5)
  }
}

effective_size <- function(weight) {
  sum(weight)^2 / sum(weight^2)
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
