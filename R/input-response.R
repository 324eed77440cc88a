# The left side of a formula. The status is read before `Surv()` sees it, because `Surv()` turns
# an unknown code into NA, which here would pass for a status that is missing at random.

read_response <- function(expr, input) {
  columns <- columns_in(expr, input$data)
  if (!treats_as_text(expr, columns)) {
    for (name in names(Filter(is_text, columns))) {
      refuse_response(name, columns[[name]])
    }
  }
  value <- evaluate_variable(expr, input, text = "none")
  if (is_text(value)) {
    refuse_response(deparse1(expr), value)
  }
  if (NCOL(value) > 1) {
    censored <- if (inherits(value, "Surv")) {
      " Censored responses are for `censmiss()`, `er_censmar()` and `pois_censmar()`."
    } else {
      ""
    }
    abort_input("The response %s must be a single column.%s", code(deparse1(expr)), censored)
  }
  list(expr = expr, name = deparse1(expr), values = as.double(value))
}

plain_response <- function(input) {
  expr <- input$formula[[2]]
  if (is_call_to(expr, "Surv")) {
    abort_input("Censored responses are for `censmiss()`, `er_censmar()` and `pois_censmar()`.")
  }
  read_response(expr, input)
}

# As `glm()` takes it, but a factor must have two levels. Two columns also give the `trials`.
binomial_response <- function(input) {
  expr <- input$formula[[2]]
  value <- evaluate_variable(expr, input, text = "none")
  if (is.factor(value)) {
    if (nlevels(value) != 2) {
      abort_input(
        "The response %s must have two levels, but has %s.",
        code(deparse1(expr)),
        quoted(levels(value))
      )
    }
    name <- sprintf("%s == %s", deparse1(expr), quoted(levels(value)[2]))
    return(list(expr = expr, name = name, values = as.double(unclass(value)) - 1))
  }
  if (!is.numeric(value) || NCOL(value) != 2) {
    return(read_response(expr, input))
  }
  is_negative <- (value[, 1] < 0 | value[, 2] < 0) %in% TRUE
  if (any(is_negative)) {
    abort_input("%s is negative in %s.", code(deparse1(expr)), rows_named(input$data, is_negative))
  }
  trials <- as.double(rowSums(value))
  values <- as.double(value[, 1]) / replace(trials, which(trials == 0), 1)
  list(
    expr = expr,
    name = deparse1(if (is_call_to(expr, "cbind")) expr[[2]] else expr),
    values = values,
    trials = trials
  )
}

response_rows <- function(response, rows) {
  by_row <- intersect(names(response), c("values", "status", "trials", "is_cause"))
  replace(response, by_row, lapply(response[by_row], take, rows))
}

# A `Surv` that the left side names, and does not make.
stored_surv <- function(input) {
  expr <- input$formula[[2]]
  surv <- if (!is.call(expr) || is_call_to(expr, c("$", "[["))) {
    tryCatch(eval(expr, input$data, input$scope), error = identity)
  }
  if (inherits(surv, "Surv")) surv
}

has_surv_response <- function(input) {
  is_call_to(input$formula[[2]], "Surv") || !is.null(stored_surv(input))
}

refuse_censoring <- function() {
  abort_input("Only right censoring is supported: write the response as `Surv(time, status)`.")
}

# The time or count, and the status as 1, 0 or NA. `event` is the code that meant 1. If it
# `has_causes`, the status may have several such, and each row's is in `codes`.
censored_response <- function(input, has_causes = FALSE) {
  expr <- input$formula[[2]]
  if (!is_call_to(expr, "Surv")) {
    surv <- stored_surv(input)
    return(
      if (is.null(surv)) {
        uncensored(expr, input)
      } else {
        ready_made_response(surv, expr, input, has_causes)
      }
    )
  }
  parts <- tryCatch(as.list(match.call(survival::Surv, expr))[-1], error = function(error) list())
  type <- tryCatch(eval(parts$type, input$scope) %||% "right", error = function(error) NA)
  statuses <- parts[intersect(c("time2", "event"), names(parts))]
  if (
    is.null(parts[["time"]]) ||
      length(statuses) > 1 ||
      !identical(type, "right") ||
      !is.null(parts$origin)
  ) {
    refuse_censoring()
  }
  if (length(statuses) == 0) {
    return(uncensored(parts[["time"]], input))
  }
  time <- read_response(parts[["time"]], input)
  status <- read_status(statuses[[1]], input, has_causes)
  if (grepl(" is (.*[ \"])?censor", status$event, ignore.case = TRUE)) {
    warn("An event is where %s. Make censoring the first level, with `relevel()`.", status$event)
  }
  c(time, status)
}

