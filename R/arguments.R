# Checks of plain arguments, and the documented limits.

limits <- list(
  columns = 500,
  levels = 100,
  kinks = 10,
  visits = 200,
  kernel_dimensions = 3,
  imputed = 50,
  imputed_levels = 30,
  working = 2500,
  depth = 100,
  count = 1e12,
  scheduled_rows = 1e8
)

check_limit <- function(amount, limit, what, advice = NULL) {
  if (amount > limits[[limit]]) {
    abort_input(
      "Too many %s: %s, where the limit is %s.%s See `?\"censmiss-input\"`.",
      what,
      format(amount, digits = 3),
      format(limits[[limit]]),
      if (is.null(advice)) "" else sprintf(" %s.", advice)
    )
  }
}

check_no_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  given <- (...names() %||% "")[1]
  if (is.na(given) || !nzchar(given)) {
    abort_input("There are more unnamed arguments than the function takes.")
  }
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  abort_input("There is no argument %s.%s", code(given), suggestion(given, known))
}

# Other packages pass arguments of their own to methods, so there a stray one is only a warning.
warn_of_dots <- function(...) {
  stray <- setdiff(...names(), c("", NA, "assume"))
  if (length(stray) > 0) {
    warn("There is no argument %s, so it is ignored.", code(stray))
  }
}

suggestion <- function(given, known) {
  known <- known[validUTF8(known)]
  distance <- utils::adist(given, known, ignore.case = TRUE)[1, ]
  close <- known[distance <= min(2, nchar(given) - 1) | grepl(given, known, fixed = TRUE)]
  if (length(close) > 0 && nchar(given) > 0) sprintf(" Did you mean %s?", code(close)) else ""
}

# Like `match.arg()`, with a classed error. The options default to those in the caller's signature.
choose_option <- function(value, options = NULL) {
  name <- as.character(substitute(value))
  options <- options %||% eval(formals(sys.function(sys.parent()))[[name]])
  if (identical(value, options)) {
    return(options[1])
  }
  found <- if (is.character(value) && length(value) == 1) pmatch(value, options) else NA
  if (is.na(found)) {
    abort_input("`%s` must be one of %s.", name, listing(options, quote = "\"", most = Inf))
  }
  options[found]
}

is_number <- function(value) {
  is.numeric(value) && length(value) == 1 && is.finite(value)
}

# Both bounds are excluded.
check_number <- function(value, above = -Inf, below = Inf, name = deparse1(substitute(value))) {
  if (!is_number(value) || unclass(value) <= above || unclass(value) >= below) {
    bounds <- c(sprintf(" above %g", above)[above > -Inf], sprintf(" below %g", below)[below < Inf])
    abort_input("`%s` must be a single finite number%s.", name, paste(bounds, collapse = " and"))
  }
  as.double(unclass(value))
}

check_whole <- function(value, least, most = 1e7, name = deparse1(substitute(value))) {
  if (!is_number(value) || value != round(value) || value < least || value > most) {
    abort_input("`%s` must be a whole number from %d to the limit of %d.", name, least, most)
  }
  as.integer(value)
}

check_flag <- function(value, name = deparse1(substitute(value))) {
  if (!isTRUE(value) && !isFALSE(value)) {
    abort_input("`%s` must be `TRUE` or `FALSE`.", name)
  }
  isTRUE(value)
}

check_tau <- function(tau) {
  if (!is.numeric(tau) || length(tau) == 0 || anyNA(tau) || any(tau <= 0 | tau >= 1)) {
    abort_input("`tau` must be one or more numbers strictly between 0 and 1.")
  }
  check_limit(length(tau), "levels", "levels of `tau`")
  if (any(pmin(tau, 1 - tau) < 1e-6)) {
    abort_input("`tau` must be at least 1e-6 away from 0 and 1.")
  }
  if (anyDuplicated(signif(tau, 7))) {
    abort_input("`tau` has the level %s twice.", listing(tau[duplicated(signif(tau, 7))]))
  }
  as.double(tau)
}

# An argument that the chosen options would ignore is a mistake worth hearing about.
warn_if_unused <- function(value, is_used, reason) {
  if (!is.null(value) && !is_used) {
    warn("`%s` is not used %s.", deparse1(substitute(value)), reason)
  }
}

draw_seed <- function() {
  sample.int(.Machine$integer.max, 1)
}

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort_input("%s needs the package %s. Install it and try again.", purpose, package)
  }
}
