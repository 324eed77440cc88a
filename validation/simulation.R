# What all studies share. Sample r of cell k is drawn after set.seed(10000 * k + r), so results do
# not depend on the number of cores.

studies <- list()

cores <- if (.Platform$OS.type == "windows") 1 else parallel::detectCores()

# NULL for a fit that ended in an error or did not converge. Any other kind of error is a fault.
attempt <- function(code) {
  result <- tryCatch(suppressMessages(suppressWarnings(code)), censmiss_error = function(error) {
    NULL
  })
  if (!isFALSE(result$converged)) result
}

for_samples <- function(cell, samples, one) {
  results <- parallel::mclapply(seq_len(samples), mc.cores = cores, function(sample) {
    set.seed(10000 * cell$number + sample)
    one()
  })
  stopifnot(!vapply(results, inherits, NA, "try-error"))
  results
}

# Stacks the tables that `run(cell)` gives for each row of `cells`.
for_cells <- function(cells, run) {
  tables <- lapply(seq_len(nrow(cells)), function(k) {
    data.frame(
      cells[k, , drop = FALSE],
      run(c(cells[k, , drop = FALSE], number = k)),
      row.names = NULL
    )
  })
  do.call(rbind, tables)
}

grid <- function(...) {
  rev(expand.grid(rev(list(...)), stringsAsFactors = FALSE))
}

# One row per method and coefficient, for errors and intervals of one `type`. A failed fit counts
# against coverage.
simulate_fits <- function(cell, samples, draw, fits, with_paper = character(), type = "sandwich") {
  results <- for_samples(cell, samples, function() {
    d <- draw()
    truth <- attr(d, "truth")
    lapply(setNames(nm = names(fits)), function(method) {
      fit <- attempt(fits[[method]](d))
      if (is.null(fit)) {
        return(cbind(error = truth * NA, se = NA, covers = NA, paper = NA))
      }
      errors <- function(type) censmiss:::standard_errors(vcov(fit, type))
      ends <- confint(fit, type = type)
      cbind(
        error = coef(fit) - truth,
        se = errors(type),
        covers = ends[, 1] <= truth & truth <= ends[, 2],
        paper = if (method %in% with_paper) errors("paper") else NA
      )
    })
  })
  summarise <- function(method) {
    part <- function(column) t(sapply(results, function(result) result[[method]][, column]))
    error <- part("error")
    mean_of <- function(values) colMeans(values, na.rm = TRUE)
    covered <- function(se) colSums(abs(error) <= qnorm(0.975) * se, na.rm = TRUE) / samples
    sd <- apply(error, 2, sd, na.rm = TRUE)
    coverage <- colSums(part("covers"), na.rm = TRUE) / samples
    data.frame(
      method,
      term = colnames(error),
      samples,
      failures = colSums(is.na(error)),
      bias = mean_of(error),
      bias_mc = sd / sqrt(samples),
      sd,
      se = mean_of(part("se")),
      rmse = sqrt(mean_of(error^2)),
      mae = mean_of(abs(error)),
      coverage,
      coverage_mc = sqrt(coverage * (1 - coverage) / samples),
      paper_se = mean_of(part("paper")),
      paper_coverage = if (method %in% with_paper) covered(part("paper")) else NA
    )
  }
  do.call(rbind, lapply(names(fits), summarise))
}

# A function of the data that calls `estimator` with these arguments.
method_of <- function(estimator, formula, ...) {
  arguments <- list(...)
  function(d) do.call(estimator, c(list(formula, quote(d)), arguments))
}

published <- function(paper) {
  read.csv(file.path("validation", "published", paste0(paper, ".csv")))
}

# Adds the paper's printed figures, and keeps our order of rows.
beside <- function(table, printed) {
  keys <- intersect(names(table), names(printed))
  cbind(
    table,
    printed[
      match(do.call(paste, table[keys]), do.call(paste, printed[keys])),
      setdiff(names(printed), keys),
      drop = FALSE
    ]
  )
}

# For each coefficient: its error, whether the default interval covers, that interval's width, and
# whether the fit warned of anything.
default_outcomes <- function(fit, truth) {
  ends <- suppressMessages(confint(fit))
  cbind(
    error = coef(fit) - truth,
    covers = ends[, 1] <= truth & truth <= ends[, 2],
    width = ends[, 2] - ends[, 1],
    warned = has_warned(fit)
  )
}

has_warned <- function(fit) {
  any(vapply(fit$findings, `[[`, "", "signal") != "message")
}

# `outcomes` has those of each sample, or NULL for a failed fit, which counts against coverage. The
# `bias` is in standard deviations, and `width` is over that of the normal interval with the true
# one.
summarise_outcomes <- function(outcomes, truth) {
  all <- as.data.frame(do.call(rbind, outcomes))
  of_term <- function(own, term) {
    data.frame(
      term,
      samples = length(outcomes),
      failures = length(outcomes) - nrow(own),
      sd = sd(own$error),
      bias = mean(own$error) / sd(own$error),
      coverage = sum(own$covers, na.rm = TRUE) / length(outcomes),
      width = mean(own$width, na.rm = TRUE) / (2 * qnorm(0.975) * sd(own$error)),
      warned = mean(own$warned)
    )
  }
  do.call(rbind, Map(of_term, split(all, factor(names(truth), names(truth))), names(truth)))
}
