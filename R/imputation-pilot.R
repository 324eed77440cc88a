# Settles the points and the working models before the fit, which then holds them fixed.

# The models are fitted again at most this often, to take in terms or to place the points better.
most_pilot_rounds <- 4

# The `setting` of the working models, but for the response's candidate.
imputation_setting <- function(holes, read) {
  schedule <- read$schedule
  weights <- read$sampling$weights
  source <- read$rows$kept
  if (!is.null(schedule)) {
    present <- which(!is.na(schedule$source))
    source <- schedule$source[present[match(schedule$subject, schedule$subject[present])]]
    sizes <- tabulate(schedule$subject)
    weights <- cell_sums(weights, schedule$subject, length(sizes)) / sizes
  }
  sources <- list(
    data = read$mean$on_rows,
    targets = lapply(holes$targets, take, source),
    lacking = lapply(holes$lacking, take, source),
    is_used = read$sampling$weights > 0 & (schedule$seen %||% TRUE)
  )
  of_cases <- lapply(sources$targets, take, schedule$starts)
  is_seen <- lapply(of_cases, function(x) !is.na(x) & weights > 0)
  covariates <- Map(coded_covariate, of_cases, names(of_cases), is_seen)
  # Continuous ones come first, and then the better seen, whatever their order in the formula.
  order <- order(
    !vapply(covariates, function(own) is.null(own$support), NA),
    -vapply(is_seen, sum, 0),
    number_values(as.character(names(covariates)))$index
  )
  sources$targets <- sources$targets[order]
  check_seen_together(is_seen)
  further_spec <- function(frame) {
    frame$variables <- lapply(unclass(sources$data)[names(frame$variables)], strip_time)
    build_design(frame, read$rows["count"])$spec
  }
  list(
    specs = c(list(read$mean$spec), lapply(holes$frames[-1], further_spec)),
    sources = sources,
    covariates = covariates[order],
    weights = weights,
    sizes = if (!is.null(schedule)) sizes,
    firsts = schedule$starts,
    scope = read$input$scope,
    adapts = holes$adapts,
    response_name = read$response$name
  )
}

# Nothing shows how two variables go together unless some rows have both.
check_seen_together <- function(is_seen) {
  for (k in seq_along(is_seen)[-1]) {
    together <- vapply(is_seen[seq_len(k - 1)], function(other) sum(other & is_seen[[k]]), 0)
    if (min(together) < thresholds$fewest_seen_together) {
      names <- lapply(c(names(which.min(together)), names(is_seen)[k]), code)
      rows <- count_of(min(together), "row")
      give_up_imputing("%s and %s are seen together in %s", names[[1]], names[[2]], rows)
    }
  }
}

with_candidate <- function(setting, candidate, read) {
  setting$candidate <- candidate
  if (is.null(setting$sizes) && !is.null(candidate$response) && anyNA(read$response$values)) {
    setting$lacks_response <- is.na(read$response$values)
  }
  if (!is.null(setting$sizes)) {
    setting$history <- response_history(candidate$pieces, read)
  }
  setting
}

# In a panel each response is also regressed on the subject's last one seen, and on the mean of all
# so far. Their slopes change those of the covariates, so the first, the second and the later
# responses are `groups` with a model each, as far as their rows go round.
response_history <- function(pieces, read) {
  schedule <- read$schedule
  earlier_sum <- function(x) {
    before <- cumsum(x) - x
    before - before[schedule$starts][schedule$subject]
  }
  seen <- schedule$seen
  count <- earlier_sum(seen)
  last <- c(1, cummax(seq_along(seen) * seen))[seq_along(seen)]
  of_piece <- function(piece) {
    values <- na_to_zero(piece$values) * seen
    list(last = values[pmax(last, 1)] * (count > 0), mean = earlier_sum(values) / pmax(count, 1))
  }
  room <- thresholds$seen_per_term * (length(read$mean$spec$names) + 2)
  most <- sum(vapply(1:2, function(own) sum(seen & count >= own) >= room, NA))
  columns <- c(do.call(c, lapply(pieces, of_piece)), list(later = as.double(count > 0)))
  list(columns = columns, groups = lapply(0:most, function(own) pmin(count, most) == own))
}

# The pool of columns on the problem's own rows, with a stand-in in each hole.
pool_of_stand_ins <- function(setting) {
  layout <- list(counts = rep(1L, length(setting$weights)), sizes = setting$sizes)
  stand_ins <- lapply(unname(setting$covariates), function(own) na_to_zero(own$values))
  column_pool(setting, stand_ins, split_rows(layout))
}

