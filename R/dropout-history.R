# What the regressions on each subject's history are offered, beside the earlier responses.

impute_argument <- "for_dropout(impute)"

# The core's `history`, with the `names` of its groups of covariates and of the auxiliary variables.
# `reference` is NULL, or the input with everyone in the reference group, whose variables it
# `names`.
history_terms <- function(formula, read, reference) {
  panel <- read$schedule
  is_due <- read$complete & read$sampling$weights > 0
  check_covariates_outlast(read, is_due)
  frame <- side_frame(formula, read$laid, impute_argument, may_be_empty = TRUE)
  auxiliary <- auxiliary_columns(frame, read, is_due)
  groups <- if (frame$with_defaults) {
    covariate_groups_by_rank(read, reference$names)
  } else {
    list(first = integer())
  }
  offered <- function(design, known) {
    own <- lapply(groups, function(columns) design$columns[columns])
    if (frame$with_defaults && !is.null(attr(read$mean$spec$terms, "offset"))) {
      own[[1]] <- c(own[[1]], list(design$offset))
    }
    changing <- c(design$columns[attr(groups, "changing")], known[auxiliary$changing])
    earlier <- do.call(c, lapply(unname(changing), earlier_values, panel))
    own <- c(
      own,
      lapply(known, list),
      if (length(earlier) > 0) list("earlier covariates" = earlier)
    )
    lapply(own, lapply, na_to_zero)
  }
  own <- offered(read$mean, auxiliary$known)
  flat <- function(groups) do.call(c, c(list(list()), unname(groups)))
  to_reference <- if (!is.null(reference)) {
    known <- if (!is.null(auxiliary$spec)) design_at(auxiliary$spec, reference, FALSE)$columns
    known <- lapply(known[names(auxiliary$known)], by_subject_if_constant, panel)
    theirs <- offered(design_at(read$mean$spec, reference, FALSE), known)
    Map(function(new, old) new - as.double(old), flat(theirs), flat(own))
  }
  if (!is.null(reference) && !any(vapply(to_reference, function(x) any(x != 0), NA))) {
    abort_input(
      "The `reference` changes no term of `%s`, so no strategy could act. Keep the `.` in that.",
      impute_argument
    )
  }
  list(
    covariates = flat(own),
    group_ends = unname(cumsum(lengths(own))),
    groups = length(own),
    to_reference = to_reference,
    at_visits = auxiliary$at_visits,
    at_entry = auxiliary$at_entry,
    sampled = is_due,
    names = list(first = attr(groups, "first"), later = names(own)[-1]),
    known = auxiliary$known
  )
}

check_covariates_outlast <- function(read, is_due) {
  is_unknown <- function(x) has_na(x) && anyNA(take(x, which(is_due)))
  spec <- read$mean$spec
  variables <- c(names(covariate_expressions(spec)), offset_names(spec))
  unknown <- names(Filter(is_unknown, unclass(read$laid$data)[variables]))
  if (length(unknown) > 0) {
    abort_input(
      c(
        "To impute a visit, its covariates must be known, but %s is not at some that were missed.",
        "Use its value at the first visit, or give it on a row with an NA response. Or only weight",
        "the rows, with `impute = FALSE`."
      ),
      code(unknown)
    )
  }
}

offset_names <- function(spec) {
  offsets <- attr(spec$terms, "offset")
  vapply(as.list(attr(spec$terms, "variables"))[-1][offsets], variable_name, "")
}

# Each row's place among its subject's, counted from one.
visits_since_entry <- function(panel) {
  sequence(tabulate(panel$subject))
}

# The positions of the design's columns, in the groups in which they are given up, from the last.
# The first group has the visit, the groups being compared and the `kept` variables, which its
# attribute `first` names. `changing` has the columns that neither subject nor visit fixes.
covariate_groups_by_rank <- function(read, kept) {
  panel <- read$schedule
  spec <- read$mean$spec
  values <- unclass(read$laid$data)[names(covariate_expressions(spec))]
  rows <- which(panel$seen)
  is_fixed_by <- function(group) {
    vapply(values, function(x) is_constant_within(unclass(x), group, rows), NA)
  }
  values <- values[!is_fixed_by(visits_since_entry(panel))]
  changing <- names(values)[!is_fixed_by(panel$subject)]
  sources <- covariates_in_columns(spec, names(read$mean$columns))
  sources <- lapply(sources, intersect, names(values))
  ranked <- ranked_covariates(values)
  labels <- vapply(sources, paste, "", collapse = ":")
  uses_kept <- function(expr) any(all.vars(expr) %in% kept)
  is_kept <- vapply(covariate_expressions(spec, ranked$name), uses_kept, NA)
  first <- ranked$name[ranked$is_compared | is_kept]
  later <- setdiff(intersect(c(ranked$name, labels[order(lengths(sources))]), labels), c("", first))
  groups <- split(seq_along(labels), factor(match(labels, later, 0), 0:length(later)))
  structure(
    stats::setNames(groups, c("first", later)),
    first = first,
    changing = which(vapply(sources, function(names) any(names %in% changing), NA))
  )
}

