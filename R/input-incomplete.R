# Data whose covariates may be incomplete.

# `formulas` holds the models' formulas by name, with NULL for a default.
read_incomplete <- function(input, start, formulas, more = list()) {
  response <- plain_response(input)
  frame <- mean_frame(input, start)
  lacking <- na_by_variable(frame$variables)
  incomplete <- any_na(lacking, nrow(input$data))
  frames <- Map(
    side_frame,
    lapply(formulas, function(formula) if (any(incomplete)) formula),
    list(input),
    names(formulas)
  )
  modelled <- intersect(
    unlist(lapply(frame$calls[match(names(lacking), names(frame$variables))], all.vars)),
    names(input$data)
  )
  for (name in names(frames)) {
    check_always_seen(frames[[name]], name, modelled, incomplete, !is.na(response$values))
  }
  needed <- c(
    response_column(response, response$values),
    unlist(lapply(unname(frames), `[[`, "variables"), recursive = FALSE),
    more
  )
  rows <- usable_rows(input, needed)
  response$values <- take(response$values, rows$kept)

  sampling <- sampling_on_rows(input, rows)
  complete <- !take(incomplete, rows$kept)
  usable <- complete & sampling$weights > 0
  if (!any(usable)) {
    abort_input("No row is complete: each has an NA in %s.", code(names(lacking)))
  }
  mean <- build_mean(frame, rows, response$values, input, complete)
  check_size(mean, usable)
  list(
    input = input,
    rows = rows,
    response = response,
    mean = mean,
    sampling = sampling,
    frames = frames,
    complete = complete,
    always_seen = Filter(Negate(anyNA), mean$columns),
    incomplete_names = names(lacking)
  )
}

# Dropping the rows where such a term is NA would drop the very rows that it is to explain.
check_always_seen <- function(frame, name, modelled, incomplete, has_response) {
  for (k in seq_along(frame$variables)) {
    is_na <- any_na(na_by_variable(frame$variables[k]), length(incomplete)) & has_response
    if (any(is_na) && (any(all.vars(frame$calls[[k]]) %in% modelled) || all(is_na[incomplete]))) {
      abort_input(
        "`%s` uses %s, which incomplete rows lack. Use only variables that are always seen.",
        name,
        code(names(frame$variables)[k])
      )
    }
  }
}
