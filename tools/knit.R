# Knits ahead the README, and the vignettes that need outside data or the validation results.
# Set CENSMISS_DATA_DIR first.

stopifnot("Set CENSMISS_DATA_DIR." = nzchar(Sys.getenv("CENSMISS_DATA_DIR")))

knit <- function(source, target, figures) {
  knitr::opts_chunk$set(fig.path = figures, error = FALSE, dpi = 80)
  invisible(knitr::knit(source, target, quiet = TRUE, envir = new.env()))
}

knit("README.Rmd", "README.md", "man/figures/")
setwd("vignettes")
unlink("figures", recursive = TRUE)
for (source in list.files(pattern = "[.]orig$")) {
  knit(source, sub("[.]orig$", "", source), paste0("figures/", sub("[.].*", "-", source)))
}
