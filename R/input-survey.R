# Designs from the survey package, as `data`. Only this file and `survey-variance.R` look inside
# one.

# The classes of designs that are not handled, each with what it is and what to do.
unhandled_designs <- c(
  twophase = "is a two-phase design. Use the first phase's, with NA for what the second adds",
  twophase2 = "is a two-phase design. Use the first phase's, with NA for what the second adds",
  DBIsvydesign = "is backed by a database. Build it on a data frame of the columns",
  ODBCsvydesign = "is backed by a database. Build it on a data frame of the columns",
  svyimputationList = "holds several imputed designs. Fit each of its `designs`, and pool the fits",
  multiphase = "has several phases. Use the first phase's, with NA for what the others add",
  multiframe = "joins several frames. No argument helps: `survey::svyglm()` takes it",
  pps = "has joint inclusion probabilities. Build it with `pps = \"brewer\"`"
)

is_survey_design <- function(data) {
  inherits(data, c("survey.design", "svyrep.design", names(unhandled_designs)))
}

has_replicate_weights <- function(design) {
  inherits(design, "svyrep.design")
}

# The design without its variables, and without the classes that other packages add.
bare_design <- function(design) {
  unhandled <- intersect(class(design), names(unhandled_designs))
  if (length(unhandled) > 0 || !inherits(design, c("survey.design2", "svyrep.design"))) {
    reason <- c(unhandled_designs[unhandled], "is of an old kind. Build it with `svydesign()`")
    abort_input("This kind of survey design is not handled: `data` %s.", reason[[1]])
  }
  if (!is.data.frame(design$variables)) {
    abort_input("The survey design in `data` has no variables. Build it with `data =`.")
  }
  need_package("survey", "A survey design")
  class <- if (has_replicate_weights(design)) {
    "svyrep.design"
  } else {
    c("survey.design2", "survey.design")
  }
  structure(unclass(design)[!names(design) %in% c("variables", "call")], class = class)
}

# `input` with the design's weights and units. `weights` are the user's own, if any. Rows of no
# weight are outside the domain, as `subset()` leaves them in a calibrated design.
with_design <- function(input, design, weights, cluster) {
  if (!is.null(weights) || !is.null(cluster)) {
    abort_input(
      "`%s` cannot be given beside a survey design, which has its own. Put it in the design.",
      if (is.null(weights)) "cluster" else "weights"
    )
  }
  weights <- as.double(unlist(stats::weights(design, "sampling"), use.names = FALSE))
  is_invalid <- !is.finite(weights) | weights < 0
  if (any(is_invalid)) {
    abort_input(
      "The design's weight is negative or not finite in %s. %s",
      rows_named(input$whole, is_invalid),
      if (is.null(design$postStrata)) {
        "Correct it there."
      } else {
        "Calibrate with `calfun = \"raking\"`."
      }
    )
  }
  rows <- input$subset %||% seq_along(weights)
  if (anyDuplicated(rows)) {
    abort_input("With a survey design, `subset` cannot take a row twice.")
  }
  rows <- rows[weights[rows] > 0]
  factors <- if (has_replicate_weights(design)) replicate_factors(design, weights, rows)
  units <- if (is.null(factors)) sampled_units(design)[rows] else replicated_units(factors)
  input["subset"] <- list(if (!identical(rows, seq_along(weights))) rows)
  input$data <- take_rows(input$whole, input$subset)
  input$weights <- weights[rows]
  input$cluster <- list(index = units, labels = seq_len(max(0L, units)))
  input$survey <- list(design = design, rows = rows, factors = factors)
  input
}

# What each replicate multiplies the weights of these rows by.
replicate_factors <- function(design, weights, rows) {
  replicates <- unname(stats::weights(design, "analysis"))
  if (!is.numeric(replicates) || !all(is.finite(replicates))) {
    abort_input("The design's replicate weights must all be finite numbers.")
  }
  if (ncol(replicates) == 0) {
    abort_input(
      "The design has no replicates, as happens to a census. Fit the design that it was made from."
    )
  }
  is_unusable <- rowSums(replicates[rows, , drop = FALSE] < 0) > 0
  is_unusable <- c(is_unusable, rowSums(replicates[weights == 0, , drop = FALSE] != 0) > 0)
  if (any(is_unusable)) {
    warn(
      "In %s a replicate weight is negative, or stands beside no weight. It is taken as zero.",
      count_of(sum(is_unusable), "row")
    )
  }
  pmax(replicates[rows, , drop = FALSE] / weights[rows], 0)
}

