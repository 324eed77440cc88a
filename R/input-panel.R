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
  check_limit(length(labels), "visits", "distinct visits (number each subject's 1, 2 and so on)")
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

# A subject is seen up to the first visit that is absent or incomplete. `leaves` holds those rows.
mark_dropout <- function(panel, is_missed) {
  missed <- which(is_missed)
  subject <- panel$subject[missed]
  panel$leaves <- missed[subject != c(0L, subject)[seq_along(subject)]]
  next_start <- c(panel$starts, length(is_missed) + 1L)[panel$subject[panel$leaves] + 1L]
  seen <- rep(TRUE, length(is_missed))
  seen[sequence(next_start - panel$leaves, panel$leaves)] <- FALSE
  c(panel, list(seen = seen))
}

# A variable that never changes within subjects, or within visits, is known after dropout too.
fill_known <- function(x, panel) {
  if (!is.atomic(x) || !anyNA(x)) {
    return(x)
  }
  for (group in panel[c("subject", "visit")]) {
    is_na <- any_na(na_by_variable(list(x)), length(group))
    known <- which(!is_na)
    example <- replace(rep(NA_integer_, max(group)), group[known], known)
    is_repeated <- sum(!is.na(example)) < length(known)
    if (is_repeated && all(take(x, known) == take(x, example[group[known]]))) {
      unknown <- which(is_na & !panel$seen)
      x <- take(x, replace(seq_along(group), unknown, example[group[unknown]]))
    }
  }
  x
}

hide_rows <- function(x, rows) {
  if (all(is.na(take(x, rows)))) x else take(x, replace(seq_len(NROW(x)), rows, NA))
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

# Unseen rows often lack their weight or cluster, and to drop them would hide the dropout. They take
# their subject's. Someone never seen may have none, and gets the mean weight or a cluster alone.
fill_sampling <- function(input, panel) {
  notes <- NULL
  fill <- function(values, stand_ins, outcome) {
    own <- values[first_known(values, panel)[panel$starts]]
    none <- which(is.na(own) & !panel$seen[panel$starts])
    if (length(none) > 0 && !all(is.na(own))) {
      own[none] <- stand_ins(own, length(none))
      notes <<- c(notes, sentence("%s never seen %s.", count_of(length(none), "subject"), outcome))
    }
    lacking <- which(!panel$seen & !is.na(panel$source) & is.na(values[panel$source]))
    replace(values, panel$source[lacking], own[panel$subject[lacking]])
  }
  if (anyNA(input$weights)) {
    mean_of_known <- function(own, count) mean(own, na.rm = TRUE)
    input$weights <- fill(input$weights, mean_of_known, "had no weight, and got the mean one")
  }
  if (anyNA(input$cluster$index)) {
    labels <- input$cluster$labels
    alone <- function(own, count) length(labels) + seq_len(count)
    index <- fill(input$cluster$index, alone, "had no cluster, and got one each")
    added <- max(index, length(labels), na.rm = TRUE) - length(labels)
    input$cluster$index <- index
    if (added > 0) {
      input$cluster$labels <- make.unique(c(as.character(labels), rep("unknown", added)))
    }
  }
  list(input = input, notes = notes)
}

# The `schedule`, and `input` with its data `laid` on it.
lay_panel <- function(input, id, visit, schedule) {
  id <- read_labels(id, input)
  visit <- read_visits(visit, input)
  if (is.null(id) && !is.null(visit)) {
    abort_input("`visit` needs `id`, to say whose visits they are.")
  }
  response <- plain_response(input)
  frame <- linear_frame(input$formula, input)
  labelled <- Filter(Negate(is.null), list(id, visit))
  labels <- stats::setNames(lapply(labelled, `[[`, "index"), vapply(labelled, `[[`, "", "name"))
  lacking <- any_na(na_by_variable(frame$variables), nrow(input$data))
  is_missed <- function(panel) {
    is.na(panel$source) | (is.na(response$values) | lacking)[panel$source]
  }
  lay <- function(rows) {
    panel <- from_entry(lay_schedule(id, visit, rows, schedule), is.na(response$values) & lacking)
    mark_dropout(panel, is_missed(panel))
  }
  filled <- if (anyNA(input$weights) || anyNA(input$cluster$index)) {
    fill_sampling(input, lay(suppressMessages(usable_rows(input["data"], labels))))
  }
  input <- filled$input %||% input
  rows <- usable_rows(input, labels)
  panel <- lay(rows)
  if (!any(panel$seen)) {
    abort_input("No subject has a complete first visit.")
  }
  unseen <- which(!panel$seen)
  returned <- panel$subject[unseen[!is_missed(panel)[unseen]]]
  # NULL if the input's rows already are the schedule.
  panel$moved <- if (!identical(panel$source, seq_len(nrow(input$data)))) panel$source
  response$values <- take(response$values, panel$moved)
  data <- with_variables(input$data, frame)
  laid <- replace(input, c("subset", "data"), list(NULL, take_rows(data, panel$moved)))
  lacks_covariates <- function() {
    any_na(na_by_variable(laid$data[names(frame$variables)]), length(panel$source))
  }
  if (length(unseen) > 0) {
    hidden <- names(laid$data) %in% setdiff(all.vars(response$expr), all.vars(input$formula[[3]]))
    laid$data[hidden] <- lapply(laid$data[hidden], hide_rows, unseen)
    laid$data[!hidden] <- lapply(laid$data[!hidden], fill_known, panel)
    response$values <- hide_rows(response$values, unseen)
  }

  # Someone never seen can be modelled as leaving only if their covariates are known.
  never <- which(!panel$seen[panel$starts])
  never <- never[lacks_covariates()[panel$starts[never]]]
  if (length(never) > 0) {
    keep <- which(!panel$subject %in% never)
    panel <- mark_dropout(keep_panel_rows(panel, keep), !panel$seen[keep])
    panel$moved <- panel$source
    laid$data <- take_rows(laid$data, keep)
    response$values <- response$values[keep]
  }
  returned <- sum(!returned %in% never)
  late <- if (schedule == "common") sum(panel$visit[panel$starts] > 1) else 0
  notes <- c(
    filled$notes,
    if (late > 0) {
      sentence("%s entered late, and counted from entry.", count_of(late, "subject"))
    },
    if (returned > 0) sentence("%s after a missed visit set aside.", count_of(returned, "row")),
    if (length(never) > 0) {
      sentence(
        "%s dropped for an NA in the covariates at the first visit.",
        count_of(length(never), "subject")
      )
    }
  )
  lapply(notes, inform, template = "%s")

  list(
    input = input,
    schedule = panel,
    laid = laid,
    response = response,
    frame = replace(
      frame,
      "variables",
      list(lapply(laid$data[names(frame$variables)], strip_time))
    ),
    data = data,
    id = id,
    notes = c(rows$notes, notes)
  )
}

# An input row's value on each scheduled row. An absent visit takes that of the subject's first row.
by_scheduled_row <- function(values, panel) {
  if (is.null(values) || !anyNA(panel$source)) {
    return(take(values, panel$moved))
  }
  values[ifelse(is.na(panel$source), first_known(values, panel), panel$source)]
}
