# Repeated stratified two-stage samples from a finite population of 15 strata, each with 100 units
# of 80 people. The truth is the fit to the whole population with nothing missing.

population_shape <- c(strata = 15, units = 100, people = 80)

# Standard normal values for each person, of which `share` is common to a unit and half as much
# again to a stratum.
clustered_normals <- function(people, share) {
  shared <- function(group, share) sqrt(share) * rnorm(max(group))[group]
  shared(people$stratum, share / 2) +
    shared(people$unit, share) +
    sqrt(1 - 1.5 * share) * rnorm(nrow(people))
}

population_people <- function() {
  unit <- rep(seq_len(prod(population_shape[1:2])), each = population_shape[["people"]])
  people <- data.frame(id = seq_along(unit), unit)
  people$stratum <- (unit - 1) %/% population_shape[["units"]] + 1
  people$x <- clustered_normals(people, 0.1)
  people$z <- clustered_normals(people, 0.2)
  people$e <- clustered_normals(people, 0.05)
  people
}

# Two units from each stratum, and from those `size` people each on average. People with a high
# error are twice as likely to be drawn, and so are those of the last stratum against the first.
draw_people <- function(people, size) {
  units <- population_shape[["units"]]
  drawn <- unlist(lapply(seq_len(population_shape[["strata"]]), function(stratum) {
    (stratum - 1) * units + sample(units, 2)
  }))
  people <- people[people$unit %in% drawn, ]
  chance <- (1 + (people$e > 0)) * (1 + (people$stratum - 1) / 14)
  chance <- chance / 1.5^2 * size / population_shape[["people"]]
  people$weight <- units / 2 / chance
  people[runif(nrow(people)) < chance, ]
}

# Whether something happens with these log odds. It goes together within units, as with a common
# interviewer.
happens_together <- function(log_odds, unit) {
  noise <- sqrt(0.05) * rnorm(max(unit))[unit] + sqrt(0.95) * rnorm(length(unit))
  pnorm(noise) < plogis(log_odds)
}

# Each has the population's `rows`, a way to `hide` values in a sample, and the `fit`.
survey_designs <- list(
  times = list(
    rows = function(d) transform(d, y = 1 + x / 2 - z / 2 + e / 2, status = 1),
    hide = function(d) {
      limit <- 2.5 + log(rexp(nrow(d)))
      d$status <- as.double(d$y <= limit)
      d$y <- pmin(d$y, limit)
      d$status[happens_together(-1 - d$x / 2 + d$y / 2, d$unit)] <- NA
      d
    },
    fit = function(data) {
      er_censmar(Surv(y, status) ~ x + z, data, method = "aipw", horizon = 2)
    }
  ),
  counts = list(
    rows = function(d) transform(d, y = qpois(pnorm(e), exp(1.5 + 0.3 * x - 0.2 * z)), exact = 1),
    hide = function(d) {
      limit <- 1 + rgeom(nrow(d), 0.06)
      d$exact <- as.double(d$y < limit)
      d$y <- pmin(d$y, limit)
      d$exact[happens_together(-1.5 - d$x / 2 + d$y / 10, d$unit)] <- NA
      d
    },
    fit = function(data) pois_censmar(Surv(y, exact) ~ x + z, data)
  ),
  kinks = list(
    rows = function(d) {
      d <- d[rep(seq_len(nrow(d)), each = 4), ]
      d$visit <- 1:4
      d$x <- 3 * (2 * pnorm(sqrt(0.3) * d$x + sqrt(0.7) * rnorm(nrow(d))) - 1)
      transform(d, y = x + z - 2 * pmax(x, 0) + sqrt(0.5) * (e + rnorm(nrow(d))))
    },
    hide = function(d) {
      group <- number_of(4 * d$unit + d$visit)
      leaves <- d$visit > 1 & happens_together(-1.5 + 0.4 * d$y, group)
      d$y[ave(leaves, d$id, FUN = cumsum) > 0] <- NA
      d
    },
    fit = function(data) mker_mnar(y ~ x + z, data, ~x, ~id, ~visit, n_kinks = 1)
  ),
  composite = list(
    rows = function(d) transform(d, y = 1 + x / 2 + z + e),
    hide = function(d) {
      transform(d, x = replace(x, happens_together(-1.3 + 0.4 * y - z / 2, unit), NA))
    },
    fit = function(data) wcqr_miss(y ~ x + z, data, missing_model = ~ . + y)
  ),
  quantiles = list(
    rows = function(d) transform(d, y = 1 + x / 2 + z + e),
    hide = function(d) transform(d, x = replace(x, happens_together(-1 + x / 2, unit), NA)),
    fit = function(data) elwqr_mnar(y ~ x + z, data)
  )
)

number_of <- function(values) match(values, unique(values))

# `ignoring` is the coverage of a fit that ignores the design. Quick fits get more samples.
run_survey <- function(cell, samples = if (cell$design %in% c("times", "counts")) 4000 else 1000) {
  own <- survey_designs[[cell$design]]
  set.seed(match(cell$design, names(survey_designs)))
  people <- population_people()
  population <- own$rows(people)
  truth <- coef(attempt(own$fit(population)))
  rows_of <- split(seq_len(nrow(population)), population$id)
  outcomes <- for_samples(cell, samples, function() {
    # A unit in which nobody is drawn would not be in the design, so such a sample is drawn again.
    drawn <- NULL
    while (length(unique(drawn$unit)) < 2 * population_shape[["strata"]]) {
      drawn <- draw_people(people, cell$size)
    }
    d <- population[unlist(rows_of[drawn$id], use.names = FALSE), ]
    d$weight <- drawn$weight[match(d$id, drawn$id)]
    d <- own$hide(d)
    design <- survey::svydesign(~unit, strata = ~stratum, weights = ~weight, data = d)
    if (cell$variance == "replicates") {
      design <- survey::as.svrepdesign(design, "Fay", fay.rho = 0.3)
    }
    fit <- attempt(own$fit(design))
    plain <- attempt(own$fit(d))
    lapply(list(design = fit, plain = plain), function(fit) {
      if (!is.null(fit)) default_outcomes(fit, truth)
    })
  })
  summary_of <- function(name) summarise_outcomes(lapply(outcomes, `[[`, name), truth)
  cbind(summary_of("design"), ignoring = summary_of("plain")$coverage)
}

studies$"surveys-coverage" <- function() {
  cells <- rbind(
    grid(design = names(survey_designs), variance = "linearised", size = c(10, 30)),
    grid(design = names(survey_designs), variance = "replicates", size = 30)
  )
  for_cells(cells, run_survey)
}
