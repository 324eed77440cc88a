#' Breast cancer recurrence, with some statuses blanked
#'
#' The 686 patients of the German Breast Cancer Study Group trial in [survival::gbsg]. The data are
#' real, but the missingness is artificial: statuses were blanked at random, with log odds of being
#' kept that are linear in size, nodes and log time, so that 10.7% are expected to go. Hou, Luo and
#' Lu (2025) do the same, but do not give the scale of their variables.
#'
#' @format A data frame with the columns of [survival::gbsg], in which `status` (1 for recurrence or
#'   death, 0 for censored) is sometimes `NA`, and `true_status`, which never is.
#' @source The survival package (LGPL-2 or later), which has the data of the German Breast Cancer
#'   Study Group.
"gbsg_mar"

#' Small simulated data sets
#'
#' One simulated sample for each estimator that has no real example in the package. No row is a real
#' person. The designs and the columns are described under [simulation-designs], and each set has
#' its true coefficients in `attr(, "truth")`.
#'
#' @format Data frames: `counts_sim` from `sim_pois(500)`, `panel_sim` from `sim_mker(300)`,
#'   `curve_sim` from `sim_wcqr(200, errors = "t4")` and `mnar_sim` from `sim_elwqr(500)`.
#' @name simulated-data
"counts_sim"

#' @rdname simulated-data
#' @format NULL
"panel_sim"

#' @rdname simulated-data
#' @format NULL
"curve_sim"

#' @rdname simulated-data
#' @format NULL
"mnar_sim"