# The stages that add to the variance. Past the first, only those of finite populations do.
counted_stages <- function(design) {
  is_first_enough <- is.null(design$fpc$popsize) || isTRUE(getOption("survey.ultimate.cluster"))
  if (is_first_enough) 1L else ncol(design$cluster)
}

stage_units <- function(design, stage) {
  units <- unclass(design$cluster[[stage]])
  match(units, unique(units))
}

# Each row's unit at the first stage that was not taken with certainty.
sampled_units <- function(design) {
  units <- stage_units(design, 1)
  is_certain <- TRUE
  for (stage in seq_len(counted_stages(design) - 1)) {
    is_certain <- is_certain & design$fpc$popsize[, stage] <= design$fpc$sampsize[, stage]
    units[is_certain] <- max(units) + stage_units(design, stage + 1)[is_certain]
  }
  units
}

# Replicate weights hide the units. But the rows of one rise and fall together.
replicated_units <- function(factors) {
  moves <- factors - 1
  clear <- 0.4 * min(1, max(0, abs(moves)))
  pattern <- drop(((moves > clear) - (moves < -clear)) %*% sin(seq_len(ncol(moves))))
  pattern <- round(pattern, 9)
  match(pattern, unique(pattern))
}

# In a panel, all the rows of a subject must lie in one unit of every stage that counts.
check_subjects_in_units <- function(input, schedule) {
  design <- input$survey$design
  units <- if (has_replicate_weights(design)) {
    input$cluster$index
  } else {
    stage_units(design, counted_stages(design))[input$survey$rows]
  }
  if (changes_within_subjects(by_scheduled_row(units, schedule), schedule)) {
    abort_input(c(
      "Some subjects span several units of the survey design, which would take their visits as",
      "independent. Make the subject, or a group of subjects, the last stage: `ids = ~id`."
    ))
  }
}

# The design of a domain, as survey cuts it, and the `place` in that of each of `rows`.
domain_of <- function(design, rows) {
  count <- function(design) NROW(design$pweights %||% design$prob)
  is_inside <- tabulate(rows, count(design)) > 0
  domain <- if (all(is_inside)) design else suppressWarnings(design[is_inside, ])
  list(
    design = domain,
    place = if (count(domain) < count(design)) cumsum(is_inside)[rows] else rows
  )
}

# What a problem keeps of the design. `rows` has the row of the input behind each of its own.
survey_on_rows <- function(survey, rows) {
  if (is.null(survey)) {
    return(NULL)
  }
  domain <- domain_of(survey$design, take(survey$rows, rows))
  variance <- if (is.null(survey$factors)) {
    linearised_design(domain)
  } else {
    replicate_design(survey$design, take(survey$factors, rows))
  }
  degrees <- max(1, as.double(survey::degf(domain$design)))
  c(variance, list(degrees = degrees, description = describe_design(survey$design)))
}

describe_design <- function(design) {
  if (has_replicate_weights(design)) {
    return(sprintf("%d replicate weights of type \"%s\"", ncol(design$repweights), design$type))
  }
  sizes <- design$fpc$sampsize[!duplicated(design$strata[[1]]), 1]
  lonely <- sprintf(
    "%d of one unit, taken by survey.lonely.psu = \"%s\"",
    sum(sizes == 1),
    getOption("survey.lonely.psu")
  )
  toString(c(
    paste0(
      count_of(sum(sizes), "primary unit"),
      if (length(sizes) > 1) sprintf(" in %d strata", length(sizes)),
      if (any(sizes == 1)) sprintf(" (%s)", lonely)
    ),
    if (ncol(design$cluster) > 1) count_of(ncol(design$cluster), "stage"),
    if (is.null(design$fpc$popsize)) "with replacement" else "finite populations",
    if (!is.null(design$postStrata)) "calibrated weights"
  ))
}

survey_note <- function(problem) {
  survey <- problem$sampling$survey
  if (!is.null(survey)) {
    sentence(
      "Survey design: %s; %s of freedom.",
      survey$description,
      count_of(survey$degrees, "degree")
    )
  }
}
