# Lays a panel's rows on the schedule of visits: one row for each visit that a subject was due at.

# Visits as whole numbers in their order. Text and plain factors have no reliable order.
read_visits <- function(formula, input) {
  visit <- read_labels(formula, input)
  labels <- visit$labels
  if (is.null(visit) || !is_text(labels) || is.ordered(labels)) {
    return(visit)
  }
  numbers <- suppressWarnings(as.numeric(as.character(labels)))
  if (anyNA(numbers) || anyDuplicated(numbers)) {
    abort_input(
      "The visits in %s (%s) have no order. Make them numbers, dates or an ordered factor.",
      code(visit$name),
      quoted(labels[order(!is.na(numbers))])
    )
  }
  list(
    name = visit$name,
    index = match(numbers, sort(numbers))[visit$index],
    labels = sort(numbers)
  )
}

renumber <- function(index) {
  cumsum(tabulate(index) > 0)[index]
}

# `source` is the input row at each scheduled row, or NA for a visit that has none.
lay_schedule <- function(id, visit, kept, schedule) {
  subject <- if (is.null(id)) seq_along(kept) else renumber(id$index[kept])
  order <- if (is.null(visit)) {
    order(subject, method = "radix")
  } else {
    order(subject, visit$index[kept], method = "radix")
  }
  source <- kept[order]
  subject <- subject[order]
  position <- sequence(tabulate(subject))
  number <- if (is.null(visit)) position else renumber(visit$index[source])
  labels <- if (is.null(visit)) {
    seq_len(max(position))
  } else {
    visit$labels[sort(unique(visit$index[source]))]
  }

  twice <- which(position > 1 & number == c(0L, number[-length(number)]))
  if (length(twice) > 0) {
    pairs <- sprintf("%s at %s", id$labels[id$index[source[twice]]], format(labels[number[twice]]))
    abort_input(
      "There is more than one row for a subject and visit: %s. Keep one of each.",
      listing(unique(pairs))
    )
  }
  # Subjects with dates of their own share only the order of their visits.
  if (schedule == "rows" && length(labels) > 2 * max(position)) {
    number <- position
    labels <- seq_len(max(position))
  }
  check_limit(length(labels), "visits", "visits (number them, or use `schedule = \"rows\"`)")
  due <- as.double(max(subject)) * length(labels)
  if (schedule == "common" && due > length(source)) {
    check_limit(due, "scheduled_rows", "scheduled visits over all subjects")
    source <- replace(rep(NA_integer_, due), (subject - 1L) * length(labels) + number, source)
    number <- rep_len(seq_along(labels), due)
    subject <- rep(seq_len(max(subject)), each = length(labels))
  }
  list(source = source, subject = subject, visit = number, labels = labels)
}

is_first_row <- function(panel) {
  panel$subject != c(0L, panel$subject[-length(panel$subject)])
}

previous_rows <- function(panel) {
  replace(seq_along(panel$subject) - 1L, is_first_row(panel), NA)
}

# A subject is seen up to the first visit that is absent or incomplete.
mark_dropout <- function(panel, complete) {
  misses <- cumsum(!complete)
  first <- is_first_row(panel)
  earlier <- (misses - !complete)[first][cumsum(first)]
  panel$seen <- misses == earlier
  panel$leaves <- !complete & misses == earlier + 1
  panel
}

# A variable that never changes within subjects, or within visits, is known after dropout too.
fill_known <- function(x, panel) {
  if (!is.atomic(x) || !anyNA(x)) {
    return(x)
  }
  for (group in panel[c("subject", "visit")]) {
    is_gap <- any_gap(gaps_in(list(x)), length(group))
    known <- which(!is_gap)
    example <- replace(rep(NA_integer_, max(group)), group[known], known)
    is_repeated <- sum(!is.na(example)) < length(known)
    if (is_repeated && all(take(x, known) == take(x, example[group[known]]))) {
      gaps <- which(is_gap & !panel$seen)
      x <- take(x, replace(seq_along(group), gaps, example[group[gaps]]))
    }
  }
  x
}

keep_panel_rows <- function(panel, keep) {
  by_row <- c("source", "subject", "visit", "seen", "leaves")
  panel[by_row] <- lapply(panel[by_row], `[`, keep)
  panel$subject <- renumber(panel$subject)
  panel
}

# The panel, and `input` with its data laid on the schedule.
read_panel <- function(input, id, visit, schedule) {
  id <- read_labels(id, input)
  visit <- read_visits(visit, input)
  if (is.null(id) && !is.null(visit)) {
    abort_input("`visit` needs `id`, to say whose visits they are.")
  }
  response <- plain_response(input)
  frame <- linear_frame(input$formula, input)
  labelled <- Filter(Negate(is.null), list(id, visit))
  rows <- usable_rows(
    input,
    stats::setNames(lapply(labelled, `[[`, "index"), vapply(labelled, `[[`, "", "name"))
  )
  panel <- lay_schedule(id, visit, rows$kept %||% seq_len(rows$count), schedule)
  gaps <- gaps_in(c(list(response$values), frame$variables))
  complete <- !is.na(panel$source) & !any_gap(gaps, nrow(input$data))[panel$source]
  panel <- mark_dropout(panel, complete)
  if (!any(panel$seen)) {
    abort_input("No subject has a complete first visit.")
  }
  returned <- sum(complete & !panel$seen)

  laid <- replace(input, "subset", list(NULL))
  laid$data <- take_rows(
    with_variables(input$data, frame),
    if (!identical(panel$source, seq_len(nrow(input$data)))) panel$source
  )
  covariates <- all.vars(input$formula[[3]])
  if (!all(panel$seen)) {
    laid$data[] <- Map(
      function(x, name) {
        if (!name %in% setdiff(all.vars(response$expr), covariates)) {
          fill_known(x, panel)
        } else {
          take(x, replace(seq_along(panel$seen), !panel$seen, NA))
        }
      },
      laid$data,
      names(laid$data)
    )
  }
  # Someone never seen can be modelled as leaving only if their covariates are known.
  unknown <- any_gap(gaps_in(laid$data[names(frame$variables)]), length(panel$seen))
  never <- panel$subject[is_first_row(panel) & !panel$seen & unknown]
  if (length(never) > 0) {
    keep <- which(!panel$subject %in% never)
    returned <- sum((complete & !panel$seen)[keep])
    panel <- keep_panel_rows(panel, keep)
    laid$data <- take_rows(laid$data, keep)
  }
  notes <- c(
    if (returned > 0) sentence("%s after a missed visit set aside.", count_of(returned, "row")),
    if (length(never) > 0) {
      sentence(
        "%s dropped for an NA in the covariates at the first visit.",
        count_of(length(never), "subject")
      )
    }
  )
  lapply(notes, inform, template = "%s")
  response$values <- replace(response$values[panel$source], !panel$seen, NA)
  list(
    panel = panel,
    input = laid,
    response = response,
    frame = replace(
      frame,
      "variables",
      list(lapply(laid$data[names(frame$variables)], strip_time))
    ),
    data = with_variables(input$data, frame),
    id = id,
    notes = c(rows$notes, notes)
  )
}

# An input row's value on each scheduled row. An absent visit takes that of the subject's first row.
by_scheduled_row <- function(values, panel) {
  if (is.null(values) || !anyNA(panel$source)) {
    return(values[panel$source])
  }
  present <- which(!is.na(panel$source))
  first <- panel$source[present[match(panel$subject, panel$subject[present])]]
  values[ifelse(is.na(panel$source), first, panel$source)]
}
