#' Findings: what they mean, and what to do
#'
#' A fit checks itself, and warns of what it finds. `print()`, `summary()` and [diagnose()] repeat
#' that, the last with each check's name. Checks marked (\*) must also be significant at 0.5%,
#' shared out among the columns. The validation vignette gives their false alarms and their power.
#'
#' Advice that gives a value is meant to be copied into the call. A default model of [censmiss()]
#' follows such advice itself, and its printout says so.
#'
#' @section Weights:
#' * `whole groups`: the weights of a discrete covariate's group, at some visit, are off its size by
#'   five rows and 5%, and that is significant (\*), or nobody was seen, or it is off by a quarter
#'   though the model has the group. Use the term that the warning gives, or else end the analysis
#'   before that visit.
#' * `omitted term` (\*): a score test finds that being seen depends on a group, on an earlier
#'   response, or on that response in a way that differs between groups. Add that term.
#' * `partly seen` (\*): a variable that has an `NA` differs between complete rows and like
#'   incomplete ones, and the model cannot use it. For the response, clusters need only leave that
#'   significant at 2%. Leave out the rows that lack it, if they are few.
#' * `probabilities`: over 2% of the rows or weight had a chance under 0.01 of being seen. Study
#'   only those who could be seen, or simplify that model.
#' * `weights`: the heaviest 1% of rows (at least 3) hold over half the weight, or of that at a
#'   visit which has a mean of its own. Check them, or simplify the models.
#' * `balance`: after weighting, a variable's mean is off by over `0.1 + 3 / sqrt(effective size)`
#'   standard deviations. A fit checks this for missing rows, and gives a term or a subset that
#'   mends it. `diagnose()` checks every correction.
#' * `separation`, `status separation`, `cause separation`, `censoring model`: a model fitted on the
#'   way has no finite estimate. Give it fewer terms.
#' * `calibration`, in `diagnose()`: a Hosmer-Lemeshow test has p < 0.001, and a group is off by
#'   over 0.05. Give the model splines or interactions.
#'
#' @section Censoring:
#' * `follow-up`: it ends before all events could be seen. The weighted rows stand for under 90%
#'   of a stratum, or for so few that it costs two standard errors, or over 2% of a group outlast
#'   its last event. Set the earlier `horizon` that the warning gives.
#' * `late horizon`: each row there stands for over ten, or for over five if they are under ten. Set
#'   an earlier one.
#' * `hidden quantile`: in a group it lies under the horizon for under 30 rows, and under a quarter.
#'   If for none, some coefficients are only bounds. The warning names a lower `tau`, if one helps.
#' * `censoring` (\*): the weights move a covariate's mean by over 0.01 standard deviations, so
#'   censoring depends on it. Use the model that the warning gives.
#' * `one status`, `unseen group`: the known statuses are all alike, or none is known in a group.
#'   The unknown ones are then guesses: see [sensitivity()].
#' * `overdispersion`: some counts are censored, their excess variance is over 5%, and p < 0.01. Use
#'   `family = "negbin"`. `diagnose()` reports it with none censored too. `no overdispersion` says
#'   that this family is not needed.
#'
#' @section Panels and kinks:
#' * `no dropout`: nothing was corrected. If subjects did leave, give `visit` and a common schedule.
#' * `stray visit`: a visit has under a fifth of the rows of a later one, or of the one before.
#'   Correct it if it is mistyped, and otherwise leave it out.
#' * `few leavers`: under ten, so dropout is taken as ignorable. Use [sensitivity()].
#' * `overlap`: at over 1% of the visits at risk, the chance of staying is under 0.01. Trust the fit
#'   only where rows were seen.
#' * `instruments`: a first-stage F statistic is under 10. Add instruments, or use `method = "mar"`.
#' * `overidentification` (\*): J is over its mean by 0.001 for each row, so an instrument affects
#'   dropout directly. Add it to that model.
#' * `few subjects`, `working correlation` (\*): the correlation has under four subjects for each
#'   moment, or moves a coefficient by over a standard error. Use independence, and check the mean.
#' * `omitted kink`: one more kink has p < 0.01, and would lower the loss by 0.1%. Use the number
#'   that the warning gives, or a smooth curve.
#' * `edge kink`, `jump`, `coarse kinks`, `undetermined kink`: few rows or values lie between kinks
#'   or beyond them. Try fewer.
#'
#' @section Quantiles:
#' * `ties`: clearly over 5% of rows, and three for each column, lie exactly on the fit. Move `tau`,
#'   or fit the mean.
#' * `spread` (\*): it changes by 5% in a standard deviation of a column, so the levels of a
#'   composite fit have different slopes. Fit each level, or the mean. `diagnose()` tests this at
#'   5%.
#' * `no constant`: three quarters of the rows lie on one side of a composite fit. Add a constant.
#' * `constraints` (\*): empirical likelihood moves a coefficient by 1.5 standard errors. Check the
#'   model for missingness, or use complete cases.
#' * `thin constraints`: too few rows for empirical likelihood, so a simpler fit stands in. Report
#'   that one.
#'
#' @section Any fit:
#' * `thin data`: in effect, under four rows are expected beyond an outer level, or two rows decide
#'   a coefficient. At a level of 0.25 or less, or 0.75 or more, those rows must also put 0.6 beyond
#'   it. A binary response needs three of its rarer value for each coefficient. Use fewer terms, or
#'   a level nearer 0.5. If a quarter of the subjects never have that value, ten who do are needed
#'   for each coefficient, or fifty in all.
#' * `clusters`: under ten clusters or subjects, or under nine degrees of freedom in a design. Take
#'   p-values as rough.
#' * `support`: one row, subject or cluster decides a coefficient, or a group's responses are all
#'   alike, so it has no error. The warning names the group: merge it, or leave it out.
#' * `table`: the rows are counts that the model all but reproduces, or `weights` look like counts.
#'   A row is one unit, so give each subject a row.
#' * `census`: a design that samples everyone allows for no error from what is missing. Fit its data
#'   frame instead.
#' * `influence`, in `diagnose()`: one unit moves a coefficient by over 0.8 standard errors. Check
#'   its values.
#' * `replicates`: some of a [design's][censmiss-survey] replicates failed. `replicated quantiles`
#'   and `tied replicates`: they leave out under 20 rows each, or meet ties. Use the design's strata
#'   and units instead, or bootstrap weights.
#' * `collinearity`: a column has no coefficient. `uniqueness`: other coefficients have the same
#'   loss. Neither needs action.
#' * `convergence`: raise `max_iter` in [censmiss_control()].
#'
#' @name censmiss-findings
NULL
