# The schedule of a panel: one row for each visit that a subject was due at.

# Visits as whole numbers in their order. Text and plain factors have no reliable order.
read_visits <- function(formula, input) {
  visit <- read_labels(formula, input)
  labels <- visit$labels
  if (is.double(labels)) {
    merged <- number_values(without_rounding_errors(labels))
    return(list(name = visit$name, index = merged$index[visit$index], labels = merged$labels))
  }
  if (is.null(visit) || !is_text(labels) || is.ordered(labels)) {
    return(visit)
  }
  numbers <- suppressWarnings(as.numeric(as_utf8(as.character(labels))))
  if (anyNA(numbers) || anyDuplicated(numbers)) {
    abort_input(
      "The visits in %s (%s) have no order. Make them numbers, dates or an ordered factor.%s",
      code(visit$name),
      quoted(labels[order(!is.na(numbers))]),
      second_header_hint(labels[visit$index])
    )
  }
  list(
    name = visit$name,
    index = match(numbers, sort(numbers))[visit$index],
    labels = sort(numbers)
  )
}

# Visits closer than this share of their range differ only by rounding, as 3 / 10 and 3 * 0.1 do.
same_visit_share <- 1e-7

rounding_of_visits <- function(visits) {
  same_visit_share * diff(range(as.double(visits)))
}

# Sorted visits, of which each that differs from the one before only by rounding takes its value.
without_rounding_errors <- function(visits) {
  is_new <- c(TRUE, diff(as.double(visits)) > rounding_of_visits(visits))
  visits[is_new][cumsum(is_new)]
}

# The column of visits may be a covariate too, and must then be the same for all at one visit.
with_one_value_per_visit <- function(input, formula) {
  name <- if (is.symbol(formula[[2]])) as.character(formula[[2]])
  visits <- if (!is.null(name)) input$data[[name]]
  if (is.double(visits) && is.null(dim(visits))) {
    labels <- sort(unique(visits))
    merged <- if (length(labels) > 1 && all(is.finite(labels))) without_rounding_errors(labels)
    if (anyDuplicated(merged)) {
      input$data[[name]] <- merged[match(visits, labels)]
    }
  }
  input
}

# The `labels` of visits that look mistyped or unscheduled, their `rows`, and the `usual` number.
stray_visits <- function(panel) {
  rows <- tabulate(panel$visit[!is.na(panel$source)], length(panel$labels))
  later <- c(rev(cummax(rev(rows)))[-1], 0)
  usual <- numeric(length(rows))
  before <- 0
  for (visit in seq_along(rows)) {
    usual[visit] <- max(before, later[visit])
    before <- if (rows[visit] < thresholds$stray_share * usual[visit]) before else rows[visit]
  }
  is_stray <- rows > 0 & rows < thresholds$stray_share * usual
  if (any(is_stray)) {
    list(labels = panel$labels[is_stray], rows = rows[is_stray], usual = max(usual[is_stray]))
  }
}

# `source` is the input row at each scheduled row, or NA for a visit that has none. `starts` holds
# each subject's first scheduled row.
lay_schedule <- function(id, visit, rows, schedule) {
  subject <- if (is.null(id)) {
    seq_len(rows$count)
  } else {
    number_values(take(id$index, rows$kept))$index
  }
  visits <- if (!is.null(visit)) number_values(take(visit$index, rows$kept))
  order <- do.call(order, c(list(subject), visits["index"], method = "radix"))
  reorder <- function(x) if (is.unsorted(order)) x[order] else x
  source <- reorder(rows$kept %||% seq_len(rows$count))
  subject <- reorder(subject)
  sizes <- tabulate(subject)
  number <- if (is.null(visit)) sequence(sizes) else reorder(visits$index)
  labels <- if (is.null(visit)) seq_len(max(sizes)) else visit$labels[visits$labels]

  place <- (subject - 1) * length(labels) + number
  twice <- if (is.unsorted(place, strictly = TRUE)) which(duplicated(place))
  if (length(twice) > 0) {
    pairs <- sprintf("%s at %s", id$labels[id$index[source[twice]]], format(labels[number[twice]]))
    abort_input(
      "There is more than one row for a subject and visit: %s. Keep one of each.",
      listing(unique(pairs))
    )
  }
  # Subjects with dates of their own share only the order of their visits.
  if (schedule == "rows" && length(labels) > 2 * max(sizes)) {
    number <- sequence(sizes)
    labels <- seq_len(max(sizes))
  }
  check_limit(
    length(labels),
    "visits",
    "distinct visits",
    if (max(sizes) > limits$visits) "Keep fewer rows for each subject" else scheduling_advice
  )
  due <- as.double(length(sizes)) * length(labels)
  if (schedule == "common" && due > length(source)) {
    check_limit(due, "scheduled_rows", "scheduled visits over all subjects")
    source <- replace(rep(NA_integer_, due), place, source)
    number <- rep_len(seq_along(labels), due)
    subject <- rep(seq_along(sizes), each = length(labels))
  }
  list(
    source = source,
    subject = subject,
    starts = first_rows(subject),
    visit = number,
    labels = labels
  )
}

