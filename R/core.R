# The calls to the Rust core, and the conditions that come back.

# `coefficient_names`, and the data as they were `read`, serve to say what is at fault in a failure.
run_core <- function(
  problem,
  control,
  task,
  ...,
  total = NA,
  coefficient_names = NULL,
  read = NULL
) {
  # Waking a second thread costs more than it saves on one small fit.
  is_single <- is.na(total) && is.null(problem$losses[[1]]$imputations)
  is_small <- is_single && problem$rows <= 2000
  request <- list(
    task = task,
    rows = problem$rows,
    threads = if (is_small) 1L else thread_count(control),
    max_iter = control$max_iter,
    tolerance = control$tolerance,
    paper = problem$paper,
    # The tests set this, so that a key of the problem that nothing reads is an error.
    refuses_unread = isTRUE(getOption("censmiss.refuses_unread")),
    ...
  )
  kept <- new.env(parent = emptyenv())
  bar <- progress_bar(control, total)
  on.exit(bar$close())
  mean <- model_callback(problem$model, problem$rows)
  covariance <- covariance_callback(problem$sampling$survey, problem$rows)
  tick <- function(finished) {
    # Even a sleep of no length looks for Ctrl-C and at the time limits.
    Sys.sleep(0)
    bar$tick(finished)
  }
  outcome <- suspendInterrupts(core_run(
    core_problem(problem),
    request,
    guarded(mean, kept),
    guarded(covariance, kept),
    guarded(tick, kept)
  ))

  if (is.null(outcome$failure)) {
    return(outcome$value)
  }
  if (inherits(kept$condition, "error")) {
    stop(kept$condition)
  }
  if (outcome$failure == "interrupt") {
    signal_interrupt()
  }
  culprits <- coefficient_names[outcome$coefficients + 1]
  check_start_is_to_blame(problem, control, culprits)
  check_bend_is_to_blame(problem$model, outcome$message)
  abort(
    outcome$failure,
    paste(c(outcome$message, at_fault(culprits, problem, read)), collapse = " ")
  )
}

at_fault <- function(culprits, problem, read) {
  if (length(culprits) == 0) {
    return(NULL)
  }
  covariate <- if (!is.null(read)) separating_covariate(problem, read)
  if (length(culprits) > 1) {
    culprits <- setdiff(culprits, "(Intercept)")
  }
  c(covariate, sprintf("At fault: %s.", code(culprits)))
}

# A model's `values` and `gradient` on `count` rows, at these coefficients.
evaluate_model <- function(model, count, at, control) {
  run_core(list(rows = as.integer(count), model = model), control, "evaluate", at = as.double(at))
}

tally <- function(values) {
  counts <- as.integer(core_tally(values))
  list(missing = counts[1], invalid = counts[2], zeros = counts[3], ones = counts[4])
}

# As `anyNA()`, but the core clears a long column sooner.
has_na <- function(x) {
  !(length(x) > 5000 && is_finite_column(x)) && anyNA(x)
}

# No condition may jump over Rust's frames: it is kept, and the core is told to stop. So interrupts
# and time limits, which could strike anywhere, are let in only here.
guarded <- function(callback, kept) {
  keep <- function(condition) {
    kept$condition <- condition
    NULL
  }
  function(values) tryCatch(allowInterrupts(callback(values)), error = keep, interrupt = keep)
}

signal_interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# A bar that appears only once the work has lasted two seconds.
progress_bar <- function(control, total) {
  wanted <- control$progress %||% interactive()
  started <- if (wanted) proc.time()[["elapsed"]]
  id <- NULL
  tick <- function(finished) {
    if (wanted && proc.time()[["elapsed"]] - started > 2) {
      id <<- id %||%
        cli::cli_progress_bar("Fitting", total = total, .auto_close = FALSE, auto_terminate = FALSE)
      cli::cli_progress_update(set = min(finished, total, na.rm = TRUE), id = id, force = TRUE)
    }
    0
  }
  list(tick = tick, close = function() if (!is.null(id)) cli::cli_progress_done(id))
}
