# The model for visits that were missed before the last one seen.

# A correction for missing rows among those who are not yet gone, or NULL if there are no gaps.
gap_model <- function(read, link) {
  panel <- read$schedule
  is_gap <- panel$stays & !panel$seen
  gaps <- sum(is_gap & read$sampling$weights > 0)
  if (gaps == 0) {
    return(NULL)
  }
  # A last visit that is missed is dropout.
  fitted <- replace(panel$stays, c(panel$starts[-1] - 1L, length(is_gap)), FALSE)
  visit <- read$panel$visit
  visits <- sort(unique(visit[is_gap]))
  history <- gap_history(read)
  room <- gaps %/% thresholds$gaps_per_term
  has_visits <- room >= length(history) + length(visits)
  if (has_visits) {
    fitted <- fitted & visit %in% visits
  }
  terms <- c(
    intercept_column(length(fitted)),
    Filter(function(x) has_more_values(x[fitted], 1), utils::head(history, room)),
    if (has_visits) visit_indicators(visit, visits, panel$labels[visits + 1], fitted)
  )
  propensity <- c(logistic_propensity(terms, link, fitted), list(certain = !fitted))
  propensity$given_up <- c(
    names(history)[seq_along(history) > room],
    if (!has_visits && length(visits) > 1) "the visit"
  )
  missing_rows_correction(list(complete = !is_gap), propensity, NULL)
}

# A column for each of `visits` but the first, if it varies on the `fitted` rows. They share one
# vector of codes, so that the model's size does not grow with their number.
visit_indicators <- function(visit, visits, labels, fitted) {
  codes <- match(visit, visits, nomatch = 1L)
  counts <- tabulate(codes[fitted], length(visits))
  levels <- seq_along(visits)[-1]
  names(levels) <- sprintf("visit %s", format(labels[-1], trim = TRUE))
  levels <- levels[counts[levels] > 0 & counts[levels] < sum(counts)]
  factor_columns(
    lapply(levels, function(level) as.double(seq_along(visits) == level)),
    structure(codes, levels = as.character(visits), class = "factor")
  )
}

# The last response seen, which is the mean one before any, and whether the visit before was seen.
gap_history <- function(read) {
  panel <- read$schedule
  response <- read$response$values
  previous <- previous_rows(panel)
  last <- cummax(seq_along(response) * panel$seen)[previous]
  last[which(last < panel$starts[panel$subject])] <- NA
  terms <- list(
    replace(response[last], is.na(last), mean(response[panel$seen])),
    as.double(!panel$seen[previous] %in% FALSE)
  )
  stats::setNames(terms, c(paste("last seen", read$response$name), "seen at the visit before"))
}
