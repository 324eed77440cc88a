# Score tests of the terms that a model for being seen lacks: the groups being compared, the
# responses that are known for the lost rows, and a slope on those for each group. If such a term
# matters, the weighted rows do not stand for a group in those responses.
#
# A *model* here is a list with the `terms` of a binary regression. If it `adapts`, it is a default,
# and takes in what its tests call for.

# `history` holds the responses' columns, named as a formula would write them, and each is tried
# only once the model has those before it. A slope for each group on the first is called for at
# `slope_level`, shared out among the groupings.
with_omitted_tests <- function(model, groupings, history, slope_level = thresholds$check_level) {
  groupings <- Filter(function(own) length(own$labels) <= thresholds$most_tested_groups, groupings)
  model$offered <- list(
    groupings = compared_groupings(groupings),
    history = history,
    slope_level = slope_level
  )
  with_omitted_columns(model)
}

# A term is a list of its `label` in a formula, the `columns` that it adds, and what it `means`.
omitted_terms <- function(model) {
  offered <- model$offered
  is_in <- cumprod(names(offered$history) %in% names(model$terms)) == 1
  of_grouping <- function(grouping) {
    label <- deparse1(grouping$term, backtick = TRUE)
    groups <- grouping_columns(grouping)
    lacking <- if (!has_grouping(model$terms, grouping)) groups
    slopes <- function(response, name, k) {
      products <- lapply(groups, function(group) as.double(group) * response)
      list(
        label = paste(label, "*", name),
        columns = c(lacking, stats::setNames(products, paste(names(groups), name, sep = ":"))),
        means = sprintf("depends on %s in a way that differs with %s", code(name), code(label)),
        grouping = grouping$name,
        is_first_slope = k == 1
      )
    }
    known <- offered$history[is_in]
    c(
      if (!is.null(lacking)) list(main_term(label, lacking)),
      unname(Map(slopes, known, names(known), seq_along(known)))
    )
  }
  following <- utils::head(offered$history[!is_in], 1)
  terms <- c(
    if (length(following) > 0) list(main_term(names(following), following)),
    do.call(c, lapply(unname(offered$groupings), of_grouping))
  )
  Filter(function(term) !term$label %in% names(model$taken_in), terms)
}

main_term <- function(label, columns) {
  list(label = label, columns = columns, means = paste("depends on", code(label)))
}

# The core tests the columns in `omitted`.
with_omitted_columns <- function(model) {
  terms <- omitted_terms(model)
  model$candidates <- terms
  model$omitted <- do.call(c, lapply(terms, `[[`, "columns"))
  model
}

# The model with one more term: a finding's `remedy`.
with_term_taken_in <- function(model, remedy) {
  term <- Find(function(own) own$label == remedy$label, model$candidates) %||% remedy
  model$terms <- c(model$terms, term$columns[!names(term$columns) %in% names(model$terms)])
  model$taken_in[remedy$label] <- remedy$p.value
  model$own_slopes <- union(model$own_slopes, term$grouping)
  if (is.null(model$offered)) model else with_omitted_columns(model)
}

# The model as a fit keeps it: with the term that its tests most clearly call for, if any, and
# without their columns. `scores` is the core's report of them.
with_test_results <- function(model, scores, problem) {
  terms <- model$candidates
  if (!is.null(scores)) {
    term_of_column <- rep(seq_along(terms), lengths(lapply(terms, `[[`, "columns")))
    p_values <- vapply(
      seq_along(terms),
      function(k) score_p_value(scores, term_of_column == k, problem),
      0
    )
    is_slope <- vapply(terms, function(term) isTRUE(term$is_first_slope), NA)
    slope_level <- if (isTRUE(model$adapts)) model$offered$slope_level else thresholds$check_level
    levels <- ifelse(is_slope, slope_level / sum(is_slope), thresholds$check_level / sum(!is_slope))
    called <- which(p_values < levels)
    # A slope for each group can account for what looks like a longer memory, so it goes first.
    best <- called[order(!is_slope[called], p_values[called])]
    if (length(best) > 0) {
      model$called_for <- c(terms[[best[1]]][c("label", "means")], p.value = p_values[[best[1]]])
    }
  }
  model[!names(model) %in% c("offered", "candidates", "omitted")]
}

# NA if the model accounts for these columns already.
score_p_value <- function(scores, columns, problem) {
  columns <- which(columns & diag(scores$covariance) > 1e-8 * scores$sizes & scores$sizes > 1e-12)
  errors <- sqrt(diag(scores$covariance)[columns])
  statistic <- list(
    values = scores$values[columns] / errors,
    covariance = scores$covariance[columns, columns, drop = FALSE] / tcrossprod(errors)
  )
  chi_squared(statistic, problem)[["p.value"]]
}

# `setting` describes the model: the `subject` that it is for, the `argument` that gives it, that
# argument's `formula`, and its `place` in the problem.
omitted_term_finding <- function(model, setting, outcome = "That biases the estimates.") {
  term <- model$called_for
  if (is.null(term)) {
    return(NULL)
  }
  found <- diagnosable_finding(
    "omitted term",
    "%s %s (p = %.1g), which its model does not allow for. %s %s",
    capitalised(setting$subject),
    term$means,
    max(term$p.value, 1e-16),
    outcome,
    added_term_advice(term$label, setting)
  )
  with_remedy(found, if (isTRUE(model$adapts)) c(term, setting["place"]))
}

added_term_advice <- function(label, setting) {
  if (is.null(setting$argument)) {
    return("No argument changes that model.")
  }
  phrase("Use %s.", with_added_term(setting$argument, setting$formula, label))
}

# The argument with this `name`, whose formula has had the `right` side so far, with one more term.
with_added_term <- function(name, right, label) {
  # A column's name need not be code.
  term <- tryCatch(str2lang(label), error = function(error) as.symbol(label))
  parts <- c(list(right %||% quote(.)), summands(term)$parts)
  argument(name, formula_value(sum_of(parts)))
}
