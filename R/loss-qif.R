# Expectile scores under a working correlation, by quadratic inference functions.

qif_loss <- function(tau, kinks, corstr) {
  new_part("qif", list(tau = tau, link = "identity", kinks = kinks, corstr = corstr), "expectile")
}

#' @export
part_notes.censmiss_qif <- function(part, problem) {
  sentence("Working correlation: %s.", part$corstr)
}
