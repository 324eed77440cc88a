# A panel, as a problem takes it.

# `shape` has any `start` and `kink`, and `layout` is as for `lay_panel()`.
read_panel <- function(input, response, shape, layout) {
  input <- with_one_value_per_visit(input, layout$visit)
  frame <- mean_frame(input, shape$start)
  laid <- lay_panel(input, response, frame, layout)
  schedule <- laid$schedule
  rows <- list(kept = schedule$moved, count = length(schedule$source), notes = laid$notes)
  frame$variables <- lapply(laid$laid$data[names(frame$variables)], strip_time)
  frame$is_wanted_unseen <- layout$fills_unseen
  mean <- build_mean(
    frame,
    rows["count"],
    laid$response$values,
    laid$laid,
    schedule$seen,
    shape$kink
  )
  mean$data <- laid$data
  sampling <- panel_sampling(laid$input, laid$id, schedule)
  check_size(mean, schedule$seen & sampling$weights > 0)
  panel <- list(
    subject = schedule$subject - 1L,
    # Every entry counts as the first visit. Among those at risk at a later one, entrants would be
    # stayers who could not have left, and who have no visit before.
    visit = replace(schedule$visit, schedule$starts, 1L) - 1L,
    seen = schedule$seen,
    stays = if (!identical(schedule$stays, schedule$seen)) schedule$stays,
    labels = schedule$labels,
    covariates_outlast_dropout = !any(vapply(mean$columns, anyNA, NA))
  )
  new_read(
    laid$input,
    rows,
    laid$response,
    mean,
    shape,
    sampling,
    laid$complete,
    laid$incomplete_names,
    panel = panel,
    schedule = schedule,
    laid = laid$laid,
    input_response = response$values,
    stray_visits = laid$stray_visits
  )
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
