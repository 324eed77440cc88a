#' Survey designs
#'
#' In every estimator, `data` may be a design from the survey package: from
#' [survey::svydesign()], with strata, stages and finite populations; post-stratified, raked or
#' calibrated; from [survey::svrepdesign()]; or a [subset()] of any of these. Its weights enter
#' every step, so the models for what is missing describe the population too.
#'
#' @section Domains:
#' `subset`, and any rows dropped for an `NA`, make a domain: its units and strata stay those of the
#' whole design. So build the design on all the rows, and take subsets afterwards.
#'
#' @section Standard errors:
#' Each row's influence, through every step, goes to [survey::svyrecvar()]. With nothing missing,
#' the errors of a mean or a count model are those of [survey::svyglm()]. No leverage is allowed
#' for, but quantiles and outer expectiles keep the other [adjustments][vcov.censmiss], which
#' `type = "sandwich"` leaves out. The option `survey.lonely.psu` and its kin count as they were set
#' when the fit was made.
#'
#' Under replicate weights every step is refitted, on threads or as [censmiss_control()] says, and
#' [survey::svrVar()] gives the covariance. What the data chose once stays fixed, as in
#' [boot_fit()]. A replicate that fails or loses a coefficient is counted, with a warning, and the
#' others stand for it. `type = "sandwich"` applies the replicate weights to the influence rows
#' instead, as the checks and the correction models' errors always do. Prefer it for quantiles if
#' the responses are tied, or jackknife replicates leave out under 20 rows each: the fit warns of
#' both. If ties keep a coefficient still in every replicate, it is the default.
#'
#' A census, or a stratum that was taken whole, has errors of zero if nothing is censored or
#' missing. Otherwise a census gets none, with a warning: its design has no place for that error.
#'
#' Tests and intervals use t on the domain's [survey::degf()]. That is `svyglm()` with
#' `df.resid = degf(design)`; its default also subtracts the number of slopes.
#'
#' @section Refused:
#' * `weights` or `cluster` beside a design, and negative weights.
#' * Designs of several phases or frames, those backed by a database, and those with joint inclusion
#'   probabilities.
#' * A design in which every stratum has one unit, unless `survey.lonely.psu` is `"adjust"` or
#'   `"certainty"`.
#' * A panel in which a subject spans units.
#' * [boot_fit()] and `type = "jackknife"`: use [survey::as.svrepdesign()], before any subset or
#'   calibration.
#' * [kink_test()]: use `n_kinks = "test"`.
#' * `sandwich::estfun()` and `type = "paper"`.
#'
#' A saved fit holds what it needs of the design. Only methods that refit need the survey package.
#'
#' @examples
#' if (requireNamespace("survey", quietly = TRUE)) {
#'   data(api, package = "survey")
#'   design <- survey::svydesign(~1, strata = ~stype, fpc = ~fpc, data = apistrat)
#'   summary(elwqr_mnar(api00 ~ meals + acs.46, design, method = "ipw"))
#' }
#' @name censmiss-survey
NULL
