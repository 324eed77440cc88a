# The call and the formula that a fit keeps.

# A call that `update()` can run anywhere: options given by a variable are replaced by their values,
# and formulas lose their environments.
portable_call <- function(call, estimator, frame) {
  call[[1]] <- as.symbol(estimator)
  for (name in intersect(names(call), c("data", "weights", "subset"))) {
    call[name] <- list(eval(call("substitute", as.symbol(name)), frame))
  }
  for (name in setdiff(names(call), c("", "data", "weights", "subset"))) {
    value <- frame[[name]]
    if (inherits(value, "formula") && !is.character(call[[name]])) {
      attributes(value) <- NULL
      call[[name]] <- value
    } else if (name %in% c("loss", "correction")) {
      call[name] <- list(choice_call(value))
    } else if (length(all.vars(call[[name]])) > 0 && length(value) <= limits$levels) {
      call[name] <- list(value)
    }
  }
  call
}

choice_call <- function(value) {
  if (is.object(value) || is.null(value)) {
    value$call
  } else {
    as.call(c(quote(list), lapply(value, choice_call)))
  }
}

# Functions such as `sandwich::vcovCL()` look up the call's data from the formula's environment.
# Data that were local to a function are not there, and global data of that name must not stand in.
shield_local_data <- function(formula, name, caller) {
  if (
    !is.null(name) &&
      exists(name, caller) &&
      !identical(get0(name, caller), get0(name, environment(formula)))
  ) {
    assign(name, data.frame(), environment(formula))
  }
  formula
}
