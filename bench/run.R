# Times whole R calls beside their peers, checks that both reach the same answer, and prints the
# tables of docs/speed.md. Usage: make bench, on a machine that is otherwise idle.

source("bench/cases.R")
set.seed(1)

# The median of three runs, or one run of anything slow.
timed <- function(run, d) {
  once <- function() {
    gc()
    seconds <- system.time(value <- suppressMessages(suppressWarnings(run(d))))[["elapsed"]]
    list(seconds = seconds, value = value)
  }
  first <- once()
  if (first$seconds < 5) {
    first$seconds <- median(c(first$seconds, once()$seconds, once()$seconds))
  }
  first
}

print_table <- function(title, rows) {
  table <- do.call(rbind, rows)
  line <- function(cells) paste0("| ", paste(cells, collapse = " | "), " |")
  writeLines(c(
    "",
    paste("##", title),
    "",
    line(colnames(table)),
    line(rep("---", ncol(table))),
    apply(table, 1, line)
  ))
}

figure <- function(value, unit = "") {
  if (is.na(value)) "" else paste0(format(signif(value, 2)), unit)
}

against_peer <- function(case) {
  d <- case$data()
  ours <- timed(case$ours, d)
  peer <- timed(case$peer, d)
  gap <- if (!is.null(case$agreement)) case$agreement(ours$value, peer$value) else NA
  if (isTRUE(gap > 1e-5)) {
    stop("The answers differ by ", gap, " for ", case$title)
  }
  c(
    Fit = case$title,
    Ours = figure(ours$seconds, " s"),
    Peer = case$peer_name,
    Theirs = figure(peer$seconds, " s"),
    "Speed-up" = figure(peer$seconds / ours$seconds, "x"),
    Aim = figure(case$target, "x"),
    Gap = figure(gap)
  )
}

# The rise in resident memory during a fit, over the size of the design. Linux alone reports it.
peak_memory <- function(fit, d) {
  if (!file.exists("/proc/self/clear_refs")) {
    return(NA)
  }
  path <- tempfile()
  on.exit(unlink(path))
  saveRDS(list(fit = fit, data = d), path, compress = FALSE)
  as.numeric(system2("Rscript", c("bench/memory.R", path), stdout = TRUE)) / (8 * 10 * nrow(d))
}

at_scale <- function(name) {
  case <- default_fits[[name]]
  d <- case$data(1e6)
  seconds <- timed(case$fit, d)$seconds
  on_one_thread <- function(d) {
    before <- options(censmiss.threads = 1)
    on.exit(options(before))
    case$fit(d)
  }
  by_lm <- function(d) {
    timed(function(d) lm(model_for("y", d), d), replace(d, "x2", list(rnorm(nrow(d)))))$seconds
  }
  plain <- by_lm(d)
  small <- function(d) {
    for (run in 1:50) {
      if (name == "mker_mnar") case$fit(d, NULL) else case$fit(d)
    }
  }
  c(
    Estimator = sprintf("`%s()`", name),
    "1e6 rows" = figure(seconds, " s"),
    "Over `lm()`" = figure(
      seconds / plain,
      "x"
    ),
    "Two threads" = figure(timed(on_one_thread, d)$seconds / seconds, "x"),
    "Memory" = figure(peak_memory(case$fit, d), "x"),
    "1e7 over 1e6" = figure(timed(case$fit, large <- case$data(1e7))$seconds / seconds, "x"),
    "The same for `lm()`" = figure(by_lm(large) / plain, "x"),
    "500 rows" = figure(20 * timed(small, case$data(500))$seconds, " ms")
  )
}

print_table("Against peers", lapply(peer_cases, against_peer))
print_table("Hard cases", lapply(hard_cases, against_peer))
print_table("Default fits with 30% missing", lapply(names(default_fits), at_scale))
