# The terms and instruments of the model for staying in a panel.

# The columns of a formula in which `prev(v)` is `v` at the visit before, and zero at the first.
lagged_columns <- function(formula, name, defaults, read) {
  previous <- previous_rows(read$schedule)
  input <- read$laid
  input$scope <- list2env(list(prev = function(x) take(x, previous)), parent = input$scope)
  frame <- side_frame(formula, input, name, may_be_empty = TRUE)
  own <- NULL
  if (!is.null(frame$terms)) {
    design <- build_design(frame, list(count = length(previous)))
    has_lag <- function(label) count_calls(str2lang(label), "prev") > 0
    is_lagged <- c(FALSE, vapply(attr(frame$terms, "term.labels"), has_lag, NA))[design$assign + 1]
    design$columns[is_lagged] <- lapply(design$columns[is_lagged], replace, read$schedule$starts, 0)
    own <- design$columns
  }
  join_columns(if (frame$with_defaults) defaults, own)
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
known_for_leavers <- function(columns, panel) {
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

# With fewer leavers, the default model for nonignorable dropout has no solution in a tenth to a
# third of samples, and gains nothing in the rest.
fewest_leavers <- 10

# `kinks` is the rule for the kinks of the default instrument.
staying_model <- function(read, method, dropout_model, instruments, kinks) {
  is_default <- is.null(dropout_model) && is.null(instruments)
  if (is_default && sum(read$sampling$weights[read$schedule$leaves] > 0) < fewest_leavers) {
    method <- "mar"
  }
  design <- read$design
  kink <- read$mean$spec$kink
  panel <- read$schedule
  at_risk <- replace(panel$seen, panel$leaves, TRUE)
  known <- known_for_leavers(design$columns, panel)
  response <- response_column(read$response, read$response$values)
  defaults <- c(if (method == "mar") lagged(response, panel) else response, known[kink])
  terms <- lagged_columns(dropout_model, "dropout_model", defaults, read)
  check_known(terms, panel$seen, "dropout_model", "seen rows", "Fill it in, or leave it out.")
  staying <- list(terms = lapply(terms, na_to_zero))
  if (method == "mar") {
    check_known(
      terms,
      at_risk,
      "dropout_model",
      "leavers",
      "Use `prev()` of it, or `method = \"mnar\"`."
    )
    return(staying)
  }

  given <- lagged_columns(instruments, "instruments", known, read)
  check_known(given, at_risk, "instruments", "subjects at risk", "Use `prev()` of it.")
  staying$instruments <- lapply(
    join_columns(terms[is_known_at(terms, panel$leaves)], given),
    na_to_zero
  )
  if (is.null(instruments) || "." %in% all.vars(instruments)) {
    offset <- known_for_leavers(list(offset = design$offset), panel)[[1]]
    model <- kinked_model(list(columns = known, offset = offset), kink)
    staying$prediction <- list(model = model, loss = pilot_loss(kinks))
  }
  staying
}

# The instrument needs only a rough fit, so its choice of kinks may stop early.
pilot_loss <- function(kinks) {
  expectile_loss(0.5, replace(kinks, c("is_hasty", "tests_next"), list(TRUE, FALSE)))
}
