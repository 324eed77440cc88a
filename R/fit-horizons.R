# Fits at several horizons. Each is fitted as if it were alone, with the default models that suit
# it. Their problems are then joined, for the covariance between them and for refits.

# What differs between the horizons of a fit, beside their solutions.
by_horizon <- c(
  "notes",
  "counts",
  "response_name",
  "models",
  "degrees_of_freedom",
  "decisions",
  "findings"
)

check_horizons <- function(horizon) {
  if (length(horizon) <= 1 || !is.numeric(strip_time(horizon))) {
    return(check_horizon(horizon))
  }
  check_limit(length(horizon), "levels", "horizons")
  lapply(seq_along(horizon), function(k) check_horizon(horizon[k]))
  if (anyDuplicated(signif(strip_time(horizon), 7))) {
    abort_input("`horizon` has a value twice.")
  }
  sort(if (is.object(horizon)) unname(horizon) else as.double(horizon))
}

# `fit_with(chosen)` gives the fit for some choices. `kind` is the one that has several horizons.
fit_horizons <- function(chosen, kind, fit_with) {
  horizons <- chosen[[kind]]$horizon
  attempt <- function(k) {
    chosen[[kind]]$horizon <- horizons[k]
    tryCatch(fit_with(chosen), censmiss_error = function(error) {
      if (inherits(error, c("censmiss_memory_error", "censmiss_internal_error"))) {
        stop(error)
      } else {
        error
      }
    })
  }
  fits <- lapply(seq_along(horizons), attempt)
  has_failed <- vapply(fits, inherits, NA, "error")
  if (all(has_failed)) {
    stop(fits[[1]])
  }
  fit <- joined_horizons(fits[!has_failed], horizons[!has_failed])
  if (any(has_failed)) {
    failed <- warning_finding(
      "failed horizon",
      "There is no fit at the horizon %s, so it is left out. %s",
      listing(format(horizons[has_failed], trim = TRUE)),
      conditionMessage(fits[has_failed][[1]])
    )
    fit$findings <- c(worded(failed, fit), fit$findings)
  }
  fit
}

joined_horizons <- function(fits, horizons) {
  if (length(fits) == 1) {
    return(fits[[1]])
  }
  if (any(vapply(fits, is_multi, NA))) {
    abort_input("A fit can have several horizons or several levels of `tau`, but not both.")
  }
  # The last horizon has the most that is unseen, so it speaks for all. A solution's own entries
  # come before those of any fit.
  last <- fits[[length(fits)]]
  shared <- unclass(last)[seq(match("estimator", names(last)), length(last))]
  solutions <- lapply(fits, function(fit) {
    unclass(fit)[c(setdiff(names(fit), names(shared)), by_horizon)]
  })
  shared$horizon <- horizons
  shared$problem <- joined_problems(lapply(fits, `[[`, "problem"), horizons)
  shared$degrees_of_freedom <- min(vapply(fits, `[[`, 0, "degrees_of_freedom"))
  shared$notes <- union(
    explanation_at_each_horizon(last),
    Reduce(intersect, lapply(fits, `[[`, "notes"))
  )
  shared$findings <- do.call(
    c,
    Map(findings_at_horizon, fits, as.list(format(horizons, trim = TRUE)))
  )
  with_horizon <- function(fit, horizon) {
    list2DF(c(fit$decisions, list(horizon = rep(horizon, nrow(fit$decisions)))))
  }
  shared$decisions <- do.call(rbind, Map(with_horizon, fits, as.double(horizons)))
  with_joint_covariance(with_solutions(shared, solutions), fits)
}

explanation_at_each_horizon <- function(fit) {
  fit$problem$corrections$censoring$horizon$time <- "each horizon"
  explanation(fit)
}

findings_at_horizon <- function(fit, label) {
  lapply(fit$findings, function(found) {
    replace(found, "text", paste0("At the horizon ", label, ": ", found$text))
  })
}

