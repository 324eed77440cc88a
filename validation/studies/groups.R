# Weights that must stand for each arm: trials with no effect, and small panels of binary responses.

# Four visits, whose errors correlate at 0.7. The log odds of leaving are `base`, plus `slope` times
# the previous response in the arms that `depend` on it.
null_trial <- function(n, slope, base = -2.2, depend = 1) {
  d <- data.frame(id = rep(seq_len(n), each = 4), visit = 1:4, arm = rep(0:1, each = 4))
  d$y <- sqrt(0.7) * rnorm(n)[d$id] + sqrt(0.3) * rnorm(4 * n)
  odds <- base + slope * c(0, d$y[-4 * n]) * d$arm %in% depend
  leaves <- d$visit > 1 & runif(4 * n) < plogis(odds)
  d$y[lower.tri(diag(4), TRUE) %*% matrix(leaves, 4) > 0] <- NA
  d
}

fit_trial <- function(d, model = NULL) {
  correction <- for_dropout(~id, ~visit, model)
  censmiss(y ~ 0 + factor(visit) + factor(visit):arm, d, correction = correction)
}

# The share of fits that find an effect at the last visit at 5%: by default, and with one slope for
# both arms. `took_in` is the share of defaults with a slope for each. A failed fit counts as
# finding one.
studies$"groups-null-trials" <- function(samples = 1000) {
  cells <- rbind(
    grid(slope = c(0, 0.35, 0.7, 1.5), base = -2.2, n = c(100, 200, 1000)),
    grid(slope = 1.5, base = -1.5, n = c(100, 200, 1000))
  )
  for_cells(cells, function(cell) {
    found <- simplify2array(for_samples(cell, samples, function() {
      d <- null_trial(cell$n, cell$slope, cell$base)
      fit <- attempt(fit_trial(d))
      rejects <- function(fit) is.null(fit) || tidy(fit)$p.value[8] < 0.05
      c(
        lost = mean(is.na(d$y[d$visit == 4])),
        rejects = rejects(fit),
        one_slope = rejects(attempt(fit_trial(d, ~ prev(y) + arm))),
        took_in = "arm:prev(y)" %in% unlist(lapply(fit$models, `[[`, "terms")),
        warned = has_warned(fit)
      )
    }))
    data.frame(samples, share_of(found["rejects", ], "rejects"), t(rowMeans(found)[-2]))
  })
}

# Subjects drawn from a real panel, whose own fit is the truth. `silent_misses` is the share of
# samples whose interval misses that with no warning.
studies$"groups-binary-panels" <- function(samples = 1000) {
  from <- function(name, package) {
    get(utils::data(list = name, package = package, envir = environment()))
  }
  panels <- list(
    toenail = with(from("toenail", "HSAUR3"), {
      data.frame(id = patientID, visit, arm = treatment, y = outcome != "none or mild")
    }),
    respiratory = with(from("respiratory", "HSAUR3"), {
      data.frame(id = subject, visit = as.integer(month), arm = treatment, y = status == "good")
    }),
    ohio = with(from("ohio", "geepack"), data.frame(id, visit = age + 3, arm = smoke, y = resp))
  )
  fit_to <- function(d) attempt(censmiss(y ~ arm * visit, d, binomial(), for_dropout(~id, ~visit)))
  for_cells(grid(data = names(panels), n = c(60, 120, 240)), function(cell) {
    whole <- panels[[cell$data]]
    truth <- coef(fit_to(whole))
    rows <- split(seq_len(nrow(whole)), whole$id)
    outcomes <- for_samples(cell, samples, function() {
      drawn <- rows[sample.int(length(rows), cell$n, replace = TRUE)]
      fit <- fit_to(transform(whole[unlist(drawn), ], id = rep(seq_along(drawn), lengths(drawn))))
      if (!is.null(fit)) default_outcomes(fit, truth)
    })
    misses <- sapply(Filter(length, outcomes), function(own) !own[, "covers"] & !own[, "warned"])
    cbind(
      summarise_outcomes(outcomes, truth),
      silent_misses = rowSums(misses, na.rm = TRUE) / samples
    )
  })
}