# A subject is not due before their first row. Rows that are `blank` only pad the schedule.
from_entry <- function(panel, blank) {
  is_padding <- function(rows) is.na(panel$source[rows]) | blank[panel$source[rows]]
  if (!any(is_padding(panel$starts))) {
    return(panel)
  }
  rows <- seq_along(panel$source)
  candidates <- c(which(!is_padding(rows)), which(!is.na(panel$source)))
  entry <- candidates[match(seq_along(panel$starts), panel$subject[candidates])]
  keep_panel_rows(panel, which(rows >= entry[panel$subject]))
}

first_rows <- function(subject) {
  sizes <- tabulate(subject)
  cumsum(sizes) - sizes + 1L
}

previous_rows <- function(panel) {
  previous <- seq_along(panel$subject) - 1L
  previous[panel$starts] <- NA
  previous
}

keep_panel_rows <- function(panel, keep) {
  subject <- number_values(panel$subject[keep])$index
  list(
    source = panel$source[keep],
    subject = subject,
    starts = first_rows(subject),
    visit = panel$visit[keep],
    labels = panel$labels
  )
}

# The input row of each scheduled row's subject at which `values` is first known.
first_known <- function(values, panel) {
  known <- which(!is.na(values[panel$source]))
  panel$source[known[match(panel$subject, panel$subject[known])]]
}

# A subject is not due after the visit in `until`, the values of a variable called `name`.
until_last_due <- function(panel, until, name, is_seen, id) {
  labels <- panel$labels
  own <- until[first_known(until, panel)]
  if (any(until[panel$source] != own, na.rm = TRUE)) {
    abort_input("`until` must be the same in all the rows of a subject, but %s is not.", code(name))
  }
  last <- if (is.factor(labels)) {
    match(encoded_as(as.character(own), levels(labels)), levels(labels))
  } else {
    own
  }
  is_like <- if (is.factor(labels)) {
    !anyNA(last[!is.na(own)])
  } else {
    is.numeric(labels) == is.numeric(own) && !is_text(own) && !is.logical(own)
  }
  if (!is_like && !all(is.na(own))) {
    abort_input(
      "`until` must be on the scale of the visits (%s), but %s is not.",
      listing(format(labels)),
      code(name)
    )
  }
  is_after <- as.double(labels)[panel$visit] > as.double(last) + rounding_of_visits(labels)
  is_after <- is_after %in% TRUE
  is_wrong <- is_after & is_seen[panel$source] %in% TRUE
  if (any(is_wrong)) {
    subjects <- id$labels[id$index[panel$source[is_wrong]]] %||% panel$source[is_wrong]
    abort_input(
      "Some subjects were seen after their last due visit in %s: %s.",
      code(name),
      listing(unique(subjects))
    )
  }
  check_until_scale(as.double(last), as.double(labels), name)
  keep_panel_rows(panel, which(!is_after))
}

check_until_scale <- function(last, visits, name) {
  last <- last[is.finite(last)]
  beyond <- last - max(visits)
  if (length(last) > 0 && (all(beyond > 0) || stats::median(beyond) > 10 * diff(range(visits)))) {
    warn(
      "%s lies far beyond the last visit, or does so for everyone. Is it in the visits' units?",
      code(name)
    )
  }
}

scheduling_advice <- paste(
  "Put them on a schedule, as in `visit = ~round(months / 6)`, and keep one row for each subject",
  "and visit. If nobody was due at fixed times, use `schedule = \"rows\"`"
)

# A visit that nobody was seen at has no row to stand for those who were due.
check_every_visit_seen <- function(panel, names) {
  has_any <- function(rows) tabulate(panel$visit * rows, length(panel$labels)) > 0
  empty <- which(has_any(panel$stays) & !has_any(panel$seen))
  if (length(empty) > 0) {
    abort_input(
      "Nobody has a complete row at visit %s: there is an NA in %s. Leave it out with `subset`.",
      listing(format(panel$labels[empty], trim = TRUE)),
      code(names)
    )
  }
}

# Visits at times of their own would leave nearly all of a common schedule missed.
check_regular <- function(panel, is_missed) {
  most <- max(tabulate(panel$subject[!is.na(panel$source)]))
  has_lost_most <- sum(!panel$stays & !is_missed) > sum(!is_missed) / 2 ||
    mean(panel$seen[panel$stays]) < 0.5
  if (length(panel$labels) > 2 * most && has_lost_most) {
    abort_input(
      "The visits seem irregular: there are %d times, and no subject has over %d. %s.",
      length(panel$labels),
      most,
      scheduling_advice
    )
  }
}
