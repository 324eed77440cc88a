#' Threads, iteration limits and progress
#'
#' Settings for how a fit is computed. The defaults suit nearly all data. Results are identical, to
#' the last bit, for any number of threads.
#'
#' @param threads Whole number or `NULL`. `NULL` takes the option `censmiss.threads` or else all
#'   cores, and at most two under `R CMD check --as-cran`.
#' @param max_iter Whole number: the most iterations that any one step may take.
#' @param tolerance Number: a step has converged when its next move is this small, relative to the
#'   spread of the data.
#' @param progress `TRUE`, `FALSE` or `NULL`: show a progress bar for work that lasts over two
#'   seconds? `NULL` shows it in interactive use only.
#' @param backend Text: where refits run, for replicate weights, the jackknife and [boot_fit()].
#'   `"future"` spreads them over the current `future::plan()`, whose workers need censmiss.
#' @param ... Must be empty.
#' @return A list of class `censmiss_control`, for the `control` argument of any estimator.
#' @examples
#' elwqr_mnar(y ~ x + z, mnar_sim, control = censmiss_control(threads = 1))
#' @export
censmiss_control <- function(
  threads = NULL,
  max_iter = 1000,
  tolerance = 1e-10,
  progress = NULL,
  backend = c("threads", "future"),
  ...
) {
  check_no_dots(...)
  settings <- list(
    threads = if (!is.null(threads)) check_whole(threads, 1, 1024),
    max_iter = check_whole(max_iter, 1),
    tolerance = check_number(tolerance, 0, 1),
    progress = if (!is.null(progress)) check_flag(progress),
    backend = choose_option(backend)
  )
  structure(settings, class = "censmiss_control")
}

as_control <- function(control) {
  if (inherits(control, "censmiss_control")) {
    return(control)
  }
  if (!is.list(control)) {
    abort_input("`control` must come from `censmiss_control()`.")
  }
  do.call(censmiss_control, control)
}

# Zero asks the core for all cores.
thread_count <- function(control) {
  threads <- control$threads %||% getOption("censmiss.threads")
  if (!is.null(threads)) {
    return(check_whole(threads, 1, 1024, name = "censmiss.threads"))
  }
  if (tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")) 0L else 2L
}
