# Imputing for dropout: its precision beside mmrm, and its bias when one of its two models is wrong.
# Each study follows the arm's effect at the last visit. The first needs mmrm, which conda-forge
# has: run it with `make validate-current`.

# A trial is a list of each subject's `arm` and `base`, and a matrix `y` with a column for each
# visit.
new_trial <- function(n, visits, base = rnorm(n)) {
  list(arm = rep_len(0:1, n), base = base, y = matrix(0, n, visits))
}

# Each response follows from the one before, which at the first visit is the baseline.
autoregressive <- function(trial, step) {
  before <- trial$base
  for (visit in seq_len(ncol(trial$y))) {
    trial$y[, visit] <- before <- step(before)
  }
  trial
}

trial_outcomes <- list(
  # The baseline is visit 0, and responses correlate at 0.35 + 0.65 * 0.7^lag.
  normal = function(n, visits) {
    lags <- abs(outer(0:visits, 0:visits, `-`))
    errors <- matrix(rnorm(n * (visits + 1)), n) %*% chol(0.35 + 0.65 * 0.7^lags)
    trial <- new_trial(n, visits, errors[, 1])
    replace(trial, "y", list(errors[, -1] - 0.4 * outer(trial$arm, seq_len(visits) / visits)))
  },
  # The regressions are wrong in the next three.
  curved = function(n, visits) {
    trial <- new_trial(n, visits)
    level <- 0.2 * trial$base - 0.15 * trial$arm + 0.35 * rnorm(n)
    autoregressive(trial, function(y) 0.5 * y + 0.25 * (pmin(y^2, 4) - 1) + level + 0.6 * rnorm(n))
  },
  binary = function(n, visits) {
    trial <- new_trial(n, visits)
    level <- -0.8 + 0.6 * trial$base - 0.4 * trial$arm + rnorm(n)
    autoregressive(trial, function(y) rbinom(n, 1, plogis(level + 1.2 * (y > 0))))
  },
  count = function(n, visits) {
    trial <- new_trial(n, visits)
    level <- 0.3 + 0.3 * trial$base - 0.2 * trial$arm + 0.4 * rnorm(n)
    autoregressive(trial, function(y) rpois(n, exp(level + 0.3 * log1p(pmax(y, 0)))))
  },
  # And right in the last two.
  "linear binary" = function(n, visits) {
    trial <- new_trial(n, visits, rbinom(n, 1, 0.4))
    level <- 0.2 + 0.1 * trial$base - 0.08 * trial$arm
    autoregressive(trial, function(y) rbinom(n, 1, level + 0.5 * y))
  },
  "linear count" = function(n, visits) {
    trial <- new_trial(n, visits, rpois(n, 2))
    level <- 0.8 + 0.1 * trial$base - 0.25 * trial$arm
    autoregressive(trial, function(y) rpois(n, level + 0.55 * y))
  }
)

# The log odds of leaving, less a constant. `last` and `earlier` are the two responses before, in
# standard deviations. The default model for dropout starts out right for the first two alone.
leaving_rules <- list(
  usual = function(last, earlier, arm) 0.7 * last,
  strong = function(last, earlier, arm) 1.2 * last,
  "one arm" = function(last, earlier, arm) arm * last,
  worsening = function(last, earlier, arm) (0.4 + 0.6 * arm) * (last - earlier)
)

# `law` has the `centre` and `spread` of the responses, the `rule`, and its `constant`.
with_leavers <- function(trial, law) {
  history <- (cbind(trial$base, trial$y) - law$centre) / law$spread
  is_gone <- FALSE
  for (visit in seq_len(ncol(trial$y))[-1]) {
    odds <- law$constant + law$rule(history[, visit], history[, visit - 1], trial$arm)
    is_gone <- is_gone | runif(length(odds)) < plogis(odds)
    trial$y[is_gone, visit] <- NA
  }
  trial
}

trial_rows <- function(trial) {
  id <- c(row(trial$y))
  visit <- c(col(trial$y))
  data.frame(
    id = factor(id),
    visit,
    V = factor(visit),
    arm = trial$arm[id],
    base = trial$base[id],
    y = c(trial$y)
  )
}

trial_family <- function(cell) {
  switch(sub("linear ", "", cell$outcome), binary = binomial(), count = poisson(), gaussian())
}

# From so many `subjects`: the `truth`, and a function to `draw` samples that lose the wanted share.
# `gaps` is the share of the visits before a subject's last that are skipped as well.
trial_design <- function(cell, subjects = 4e5) {
  set.seed(cell$number)
  whole <- trial_outcomes[[cell$outcome]](subjects, cell$visits)
  last <- glm.fit(
    cbind(1, whole$base, whole$arm),
    whole$y[, cell$visits],
    family = trial_family(cell)
  )
  law <- list(centre = mean(whole$y), spread = sd(whole$y), rule = leaving_rules[[cell$leaving]])
  some <- trial_outcomes[[cell$outcome]](2e4, cell$visits)
  excess <- function(constant) {
    mean(is.na(with_leavers(some, c(law, constant = constant))$y[, cell$visits])) - cell$lost
  }
  law$constant <- uniroot(excess, c(-8, 2), tol = 0.01)$root
  draw <- function() {
    trial <- with_leavers(trial_outcomes[[cell$outcome]](cell$n, cell$visits), law)
    may_skip <- col(trial$y) < rowSums(!is.na(trial$y))
    trial$y[may_skip & runif(length(may_skip)) < cell$gaps] <- NA
    trial
  }
  list(truth = unname(last$coefficients[3]), draw = draw)
}

