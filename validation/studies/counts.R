# Censored counts: pois_censmar().

counts <- function(...) method_of(pois_censmar, Surv(y, exact) ~ x2 + x3 + x4 + x5, ...)
wrong_terms <- ~ x2 + x3 + y

# A plain status model is wrong here, which only `aipw` survives.
studies$"counts-coverage" <- function() {
  fits <- list(
    rc = counts(),
    mi = counts("mi"),
    aipw = counts("aipw"),
    "rc, plain" = counts("rc", ~.),
    "aipw, plain" = counts("aipw", ~.),
    cc = counts("cc")
  )
  for_cells(grid(n = 500), function(cell) {
    simulate_fits(cell, 2000, function() sim_pois(cell$n), fits, names(fits)[-2])
  })
}

studies$"counts-robustness" <- function() {
  fits <- list(
    "aipw, wrong status" = counts("aipw", wrong_terms),
    "aipw, wrong missing" = counts("aipw", missing_model = wrong_terms),
    "rc, wrong status" = counts("rc", wrong_terms)
  )
  for_cells(grid(n = 5000), function(cell) {
    simulate_fits(cell, 1000, function() sim_pois(cell$n), fits)
  })
}

# Tables 1 to 4 of Bousselmi, Dupuy and Karoui (2021). The default stands for a correct status
# model.
studies$"counts-paper" <- function() {
  printed <- published("bousselmi")
  fits <- list(
    full = method_of(pois_censmar, Surv(y, true_exact) ~ x2 + x3 + x4 + x5),
    cc = counts("cc"),
    rc = counts(),
    "rc, wrong status" = counts("rc", wrong_terms),
    aipw = counts("aipw"),
    "aipw, wrong missing" = counts("aipw", missing_model = wrong_terms),
    "aipw, wrong status" = counts("aipw", wrong_terms),
    mi = counts("mi"),
    "mi, wrong status" = counts("mi", wrong_terms)
  )
  table <- for_cells(unique(printed[1:3]), function(cell) {
    simulate_fits(cell, 1000, function() sim_pois(cell$n, cell$censored, cell$missing), fits)
  })
  beside(table, printed)
}
