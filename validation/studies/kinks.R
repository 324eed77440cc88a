# Kinks under dropout: mker_mnar() and kink_test(). Each table of Li and Wang (2024) is rerun for a
# spread of cells. Its errors are a (normal), b (t), and c and d (those, heteroscedastic).

kinks <- function(...) method_of(mker_mnar, y ~ x + z, ~x, ~id, ~visit, ...)
structures <- c("independence", "exchangeable", "ar1")

draw_panel <- function(cell) {
  errors <- if (cell$errors %in% c("a", "c")) "normal" else "t10"
  sim_mker(
    cell$n,
    cell$design,
    cell$tau,
    cell$n_kinks,
    errors,
    cell$errors %in% c("c", "d"),
    c(cell$change, 0)[1]
  )
}

share_of <- function(outcomes, name) {
  share <- sum(outcomes, na.rm = TRUE) / length(outcomes)
  setNames(
    data.frame(share, sqrt(share * (1 - share) / length(outcomes))),
    paste0(name, c("", "_mc"))
  )
}

# Tables 1 and 2. The number of kinks is chosen under independence, so that column is the match.
studies$"kinks-selection" <- function() {
  printed <- published("li-selection")
  table <- for_cells(printed[1:5], function(cell) {
    chosen <- simplify2array(for_samples(cell, 1000, function() {
      d <- draw_panel(cell)
      count <- function(rule) c(attempt(kinks(cell$tau, rule)(d))$n_kinks, NA)[1]
      c(count(NULL), count("test"))
    }))
    is_right <- chosen == cell$n_kinks
    data.frame(
      samples = 1000,
      failures = sum(is.na(chosen[1, ])),
      share_of(is_right[1, ], "right"),
      share_of(is_right[2, ], "test")
    )
  })
  beside(table, printed)
}

# Tables 3 and 4. `mse` is summed over the coefficients, as there.
studies$"kinks-estimates" <- function() {
  printed <- published("li-estimates")
  table <- for_cells(unique(printed[1:5]), function(cell) {
    fits <- lapply(setNames(nm = structures), function(corstr) kinks(cell$tau, 2, corstr = corstr))
    table <- simulate_fits(cell, 1000, function() draw_panel(cell), fits, "independence")
    transform(table, mse = ave(rmse^2, method, FUN = sum))
  })
  beside(table, printed)
}

# Table 5, with its 200 multiplier draws.
studies$"kinks-test" <- function() {
  printed <- published("li-test")
  table <- for_cells(printed[1:6], function(cell) {
    p_values <- simplify2array(for_samples(cell, 1000, function() {
      d <- draw_panel(cell)
      p_value <- function(fit, type) {
        c(if (!is.null(fit)) attempt(kink_test(fit, 199, type))$p.value, NA)[1]
      }
      fit <- attempt(kinks(cell$tau, 0)(d))
      c(
        p_value(fit, "joint"),
        p_value(fit, "paper"),
        p_value(attempt(kinks(cell$tau, 0, method = "cc")(d)), "joint")
      )
    }))
    rejects <- p_values <= 0.05
    data.frame(
      samples = 1000,
      failures = sum(is.na(p_values[1, ])),
      share_of(rejects[1, ], "joint"),
      share_of(rejects[2, ], "paper"),
      share_of(rejects[3, ], "cc")
    )
  })
  beside(table, printed)
}

# Eight visits, and autocorrelated covariates that vanish at dropout.
studies$"kinks-cohort" <- function() {
  fits <- lapply(setNames(nm = structures), function(corstr) kinks(n_kinks = 1, corstr = corstr))
  fits[paste0(structures, ", pooled")] <- lapply(structures, function(corstr) {
    kinks(n_kinks = 1, corstr = corstr, by_visit = FALSE)
  })
  fits$cc <- kinks(n_kinks = 1, method = "cc")
  for_cells(grid(n = 1000), function(cell) {
    simulate_fits(cell, 1000, function() sim_mker(cell$n, "cohort", n_kinks = 1), fits)
  })
}