# What the core needs to place the points. A case without weight is left with one.
core_holes <- function(setting, pool, read) {
  weights <- setting$weights
  pieces <- setting$candidate$pieces
  variable <- function(coded, is_hole, has_long_tails) {
    list(
      values = replace(na_to_zero(coded$values), is_hole & weights > 0, NA),
      levels = if (!is.null(coded$support)) length(coded$support),
      has_long_tails = has_long_tails
    )
  }
  variables <- lapply(unname(setting$covariates), function(own) {
    variable(own, is.na(own$values), FALSE)
  })
  known <- lapply(pool$columns[pool$known], function(x) {
    if (is.null(setting$firsts)) x else x[setting$firsts]
  })
  if (is.null(setting$lacks_response)) {
    of_response <- do.call(c, lapply(pieces, function(own) list(own$values, own$sides)))
    known <- c(known, lapply(Filter(length, of_response), case_means, read$schedule))
  } else {
    variables <- c(variables, lapply(pieces, variable, setting$lacks_response, TRUE))
  }
  list(
    cases = length(weights),
    weights = weights,
    known = c(intercept_column(length(weights)), known),
    variables = variables,
    order = ranked_cases(lapply(variables, `[[`, "values"), known, setting, read) - 1L
  )
}

case_means <- function(x, schedule) {
  if (is.null(schedule)) {
    return(na_to_zero(x))
  }
  sums <- function(x) cell_sums(as.double(x), schedule$subject, length(schedule$starts))
  sums(na_to_zero(x)) / pmax(sums(!is.na(x)), 1)
}

# The incomplete cases by their pattern and then by all that they hold, so that the order of the
# data has no say. Rounding keeps ties as they are in any units.
ranked_cases <- function(values, known, setting, read) {
  is_hole <- lapply(values, is.na)
  cases <- which(any_na(is_hole, length(setting$weights)))
  key <- function(x) {
    x <- x[cases]
    x <- x - min(x, Inf, na.rm = TRUE)
    round(x / max(x, .Machine$double.xmin, na.rm = TRUE) * exp(15))
  }
  cluster <- take(read$sampling$cluster, setting$firsts)
  keys <- lapply(
    c(is_hole, values, rev(known), list(setting$weights), if (!is.null(cluster)) list(cluster)),
    key
  )
  cases[do.call(order, c(unname(keys), method = "radix"))]
}

# Each regression needs more seen values than terms, and all together must fit in time and memory.
check_room <- function(setting, pool) {
  terms <- working_terms(setting, pool, list())
  coded <- c(setting$covariates, setting$candidate$pieces[1])
  widths <- c(terms$widths[seq_along(setting$covariates)], 1 + terms$free)
  of_law <- function(own) if (own$law == "categorical") length(own$support) - 1 else 1
  check_limit(
    sum(widths * vapply(coded, of_law, 0)),
    "working",
    "coefficients in the working models"
  )
  seen <- vapply(coded, function(own) sum(!is.na(own$values)), 0)
  thin <- which(seen < thresholds$seen_per_term * widths)[1]
  if (!is.na(thin)) {
    give_up_imputing(
      "%s has only %s for a working model with %s",
      code(c(names(setting$covariates), setting$response_name)[thin]),
      count_of(seen[thin], "seen value"),
      count_of(widths[thin], "term")
    )
  }
}

# All that follows from a set of `points` and the `state` of the models: the core's `working`
# models, with what they were made from.
at_points <- function(setting, points, state, read) {
  layout <- list(counts = as.integer(points$counts), sizes = setting$sizes)
  split <- split_rows(layout)
  values <- lapply(points$variables, `[[`, "values")
  pool <- column_pool(setting, values, split)
  terms <- working_terms(setting, pool, state)
  designs <- design_terms(terms, pool)
  models <- working_models(setting, terms, values, split, state)
  log_volumes <- points$log_volumes
  log_share_at <- setting$candidate$pieces[[1]]$log_share_at
  if (!is.null(log_share_at) && !is.null(setting$lacks_response)) {
    shares <- log_share_at(values[[length(values)]])
    log_volumes <- log_volumes + shares * (setting$lacks_response & layout$counts > 1)[split$parent]
  }
  working <- c(
    layout,
    list(
      cases = length(layout$counts),
      rows = length(split$parent),
      log_volumes = log_volumes,
      fractions = points$fractions,
      weights = read$sampling$weights,
      columns = unname(pool$columns),
      designs = lapply(designs, core_terms),
      models = core_models(models, designs, split, state$starts)
    )
  )
  make_room(working$rows)
  as.list(environment())[c("working", "split", "values", "pool", "terms", "designs", "models")]
}

# R cannot see the core's memory, and so would not clear its own before a job on this many rows.
make_room <- function(rows) {
  if (rows > 5e5) {
    gc()
  }
}

# The value of `code`. If the working models fail in it, the attempt to impute ends.
unless_models_fail <- function(code) {
  tryCatch(code, censmiss_convergence_error = function(error) {
    give_up_imputing("the seen values do not determine the working models")
  })
}

