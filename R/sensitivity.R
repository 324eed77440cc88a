#' How far do the results rest on the untestable assumption?
#'
#' Every correction assumes something about the values that were never seen. This refits as that
#' assumption is bent by a `shift`, where 0 is the fit itself.
#'
#' * **Unknown status** ([er_censmar()], [pois_censmar()]): the log odds that an unknown status is 1
#'   are higher by `shift` than for similar rows whose status is known.
#' * **Lost rows or covariates** (the other three): the lost rows' errors lie `shift` standard
#'   deviations above those of similar seen rows. Each seen row's weight is multiplied by
#'   `p + (1 - p) * t`, where `p` is its probability of being seen and `t` grows exponentially in
#'   the normal score of its residual. That is exact for normal errors. A method with no such
#'   probability takes the overall share seen (by visit, in a panel), and `"elw"` and `"cc"` in
#'   [elwqr_mnar()] take a binary regression on the covariates that are always seen.
#'
#' Intervals are the [adjusted ones][vcov.censmiss], for the whole procedure at each shift. The
#' number of kinks stays that of the fit. If nothing went unseen, no shift can matter, and that is a
#' warning.
#'
#' @param fit A fit from any of the five estimators.
#' @param shift Numbers from -20 to 20, in the units given under Details. Zero is always added.
#' @param level Number: the confidence level.
#' @param ... Must be empty.
#' @return A list of class `censmiss_sensitivity`, with `print()`, `tidy()` and
#'   [plot()][plot.censmiss] methods. `tidy()` gives each estimate at each `shift`. `tipping` gives,
#'   for each coefficient, the nearest shift `below` and `above` zero at which its interval takes in
#'   zero: 0 if it does so already, and `NA` if it does not within the range of `shift`.
#' @examples
#' fit <- elwqr_mnar(y ~ x + z, mnar_sim)
#' bent <- sensitivity(fit, shift = seq(-1, 1, by = 0.5))
#' bent
#' plot(bent)
#' @export
sensitivity <- function(fit, shift = seq(-1, 1, by = 0.25), level = 0.95, ...) {
  check_no_dots(...)
  if (!is.numeric(shift) || length(shift) == 0 || anyNA(shift) || any(abs(shift) > 20)) {
    abort_input("`shift` must be one or more numbers from -20 to 20.")
  }
  fit <- current_fit(fit)
  confidence <- check_number(level, 0, 1)
  shift <- sort(unique(c(0, shift)))
  is_idle <- !any(from_parts(fit$problem$corrections, has_unseen, fit$problem))
  bar <- progress_bar(fit$control, length(shift))
  on.exit(bar$close())
  fit$control$progress <- FALSE
  tables <- lapply(seq_along(shift), function(k) {
    bar$tick(k - 1)
    shifted_table(fit, shift[k], confidence)
  })
  tipping <- function(side) {
    outwards <- order(abs(shift))[side * shift[order(abs(shift))] >= 0]
    vapply(
      seq_len(nrow(tables[[1]])),
      function(j) {
        bar$tick(length(shift))
        tipping_point(fit, j, shift[outwards], tables[outwards], confidence)
      },
      0
    )
  }
  labels <- tables[[1]][intersect(c("tau", "term"), names(tables[[1]]))]
  result <- list(
    title = fit_title(fit),
    meaning = from_parts(fit$problem$corrections, shift_meaning),
    caution = if (is_idle) {
      paste(
        "This fit corrects for nothing that a shift can bend, so no shift can move it. Equal",
        "estimates say nothing of its other assumptions, or of any rows that were dropped."
      )
    },
    table = do.call(rbind, tables),
    tipping = data.frame(labels, below = tipping(-1), above = tipping(1))
  )
  lapply(result$caution, warn, template = "%s")
  structure(result, class = "censmiss_sensitivity")
}

shifted_table <- function(fit, shift, confidence, scores_kinks = TRUE) {
  found <- interval_estimates(fit, shifted_problem(fit$problem, shift), confidence, scores_kinks)
  if (!found$converged) {
    warn("The fit at a shift of %g did not converge.", shift)
  }
  data.frame(shift = shift, interval_table(found$inference, fit, confidence))
}

# `shifts` runs outwards from zero. The crossing is bracketed on that grid, and then found by
# refits.
tipping_point <- function(fit, j, shifts, tables, confidence) {
  side <- if (isTRUE(tables[[1]]$estimate[j] < 0)) -1 else 1
  clearance <- function(table) if (side > 0) table$conf.low[j] else -table$conf.high[j]
  clearances <- vapply(tables, clearance, 0)
  first <- which(clearances <= 0)[1]
  if (is.na(first) || first == 1 || is.na(clearances[first - 1])) {
    return(shifts[first])
  }
  ends <- (first - 1:0)[order(shifts[first - 1:0])]
  is_kink <- grepl("^kink[0-9]+$", tables[[1]]$term[j])
  stats::uniroot(
    function(shift) na_to_zero(clearance(shifted_table(fit, shift, confidence, is_kink))),
    shifts[ends],
    f.lower = clearances[ends[1]],
    f.upper = clearances[ends[2]],
    tol = 1e-3
  )$root
}

#' @export
tidy.censmiss_sensitivity <- function(x, ...) {
  x$table
}

#' @export
print.censmiss_sensitivity <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  labels <- if (is.null(x$tipping$tau)) {
    x$tipping$term
  } else {
    paste(tau_labels(x$tipping$tau), x$tipping$term, sep = ":")
  }
  cat(x$title, "\nShift: ", tolower(x$meaning), "\n\nEstimates at each shift:\n", sep = "")
  print(
    matrix(
      x$table$estimate,
      length(labels),
      dimnames = list(labels, signif(unique(x$table$shift), 4))
    ),
    digits = digits
  )
  cat("\nNearest shifts at which the interval takes in zero (NA: none in this range):\n")
  print(data.frame(round(x$tipping[c("below", "above")], 2), row.names = labels))
  write_lines(x$caution)
  invisible(x)
}
