# Runs the simulation studies on all cores, and writes one table for each into validation/results.
# Usage: make validate [STUDIES="times-coverage kinks-test"]

library(censmiss)
options(censmiss.threads = 1)
source("validation/simulation.R")
for (file in list.files("validation/studies", full.names = TRUE)) {
  source(file)
}

wanted <- commandArgs(trailingOnly = TRUE)
stopifnot("There is no such study." = wanted %in% names(studies))
for (name in if (length(wanted) > 0) wanted else names(studies)) {
  seconds <- system.time(table <- studies[[name]]())[["elapsed"]]
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 4) else column)
  write.csv(
    table,
    file.path("validation", "results", paste0(name, ".csv")),
    row.names = FALSE,
    na = ""
  )
  message(sprintf("%s: %.0f s", name, seconds))
}