# A changing covariate at the visit before, and its mean over the visits before that. The earlier
# responses are judged against what those values would lead one to expect.
earlier_values <- function(x, panel) {
  x <- na_to_zero(as.double(x))
  place <- visits_since_entry(panel)
  before <- sums <- numeric(length(x))
  for (rows in split(seq_along(x), place)[-1]) {
    before[rows] <- x[rows - 1L]
    sums[rows] <- sums[rows - 1L] + before[rows - 1L]
  }
  list(before, sums / pmax(place - 2, 1))
}

# Auxiliary variables ------------------------------------------------------------------------------

# Their columns by kind: `known` at every due visit (and which of those are `changing`), or else
# partly known, and measured `at_entry` or `at_visits`.
auxiliary_columns <- function(frame, read, is_due) {
  if (is.null(frame$terms)) {
    return(list(known = list(), at_entry = list(), at_visits = list()))
  }
  response <- intersect(names(frame$variables), variable_name(read$response$expr))
  if (length(response) > 0) {
    abort_input(
      "`%s` need not name %s: the earlier responses are always used.",
      impute_argument,
      code(response)
    )
  }
  panel <- read$schedule
  design <- build_design(frame, read$rows["count"])
  columns <- design$columns[names(design$columns) != "(Intercept)"]
  columns <- lapply(lapply(columns, as.double), by_subject_if_constant, panel)
  is_constant <- vapply(columns, is_known_at_entry, NA, panel)
  is_known <- is_known_at(columns, is_due)
  list(
    known = columns[is_known],
    changing = !is_constant[is_known],
    at_entry = columns[!is_known & is_constant],
    at_visits = columns[!is_known & !is_constant],
    spec = design$spec
  )
}

# Whether a variable belongs to the subject: it is repeated unchanged, or is on first rows alone.
is_known_at_entry <- function(x, panel) {
  rows <- which(!is.na(x))
  all(rows %in% panel$starts) ||
    (anyDuplicated(panel$subject[rows]) > 0 && is_constant_within(unclass(x), panel$subject, rows))
}

by_subject_if_constant <- function(x, panel) {
  if (!anyNA(x) || !is_known_at_entry(x, panel)) {
    return(x)
  }
  rows <- which(!is.na(x))
  x[rows[match(panel$subject, panel$subject[rows])]]
}

# An auxiliary variable as the model for dropout takes it. Where it is unknown at a visit that was
# seen, it has its last known value, or else the mean or the commonest one.
known_for_dropout <- function(x, panel) {
  if (!is.atomic(x) || !is.null(dim(x)) || !anyNA(x) || all(is.na(x))) {
    return(x)
  }
  is_filled <- panel$seen | is_known_at_entry(x, panel)
  x <- by_subject_if_constant(x, panel)
  usual <- if (is.numeric(x)) {
    mean(x, na.rm = TRUE)
  } else {
    x[which.max(tabulate(match(x, x, NULL, NA)))]
  }
  last <- from_earlier_row(x, panel)
  replace(x, is_filled, replace(last, is.na(last), usual)[is_filled])
}

# The data as read, with the auxiliary variables of a `model` for dropout filled in so.
with_known_auxiliaries <- function(read, model) {
  names <- intersect(setdiff(all.vars(model), all.vars(read$input$formula)), names(read$laid$data))
  if (length(names) > 0) {
    read <- as.list(read)
    read$laid$data[names] <- lapply(read$laid$data[names], known_for_dropout, read$schedule)
  }
  read
}

# The auxiliary variables of the regressions, as further default terms for dropout.
auxiliary_staying_terms <- function(history, panel) {
  known <- function(columns) lapply(columns, known_for_dropout, panel)
  is_constant <- vapply(history$known, is_known_at_entry, NA, panel)
  columns <- c(
    history$known[is_constant],
    known(history$at_entry),
    lagged(c(history$known[!is_constant], known(history$at_visits)), panel)
  )
  lapply(columns, na_to_zero)
}