trial_model <- y ~ 0 + V + V:base + V:arm

last_effect <- function(trial) sprintf("V%d:arm", ncol(trial$y))

our_effect <- function(trial, cell, truth, impute, model = NULL) {
  correction <- for_dropout(~id, ~visit, model)
  fit <- attempt(
    censmiss(trial_model, trial_rows(trial), trial_family(cell), correction, impute = impute)
  )
  if (!is.null(fit)) default_outcomes(fit, truth)[last_effect(trial), , drop = FALSE]
}

# The estimate and the width of its interval, or NA if mmrm finds none.
mmrm_effect <- function(trial) {
  model <- update(trial_model, . ~ . + us(V | id))
  fit <- tryCatch(suppressWarnings(mmrm::mmrm(model, trial_rows(trial))), error = function(e) NULL)
  if (is.null(fit)) {
    return(c(NA, NA))
  }
  found <- mmrm::df_1d(fit, as.double(names(coef(fit)) == last_effect(trial)))
  c(found$est, 2 * qt(0.975, found$df) * found$se)
}

# Without gaps, mmrm's estimate has a closed form (Anderson, 1957): regress each visit on all
# before.
closed_form_effect <- function(trial) {
  history <- cbind(1, trial$base, trial$arm)
  for (y in asplit(trial$y, 2)) {
    is_seen <- !is.na(y)
    y[!is_seen] <- history[!is_seen, , drop = FALSE] %*% qr.coef(qr(history[is_seen, ]), y[is_seen])
    history <- cbind(history, y)
  }
  qr.coef(qr(history[, 1:3]), c(y))[[3]]
}

# mmrm takes seconds for twelve visits. So it runs on a cell's first `peer_samples`, which give the
# ratio of widths. Without gaps the closed form gives its estimate on all the samples, and
# `closed_form_error` is the most by which the two differ on the first ones.
studies$"precision-dropout" <- function(samples = 1000) {
  cells <- rbind(
    grid(leaving = "usual", n = c(60, 200, 1000), visits = c(4, 12), lost = c(0.15, 0.4), gaps = 0),
    grid(leaving = c("strong", "one arm"), n = 200, visits = 4, lost = 0.4, gaps = 0),
    grid(leaving = "usual", n = c(60, 200), visits = 4, lost = 0.25, gaps = 0.15)
  )
  for_cells(cbind(outcome = "normal", cells), function(cell) {
    design <- trial_design(cell)
    trials <- for_samples(cell, samples, design$draw)
    on_first <- function(count, fit, ...) {
      parallel::mclapply(head(trials, count), fit, ..., mc.cores = cores)
    }
    ours <- on_first(samples, our_effect, cell, design$truth, TRUE)
    weighted <- on_first(samples, our_effect, cell, design$truth, FALSE)
    column <- function(found, name) vapply(found, function(own) c(own[, name], NA)[1], 0)
    peer_samples <- min(
      samples,
      if (cell$gaps > 0) {
        300
      } else if (cell$visits == 4) {
        40
      } else {
        10
      }
    )
    peer <- do.call(rbind, on_first(peer_samples, mmrm_effect))
    estimates <- if (cell$gaps > 0) peer[, 1] else vapply(trials, closed_form_effect, 0)
    spread_over_peer <- function(found) {
      sqrt(Reduce(
        `/`,
        diag(var(cbind(column(found, "error")[seq_along(estimates)], estimates), use = "complete"))
      ))
    }
    widths <- na.omit(cbind(column(ours, "width")[seq_len(peer_samples)], peer[, 2]))
    data.frame(
      summarise_outcomes(ours, c(effect = design$truth))[-1],
      sd_over_mmrm = spread_over_peer(ours),
      weighted_sd_over_mmrm = spread_over_peer(weighted),
      width_over_mmrm = mean(widths[, 1]) / mean(widths[, 2]),
      peer_samples,
      peer_failures = sum(is.na(peer[, 1])),
      closed_form_error = max(abs(peer[, 1] - estimates[seq_len(peer_samples)]), na.rm = TRUE)
    )
  })
}

# Where the model for dropout is to be wrong, it is named, so that it cannot take in what it lacks.
studies$"robustness-dropout" <- function(samples = 1000) {
  sizes <- c(60, 200, 1000)
  cells <- rbind(
    grid(
      wrong = "regressions",
      outcome = c("curved", "binary", "count"),
      leaving = "usual",
      n = sizes
    ),
    grid(wrong = "dropout", outcome = "normal", leaving = c("one arm", "worsening"), n = sizes),
    grid(
      wrong = "dropout",
      outcome = c("linear binary", "linear count"),
      leaving = "one arm",
      n = sizes
    )
  )
  cells <- rbind(
    cbind(cells, visits = 4, gaps = 0),
    grid(
      wrong = "regressions",
      outcome = "curved",
      leaving = "usual",
      n = 200,
      visits = 12,
      gaps = 0
    ),
    grid(
      wrong = "regressions",
      outcome = "curved",
      leaving = "usual",
      n = 200,
      visits = 4,
      gaps = 0.15
    )
  )
  for_cells(cbind(cells, lost = 0.3), function(cell) {
    # The truth's own error is then under 0.025 of a standard deviation.
    design <- trial_design(cell, max(4e5, 2000 * cell$n))
    model <- if (cell$wrong == "dropout") ~ prev(y) + arm + base
    outcomes <- for_samples(cell, samples, function() {
      our_effect(design$draw(), cell, design$truth, TRUE, model)
    })
    summarise_outcomes(outcomes, c(effect = design$truth))[-1]
  })
}
