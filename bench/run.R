# Times whole R calls beside their peers, checks that both reach the same answer, and prints the
# tables of docs/speed.md. Usage: make bench, on a machine that is otherwise idle.

source("bench/cases.R")
set.seed(1)

# The median of five runs, or one run of anything slow. `user` is the processor time spent outside
# the operating system.
timed <- function(run, d) {
  once <- function() {
    gc()
    time <- system.time(value <- suppressMessages(suppressWarnings(run(d))))
    list(seconds = time[["elapsed"]], user = time[["user.self"]], value = value)
  }
  first <- once()
  if (first$seconds < 3) {
    more <- replicate(4, unlist(once()[c("seconds", "user")]))
    first$seconds <- median(c(first$seconds, more["seconds", ]))
    first$user <- median(c(first$user, more["user", ]))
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

by_lm <- function(d) {
  timed(function(d) lm(model_for("y", d), d), replace(d, "x2", list(rnorm(nrow(d)))))
}

default_fit <- function(name) {
  case <- default_fits[[name]]
  d <- case$data(1e6)
  seconds <- timed(case$fit, d)$seconds
  on_one_thread <- function(d) {
    before <- options(censmiss.threads = 1)
    on.exit(options(before))
    case$fit(d)
  }
  small <- function(d) {
    for (run in 1:50) {
      if (name == "mker_mnar") case$fit(d, NULL) else case$fit(d)
    }
  }
  c(
    Estimator = sprintf("`%s()`", name),
    "1e6 rows" = figure(seconds, " s"),
    "Over `lm()`" = figure(seconds / by_lm(d)$seconds, "x"),
    "Two threads" = figure(timed(on_one_thread, d)$seconds / seconds, "x"),
    "Memory" = figure(peak_memory(case$fit, d), "x"),
    "500 rows" = figure(20 * timed(small, case$data(500))$seconds, " ms")
  )
}

growth <- function(name, data, time = function(d) timed(default_fits[[name]]$fit, d)) {
  at <- sapply(c(1e6, 1e7), function(n) unlist(time(data(n))[c("seconds", "user")]))
  c(
    Fit = sprintf("`%s()`", name),
    "1e7 rows" = figure(at["seconds", 2], " s"),
    "Over 1e6" = figure(at["seconds", 2] / at["seconds", 1], "x"),
    "In user time" = figure(at["user", 2] / at["user", 1], "x")
  )
}

print_table("Against peers", lapply(peer_cases, against_peer))
print_table("Hard cases", lapply(hard_cases, against_peer))
print_table("Default fits with 30% missing", lapply(names(default_fits), default_fit))
print_table(
  "Ten million rows",
  c(
    lapply(names(default_fits), function(name) growth(name, default_fits[[name]]$data)),
    list(growth("lm", linear_data, by_lm))
  )
)