read_status <- function(expr, input, has_causes) {
  decode <- function(rows) {
    coded <- evaluate_variable(expr, rows, "none", may_be_empty = TRUE)
    if (has_causes) decode_causes(coded, deparse1(expr)) else decode_status(coded, deparse1(expr))
  }
  # Codes are read on all rows if they can be, since a subset might show only one of them.
  whole <- tryCatch(
    decode(list(data = input$whole, scope = input$scope)),
    censmiss_input_error = function(error) NULL
  )
  if (is.null(whole)) {
    return(decode(input))
  }
  by_row <- setdiff(names(whole), "event")
  replace(whole, by_row, lapply(whole[by_row], take, input$subset))
}

uncensored <- function(expr, input) {
  c(read_response(expr, input), list(status = rep(1, nrow(input$data))))
}

ready_made_response <- function(surv, expr, input, has_causes) {
  states <- attr(surv, "states")
  if (!attr(surv, "type") %in% c("right", "mright")) {
    refuse_censoring()
  }
  if (length(states) > 1 && !has_causes) {
    abort_input(
      c(
        "%s has the events %s. Only right censoring of one event is supported: say which, as in",
        "`Surv(time, status == \"death\")`."
      ),
      code(deparse1(expr)),
      quoted(states)
    )
  }
  time <- bquote(unclass(.(expr))[, 1])
  response <- read_response(time, input)
  response$name <- deparse1(expr)
  response$status <- as.double(unclass(surv)[, 2] > 0)
  response$codes <- if (has_causes) c("", states %||% 1)[unclass(surv)[, 2] + 1]
  response$event <- sprintf(
    "%s has status %s",
    code(response$name),
    paste(states %||% 1, collapse = " or ")
  )
  response
}

# A factor's first level, or else 0, is censoring, and any other code is an event.
decode_causes <- function(coded, name) {
  censored <- if (is.factor(coded)) {
    levels(coded)[1]
  } else if (is.numeric(coded) && 0 %in% coded) {
    0
  }
  numbered <- number_values(as.vector(unclass(coded)))
  labels <- if (is.factor(coded)) levels(coded)[numbered$labels] else paste(numbered$labels)
  codes <- list(codes = labels[numbered$index])
  if (is.null(censored) || NCOL(coded) > 1) {
    return(c(decode_status(coded, name), codes))
  }
  events <- setdiff(labels[order(numbered$labels)], censored)
  event <- sprintf("%s is %s", code(name), sub(", ([^,]*)$", " or \\1", listing(events)))
  c(list(status = as.double(coded != censored), event = event), codes)
}

decode_status <- function(coded, name) {
  decoded <- function(values, event) {
    list(status = values, event = sprintf("%s is %s", code(name), event))
  }
  if (is_plain_number(coded)) {
    values <- as.double(coded)
    if (sum(unlist(tally(values)[c("missing", "zeros", "ones")])) == length(values)) {
      return(decoded(values, 1))
    }
  }
  if (is.factor(coded) && nlevels(coded) > 2) {
    # The first level means censored even if no row has it, so it must not give way to an event.
    coded <- factor(coded, union(levels(coded)[1], levels(droplevels(coded))), exclude = NULL)
  }
  codes <- if (is.factor(coded)) levels(coded) else sort(unique(as.vector(coded)))
  event <- if (is.factor(coded)) {
    codes[2][
      length(codes) == 2 && !any(distinct_text(coded)$tidy %in% setdiff(missing_marks, "none"))
    ]
  } else if (is.logical(coded)) {
    TRUE
  } else if (is.numeric(coded)) {
    c(1[all(codes %in% 0:1)], 2[all(codes %in% 1:2)])
  }
  if (length(event) == 0 || NCOL(coded) > 1) {
    abort_input(
      c(
        "The status %s has the codes %s. It must be 0/1, 1/2, logical, or a factor with two levels",
        "(censored first), with NA where it is unknown. Recode it, as in",
        "`ifelse(status == 9, NA, status == 1)`. For competing risks, see `for_censoring()`."
      ),
      code(name),
      if (is_text(coded)) quoted(codes) else listing(codes)
    )
  }
  decoded(as.double(coded == event[1]), event[1])
}
