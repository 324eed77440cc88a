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
      " Censored responses are for `er_censmar()` and `pois_censmar()`."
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
    abort_input("Censored responses are for `er_censmar()` and `pois_censmar()`.")
  }
  read_response(expr, input)
}

refuse_censoring <- function() {
  abort_input("Only right censoring is supported: write the response as `Surv(time, status)`.")
}

# The time or count, and the status as 1, 0 or NA. `event` is the code that meant 1.
censored_response <- function(input) {
  expr <- input$formula[[2]]
  if (!is_call_to(expr, "Surv")) {
    surv <- if (!is.call(expr) || is_call_to(expr, c("$", "[["))) {
      tryCatch(eval(expr, input$data, input$scope), error = identity)
    }
    return(
      if (inherits(surv, "Surv")) {
        ready_made_response(surv, expr, input)
      } else {
        uncensored(expr, input)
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
  c(read_response(parts[["time"]], input), read_status(statuses[[1]], input))
}

read_status <- function(expr, input) {
  decode <- function(rows) {
    decode_status(evaluate_variable(expr, rows, "none", may_be_empty = TRUE), deparse1(expr))
  }
  # Codes are read on all rows if they can be, since a subset might show only one of them.
  whole <- tryCatch(
    decode(list(data = input$whole, scope = input$scope)),
    censmiss_input_error = function(error) NULL
  )
  if (is.null(whole)) {
    return(decode(input))
  }
  replace(whole, "status", list(take(whole$status, input$subset)))
}

uncensored <- function(expr, input) {
  c(read_response(expr, input), list(status = rep(1, nrow(input$data))))
}

ready_made_response <- function(surv, expr, input) {
  states <- attr(surv, "states")
  if (!attr(surv, "type") %in% c("right", "mright")) {
    refuse_censoring()
  }
  if (length(states) > 1) {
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
  response$status <- as.double(unclass(surv)[, 2])
  response$event <- sprintf("%s has status %s", code(response$name), states %||% 1)
  response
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
        "`ifelse(status == 9, NA, status == 1)`."
      ),
      code(name),
      if (is_text(coded)) quoted(codes) else listing(codes)
    )
  }
  decoded(as.double(coded == event[1]), event[1])
}