# One fit of the working models. It gives the next `points` and `state`, the `tests` of what the
# models lack, and their `merit` by Akaike's criterion. It `is_resolved` if its own points lay close
# enough to show the spread of the holes.
pilot_round <- function(setting, holes, points, state, read) {
  at <- at_points(setting, points, state, read)
  lacking <- lacking_terms(at$models, at$terms, at$pool, state, holes$cases)
  tested <- which(lengths(lacking) > 0)
  core_group <- function(own) list(predictor = own$predictor, terms = core_terms(own$terms))
  check <- function(k) list(model = k - 1L, lacking = lapply(lacking[[k]], core_group))
  problem <- list(
    rows = read$rows$count,
    sampling = read$sampling,
    holes = holes,
    working = at$working,
    values = at$values,
    has_start = !is.null(state$starts),
    checks = lapply(tested, check)
  )
  found <- unless_models_fail(run_core(problem, read$input$control, "pilot"))
  state$starts <- named_starts(found$models, at$models, at$designs)
  state$informed <- which(vapply(found$models, `[[`, NA, "is_informed"))
  slopes <- read$sampling$weights * setting$candidate$log_slopes
  tests <- Map(model_tests, lacking[tested], found$tests, tested, list(at), list(read))
  list(
    setting = setting,
    holes = holes,
    points = found$points,
    state = state,
    tests = do.call(c, tests),
    is_resolved = isTRUE(found$effective_points >= thresholds$fewest_effective_points) ||
      is.nan(found$effective_points),
    merit = found$log_likelihood + sum(slopes, na.rm = TRUE) - length(unlist(state$starts))
  )
}

# For each kind of remedy of one model, its strongest term: the `z` value, and the `count` of the
# model's tests.
model_tests <- function(groups, found, model, at, read) {
  terms <- do.call(c, lapply(groups, `[[`, "terms"))
  kinds <- unlist(lapply(groups, function(own) rep(own$kind, length(own$terms))))
  z <- abs(normal_equivalents(found$z, design_degrees(list(sampling = read$sampling))))
  strongest <- order(-signif(z, 6))
  lapply(strongest[!duplicated(kinds[strongest])], function(j) {
    list(
      model = model,
      name = at$models[[model]]$name,
      kind = kinds[j],
      term = terms[[j]],
      label = term_label(terms[[j]], at$pool),
      z = z[j],
      count = length(z)
    )
  })
}

# The tests that fail at this `level`, and by at least this correlation.
failed_tests <- function(pilot, level, correlation) {
  least <- correlation * sqrt(sum(pilot$setting$weights > 0))
  Filter(function(own) is_significant(own$z, own$count, level) && own$z > least, pilot$tests)
}

# A wrong mean makes the spread and the shape seem wrong too, so each model takes in one thing, and
# its mean first.
with_remedies <- function(state, failed) {
  is_of_mean <- vapply(failed, function(own) own$kind %in% c("powers", "products"), NA)
  failed <- failed[order(!is_of_mean)]
  for (test in failed[!duplicated(vapply(failed, `[[`, 0, "model"))]) {
    added <- if (test$kind %in% c("spread", "shape")) test$model else test$term
    state[[test$kind]] <- unique(c(state[[test$kind]], list(added)))
    state$taken_in <- c(state$taken_in, list(test))
  }
  state
}

# The last pilot fit, for the best of the response's candidates.
settled_pilot <- function(holes, read) {
  of_covariates <- imputation_setting(holes, read)
  seen <- !is.na(read$response$values) & read$sampling$weights > 0
  first_round <- function(candidate) {
    setting <- with_candidate(of_covariates, candidate, read)
    pool <- pool_of_stand_ins(setting)
    check_room(setting, pool)
    setting$thin <- thinly_seen(setting, pool)
    holes <- core_holes(setting, pool, read)
    problem <- list(rows = read$rows$count, holes = holes)
    points <- unless_models_fail(run_core(problem, read$input$control, "first_points"))
    pilot_round(setting, holes, points, list(), read)
  }
  attempt <- function(code) tryCatch(code, censmiss_imputation_error = identity)
  pilot <- NULL
  for (candidate in response_candidates(read$response, seen, holes$loss)) {
    found <- attempt(first_round(candidate))
    if (is.null(pilot) || isTRUE(found$merit > (pilot$merit %||% -Inf))) {
      pilot <- found
    }
  }
  if (inherits(pilot, "error")) {
    stop(pilot)
  }
  for (round in seq_len(most_pilot_rounds)) {
    failed <- if (holes$adapts) {
      failed_tests(pilot, thresholds$working_level, thresholds$least_taken_correlation)
    }
    state <- with_remedies(pilot$state, failed)
    found <- if (length(failed) > 0 || !pilot$is_resolved) {
      attempt(pilot_round(pilot$setting, pilot$holes, pilot$points, state, read))
    }
    # Models that cannot be fitted with a term stay as they were, and their finding stands.
    if (is.null(found$merit)) {
      break
    }
    pilot <- found
  }
  if (!pilot$is_resolved) {
    give_up_imputing(
      "the other variables all but fix an incomplete one, leaving its model no error"
    )
  }
  pilot
}
