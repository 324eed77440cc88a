# Where the data make a fit depart from the model that its call would otherwise mean, the fit's
# `decisions` record what was done, and why.

# `step` names the model or choice. `done` and `reason` are clauses. `check` names any finding that
# also tells of it. There is a decision for each `reason`, and so none if that is NULL.
decision <- function(step, done, reason, check = NA_character_) {
  one <- function(done, reason) list(step = step, decision = done, reason = reason, check = check)
  if (!is.null(reason)) unname(Map(one, done, reason))
}

core_reason_words <- c(
  "few leavers" = "some have too few leavers for a model of their own",
  "separation" = "a model for each visit has no finite estimate",
  "out of reach" = "some leavers are like none who stayed",
  "no regular solution" = "there is otherwise no regular solution",
  "thin constraints" = "its constraints rest on too few rows",
  "constraints not met" = "no weights meet its constraints"
)

# Why the core gave way `to` this estimator, in a fit at one level, or NULL if it did not.
core_reasons <- function(fit, to) {
  reasons <- unlist(lapply(fit$fallbacks, function(own) if (own$to == to) own$reason))
  if (!is.null(reasons)) {
    unname(ifelse(reasons %in% names(core_reason_words), core_reason_words[reasons], reasons))
  }
}

# One row for each decision. `tau` is NA for those that hold at every level.
fit_decisions <- function(fit) {
  at_level <- function(one) {
    c(from_parts(parts_of(one), part_decisions, one), replicate_decisions(one))
  }
  by_level <- lapply(unname(single_fits(fit)), at_level)
  all <- unique(do.call(c, by_level))
  if (length(all) == 0) {
    return(no_decisions)
  }
  is_shared <- function(own) all(vapply(by_level, function(level) list(own) %in% level, NA))
  shared <- Filter(is_shared, all)
  others <- lapply(by_level, function(level) level[!level %in% shared])
  levels <- c(rep(NA_real_, length(shared)), if (is_multi(fit)) rep(fit$tau, lengths(others)))
  new_decisions(c(shared, do.call(c, others)), levels)
}

new_decisions <- function(rows, tau) {
  column <- function(name) vapply(rows, `[[`, "", name)
  columns <- lapply(stats::setNames(nm = c("step", "decision", "reason", "check")), column)
  list2DF(c(columns, list(tau = tau)))
}

no_decisions <- new_decisions(list(), numeric())

# Those of one level of a fit, as its own.
decisions_at <- function(decisions, tau) {
  if (any(!is.na(decisions$tau))) {
    decisions <- take_rows(decisions, which(decisions$tau %in% c(NA, tau)))
    decisions$tau[] <- NA
  }
  decisions
}

decision_texts <- function(decisions) {
  where <- ifelse(is.na(decisions$tau), "", sprintf("at tau = %g, ", decisions$tau))
  if (!is.null(decisions$horizon)) {
    where <- sprintf("at the horizon %g, ", decisions$horizon)
  }
  capitalised(sprintf("%s%s, since %s.", where, decisions$decision, decisions$reason))
}
