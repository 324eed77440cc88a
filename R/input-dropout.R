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
    design$columns[is_lagged] <- lapply(design$columns[is_lagged], function(x) {
      replace(as.double(x), read$schedule$starts, 0)
    })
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

# Each column as it is known on these unseen rows: itself if they have it, else its previous value.
known_for_leavers <- function(columns, panel, unseen) {
  unknown <- !is_known_at(columns, unseen)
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

# The covariates join the default model if there are this many leavers for each.
leavers_per_covariate <- 5

# `choice` has the `method`, `model` and `instruments`. `name` is the argument that gave the model.
staying_model <- function(read, choice, kinks, name) {
  panel <- read$schedule
  leavers <- sum(read$sampling$weights[panel$leaves] > 0)
  is_default <- is.null(choice$model) && is.null(choice$instruments)
  is_ignorable <- choice$method == "mar" || (is_default && leavers < fewest_leavers)
  # Dropout follows a visit that was seen.
  follows_seen <- !panel$seen[previous_rows(panel)] %in% FALSE
  seen <- panel$seen & follows_seen
  gaps <- which(panel$stays & !panel$seen & follows_seen)
  unseen <- c(panel$leaves, gaps)
  at_risk <- replace(seen, unseen, TRUE)
  known <- known_for_leavers(read$mean$columns, panel, unseen)
  response <- response_column(read$response, read$response$values)
  kink <- read$mean$spec$kink
  covariates <- if (!is.null(kink)) {
    known[kink]
  } else if (is_ignorable) {
    known_for_leavers(own_covariates(read, leavers / leavers_per_covariate), panel, unseen)
  }
  defaults <- c(if (is_ignorable) lagged(response, panel) else response, covariates)
  terms <- lagged_columns(choice$model, name, defaults, read)
  check_known(terms, seen, name, "seen rows", "Fill it in, or leave it out.")
  staying <- list(terms = lapply(terms, function(x) na_to_zero(from_return(x, gaps, panel))))
  if (is_ignorable) {
    check_known(terms, at_risk, name, "leavers", "Use `prev()` of it, or `method = \"mnar\"`.")
    return(staying)
  }

  # A nonlinear model has no linear fit to predict by, so the response before stands in.
  is_linear <- inherits(read$mean$spec, "censmiss_linear")
  defaults <- c(known, if (!is_linear) lagged(response, panel))
  given <- lagged_columns(choice$instruments, "instruments", defaults, read)
  check_known(given, at_risk, "instruments", "subjects at risk", "Use `prev()` of it.")
  staying$instruments <- lapply(join_columns(terms[is_known_at(terms, unseen)], given), na_to_zero)
  if (is_linear && (is.null(choice$instruments) || "." %in% all.vars(choice$instruments))) {
    design <- list(
      columns = known,
      offset = known_for_leavers(read$mean["offset"], panel, unseen)[[1]]
    )
    model <- if (is.null(kink)) linear_model(design) else kinked_model(design, kink)
    staying$prediction <- list(model = model, loss = pilot_loss(kinks))
  }
  staying
}

# Whether a subject ever comes back may depend on what would be seen then. So at these `gaps`, a
# term that is unknown has its value at the next visit seen.
from_return <- function(x, gaps, panel) {
  gaps <- gaps[is.na(x[gaps])]
  seen <- if (length(gaps) > 0) which(panel$seen)
  if (is.null(seen)) x else replace(as.double(x), gaps, x[seen[findInterval(gaps, seen) + 1]])
}

# The columns of the covariates' main effects, whether or not the formula has those.
main_effects <- function(read) {
  terms <- read$mean$spec$terms
  factors <- attr(terms, "factors") > 0
  if (length(factors) == 0) {
    return(read$mean$columns)
  }
  is_main <- attr(terms, "order") == 1
  lacks_main <- rowSums(factors) > 0 & rowSums(factors[, is_main, drop = FALSE]) == 0
  others <- sum_of(lapply(as.list(attr(terms, "variables"))[-1][lacks_main], bracketed))
  c(
    read$mean$columns[c(FALSE, is_main)[read$mean$spec$assign + 1]],
    if (!is.null(others)) {
      lagged_columns(new_formula(others, read$laid$scope), "formula", NULL, read)
    }
  )
}

# Those that the visit does not fix, or none if they are over the `most`.
own_covariates <- function(read, most) {
  rows <- which(read$schedule$seen)
  visit <- read$schedule$visit[rows]
  example <- rows[match(visit, visit)]
  is_fixed <- function(x) {
    holds_on_all(function(some) all(x[rows[some]] == x[example[some]], na.rm = TRUE), length(rows))
  }
  own <- Filter(Negate(is_fixed), main_effects(read))
  if (length(own) <= most) own else list()
}

# The instrument needs only a rough fit, so its choice of kinks may stop early.
pilot_loss <- function(kinks) {
  expectile_loss(
    0.5,
    if (!is.null(kinks)) replace(kinks, c("is_hasty", "tests_next"), list(TRUE, FALSE))
  )
}
