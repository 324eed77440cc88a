# Reference-based analyses: what each leaver's mean response is taken to be after dropout.

# In the order of the core's numbers, each with its words. `%s` is the reference group.
strategy_words <- c(
  mar = "go on like those of their own group who stayed",
  jump = "jump to the mean %s",
  copy = "go on like those %s who had their history",
  increments = "keep what they had gained, and then change as the mean does %s"
)

check_strategy <- function(strategy) {
  if (inherits(strategy, "formula")) {
    check_one_sided(strategy)
  } else {
    choose_option(strategy, names(strategy_words))
  }
}

check_reference <- function(reference, strategy) {
  example <- "as in `reference = list(arm = \"placebo\")`"
  if (is.null(reference)) {
    if (!identical(strategy, "mar")) {
      abort_input("This `strategy` needs the `reference` group, %s.", example)
    }
    return(NULL)
  }
  is_value <- function(x) is.atomic(x) && length(x) == 1 && !is.na(x)
  is_named <- length(reference) > 0 && all(nzchar(names(reference) %||% ""))
  if (!is.vector(reference) || !is_named || !all(vapply(reference, is_value, NA))) {
    abort_input("`reference` must name a covariate and give one value of it, %s.", example)
  }
  as.list(reference)
}

# The laid input, with everyone in the reference group.
in_reference_group <- function(reference, read) {
  input <- read$laid
  panel <- read$schedule
  covariates <- all.vars(input$formula[[3]])
  for (name in names(reference)) {
    x <- input$data[[name]]
    if (!name %in% covariates || is.null(x)) {
      abort_input(
        "`reference` names %s, which is no covariate of the formula.%s",
        code(name),
        suggestion(name, covariates)
      )
    }
    value <- reference[[name]]
    value <- if (is_text(x)) encoded_as(as.character(value), text_values(x)) else value
    row <- if (is.null(dim(x))) match(TRUE, x == value & panel$seen) else NA
    if (is.na(row)) {
      abort_input(
        "No row that was seen has the `reference` value %s of %s. Its values are %s.",
        quoted(value),
        code(name),
        quoted(sort(unique(x[panel$seen])))
      )
    }
    input$data[[name]] <- x[rep(row, length(x))]
  }
  # A term that was kept as a column must be found again.
  exprs <- as.list(attr(read$mean$spec$terms, "variables"))[-1]
  is_stale <- function(expr) !is.symbol(expr) && any(all.vars(expr) %in% names(reference))
  input$data[vapply(Filter(is_stale, exprs), variable_name, "")] <- NULL
  input
}

# Each subject's strategy, by its place in `strategy_words`. Only those of leavers matter. Any other
# than "mar" on one of a subject's rows holds for the subject.
subject_strategies <- function(strategy, read) {
  panel <- read$schedule
  count <- length(panel$starts)
  if (is.character(strategy)) {
    return(rep(match(strategy, names(strategy_words)), count))
  }
  given <- as.character(evaluate_strategy(strategy[[2]], read$input))[panel$source]
  codes <- match(given, names(strategy_words))
  if (any(is.na(codes) & !is.na(given))) {
    abort_input(
      "`strategy` must give one of %s for each leaver, and has %s.",
      listing(names(strategy_words), "\""),
      quoted(setdiff(given, c(names(strategy_words), NA)))
    )
  }
  rows <- order(codes, na.last = NA)
  chosen <- replace(rep(NA_integer_, count), panel$subject[rows], codes[rows])
  leavers <- panel$subject[panel$leaves]
  refuse <- function(subjects, fault) {
    if (length(subjects) > 0) {
      first <- panel$source[
        first_known(seq_len(nrow(read$input$data)), panel) == panel$source &
          panel$subject %in% subjects
      ]
      where <- rows_named(read$input$data, seq_len(nrow(read$input$data)) %in% first)
      abort_input(
        "`strategy` %s for %s, who start in %s.",
        fault,
        count_of(length(subjects), "leaver"),
        where
      )
    }
  }
  refuse(leavers[is.na(chosen[leavers])], "is NA")
  refuse(
    intersect(leavers, panel$subject[which(codes > 1 & codes != chosen[panel$subject])]),
    "has several values"
  )
  na_to_zero(chosen - 1) + 1
}

# A constant is taken for every row.
evaluate_strategy <- function(expr, input) {
  if (is.character(expr)) {
    rep(expr, nrow(input$data))
  } else {
    evaluate_variable(expr, input, "none", may_be_empty = TRUE)
  }
}

# `leavers` has the number under each strategy.
strategy_assumption <- function(leavers, reference) {
  where <- paste(
    "where",
    paste(names(reference), "=", unlist(lapply(reference, format)), collapse = " and ")
  )
  words <- sub("%s", where, strategy_words, fixed = TRUE)
  who <- if (sum(leavers > 0) == 1) "leavers" else paste(leavers, "of the leavers")
  paste("after dropout,", paste(paste(who, words)[leavers > 0], collapse = ", and "))
}
