# The terms and instruments of the dropout model, in `mker_mnar()`.

# The columns of a formula in which `prev(v)` is `v` at the visit before, and zero at the first.
lagged_columns <- function(formula, name, defaults, read) {
  previous <- previous_rows(read$panel)
  input <- read$input
  input$scope <- list2env(list(prev = function(x) take(x, previous)), parent = input$scope)
  frame <- side_frame(formula, input, name, may_be_empty = TRUE)
  own <- NULL
  if (!is.null(frame$terms)) {
    design <- build_design(frame, list(count = length(previous)))
    is_lagged <- grepl(
      "prev(",
      c("", attr(frame$terms, "term.labels"))[design$assign + 1],
      fixed = TRUE
    )
    design$columns[is_lagged] <- lapply(design$columns[is_lagged], replace, read$panel$starts, 0)
    own <- design$columns
  }
  without_intercept(c(if (frame$with_defaults) defaults, own))
}

without_intercept <- function(columns) {
  columns[!duplicated(names(columns)) & names(columns) != "(Intercept)"] %||% list()
}

lagged <- function(columns, panel) {
  previous <- if (length(columns) > 0) previous_rows(panel)
  values <- lapply(columns, function(x) replace(x[previous], panel$starts, 0))
  stats::setNames(values, sprintf("prev(%s)", names(columns)))
}

is_known_at <- function(columns, rows) {
  vapply(columns, function(x) !anyNA(x) || !anyNA(x[rows]), NA)
}

# Each column as it is known for leavers: itself if they have it, else its previous value.
foreseen <- function(columns, panel) {
  unknown <- !is_known_at(columns, panel$leaves)
  earlier <- lagged(columns[unknown], panel)
  columns[unknown] <- earlier
  names(columns)[unknown] <- names(earlier)
  columns
}

check_known <- function(columns, rows, name, whose, advice) {
  unknown <- names(columns)[!is_known_at(columns, rows)]
  if (length(unknown) > 0) {
    abort_input("`%s` uses %s, which is NA for some %s. %s", name, code(unknown), whose, advice)
  }
}

dropout_step <- function(method, dropout_model, instruments, design, kink, read) {
  panel <- read$panel
  at_risk <- replace(panel$seen, panel$leaves, TRUE)
  known <- foreseen(design$columns, panel)
  response <- response_column(read$response, read$response$values)
  defaults <- c(if (method == "mar") lagged(response, panel) else response, known[kink])
  terms <- lagged_columns(dropout_model, "dropout_model", defaults, read)
  check_known(terms, panel$seen, "dropout_model", "seen rows", "Fill it in, or leave it out.")
  step <- list(terms = lapply(terms, fill_gaps))
  if (method == "mar") {
    check_known(
      terms,
      at_risk,
      "dropout_model",
      "leavers",
      "Use `prev()` of it, or `method = \"mnar\"`."
    )
    return(step)
  }

  given <- lagged_columns(instruments, "instruments", known, read)
  check_known(given, at_risk, "instruments", "subjects at risk", "Use `prev()` of it.")
  step$instruments <- lapply(
    without_intercept(c(terms[is_known_at(terms, panel$leaves)], given)),
    fill_gaps
  )
  if (is.null(instruments) || "." %in% all.vars(instruments)) {
    step$prediction <- list(
      columns = lapply(known, fill_gaps),
      offset = fill_gaps(foreseen(list(offset = design$offset), panel)[[1]]),
      covariate = fill_gaps(known[[kink]])
    )
  }
  step
}

dropout_models <- function(step, correction, panel) {
  model <- function(block) {
    visits <- format(panel$labels[block$visits + 1], trim = TRUE)
    where <- if (length(visits) == 1) paste("at visit", visits) else "pooled over visits"
    how <- if (is.null(step$instruments)) {
      "regression"
    } else if (block$tempered) {
      "GMM with tempered moments"
    } else {
      "GMM"
    }
    names <- c(
      if (length(visits) == 1) "(Intercept)" else paste("visit", visits),
      names(step$terms)
    )
    model <- side_model(
      block,
      names,
      sprintf("Dropout model %s: %s %s for staying", where, step$link, how),
      terms = names(step$terms)
    )
    test <- block$overidentification
    c_model(
      model,
      instruments = c(
        names(step$instruments),
        if (!is.null(step$prediction)) "the predicted response"
      ),
      strength = block$strength,
      out_of_reach = block$out_of_reach,
      overidentification = if (isTRUE(test[2] > 0)) {
        c(
          statistic = test[1],
          df = test[2],
          p.value = stats::pchisq(test[1], test[2], lower.tail = FALSE)
        )
      }
    )
  }
  models <- lapply(correction$blocks, model)
  suffix <- vapply(
    correction$blocks,
    function(block) paste0("_", panel$labels[block$visits[1] + 1]),
    ""
  )
  stats::setNames(models, paste0("dropout", if (length(models) > 1) suffix)[seq_along(models)])
}
