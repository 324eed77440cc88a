# A panel with a kinked mean, as a problem takes it.

read_panel <- function(input, kink, id, visit, schedule) {
  read <- lay_panel(input, id, visit, schedule)
  schedule <- read$schedule
  rows <- list(kept = schedule$moved, count = length(schedule$source), notes = read$notes)
  design <- build_design(read$frame, rows["count"], if (!all(schedule$seen)) which(schedule$seen))
  kink <- kink_column(kink, design$spec)
  sampling <- panel_sampling(read$input, read$id, schedule)
  mean <- list(
    model = kinked_model(design, kink),
    spec = new_spec("kinked", c(design$spec, list(kink = kink))),
    data = read$data
  )
  check_size(mean, schedule$seen & sampling$weights > 0)
  panel <- list(
    subject = schedule$subject - 1L,
    # Every entry counts as the first visit. Among those at risk at a later one, entrants would be
    # stayers who could not have left, and who have no visit before.
    visit = replace(schedule$visit, schedule$starts, 1L) - 1L,
    seen = schedule$seen,
    labels = schedule$labels,
    covariates_outlast_dropout = !any(vapply(design$columns, anyNA, NA))
  )
  own <- list(
    rows = rows,
    mean = mean,
    sampling = sampling,
    panel = panel,
    design = design
  )
  c(own, read[c("input", "response", "schedule", "laid")])
}

# The units are the subjects, or clusters of them.
panel_sampling <- function(input, id, schedule) {
  units <- input$cluster %||% id
  cluster <- by_scheduled_row(units$index, schedule)
  if (!is.null(input$survey)) {
    check_subjects_in_units(input, schedule)
  } else if (!is.null(input$cluster) && changes_within_subjects(cluster, schedule)) {
    abort_input(
      "Each subject must lie within one cluster, but %s changes within some.",
      code(input$cluster$name)
    )
  }
  weights <- by_scheduled_row(input$weights, schedule)
  survey <- survey_on_rows(input$survey, by_scheduled_row(seq_len(nrow(input$data)), schedule))
  new_sampling(weights, cluster, units$labels, length(schedule$seen), survey)
}

changes_within_subjects <- function(values, schedule) {
  any(values != values[previous_rows(schedule)], na.rm = TRUE)
}

seen_subjects <- function(read) {
  starts <- read$schedule$starts
  sum(read$schedule$seen[starts] & read$sampling$weights[starts] > 0)
}