with_joint_covariance <- function(fit, fits) {
  position <- branch_position(fit)
  names <- paste(branch_labels(fit$problem)[position], plain_names(fit), sep = ":")
  covariance <- matrix(NA_real_, length(names), length(names), dimnames = list(names, names))
  result <- if (keeps_joint_covariance(fit$problem, length(fit$spec$names))) {
    if_solved(refit_with_errors(fit, fit$problem, is_joint = TRUE))
  }
  covariance[] <- result$covariance %||% NA
  # Replicates that fail at one horizon are left out at all, so that their covariance is one whole.
  for (k in seq_along(fits)[is.null(result$replicates)]) {
    covariance[position == k, position == k] <- fits[[k]]$covariance
  }
  fit$covariance <- without_variance(covariance, !unlist(lapply(fits, has_error)))
  replace(fit, "is_joint", !is.null(result))
}

# Problems -----------------------------------------------------------------------------------------

# The parts of a problem that each horizon has its own of, beside its loss.
variant_parts <- c("response", "has_response", "corrections")

# The last of the `problems`, with the losses of all, and their other parts as `variants`.
joined_problems <- function(problems, horizons) {
  joined <- problems[[length(problems)]]
  joined$losses <- do.call(c, lapply(problems, `[[`, "losses"))
  joined$variants <- lapply(problems, `[`, variant_parts)
  replace(joined, "horizons", list(horizons))
}

# The problem of one branch alone.
branch_problem <- function(problem, k) {
  problem$losses <- problem$losses[k]
  if (!is.null(problem$variants)) {
    problem[variant_parts] <- problem$variants[[k]]
    problem[c("variants", "horizons")] <- NULL
  }
  problem
}

# The problem with `change()` made to it or, if it has variants, to that of each.
with_each_variant <- function(problem, change) {
  if (is.null(problem$variants)) {
    return(change(problem))
  }
  changed <- lapply(seq_along(problem$variants), function(k) change(branch_problem(problem, k)))
  joined_problems(changed, problem$horizons)
}

# A call in which `for_censoring()` has this one horizon.
with_one_horizon <- function(call, horizon) {
  if (is_call_to(call, "for_censoring")) {
    call$horizon <- horizon
  } else if (is.call(call)) {
    call[-1] <- lapply(as.list(call)[-1], with_one_horizon, horizon)
  }
  call
}

#' Take one horizon out of a fit
#'
#' Several values of `horizon` in [for_censoring()] give one object for all of them. This gives the
#' fit at one, which is the fit that that horizon would have had alone.
#'
#' @param fit A fit from [censmiss()], with one or more horizons.
#' @param horizon Number or `difftime`: one of the fit's horizons.
#' @return The ordinary fit at that horizon.
#' @examples
#' years <- for_censoring(horizon = c(1, 3, 5) * 365, outcome = "risk")
#' fits <- censmiss(Surv(rfstime, status) ~ hormon, gbsg_mar, correction = years, impute = TRUE)
#' tidy(fits)
#' anova(fits)
#' summary(at_horizon(fits, 3 * 365))
#' @export
at_horizon <- function(fit, horizon) {
  fit <- current_fit(fit)
  horizons <- fit[["horizon"]] %||% handed_on(fit$problem, "follow_up")$horizon
  if (is.null(horizons)) {
    abort_input("This fit has no horizon. Give `for_censoring()` one or more.")
  }
  horizon <- check_horizon(horizon)
  if (inherits(horizon, "difftime") && inherits(horizons, "difftime")) {
    units(horizon) <- units(horizons)
  }
  k <- which(signif(as.double(horizons), 7) == signif(as.double(horizon), 7))
  if (length(k) != 1) {
    abort_input(
      "`horizon` must be one of the fit's: %s.",
      listing(format(horizons, trim = TRUE), most = 10)
    )
  }
  packed(if (is.null(fit[["horizon"]])) fit else single_fit(fit, k))
}
