#' Multi-kink expectile regression for panels with nonignorable dropout
#'
#' Fits an expectile whose slope in one covariate changes at unknown points, to repeated
#' measurements from subjects who may drop out because of the very value that then goes unseen.
#' The 0.5-expectile is the mean.
#'
#' The model is that of [lm()] plus `change1 * max(x - kink1, 0) + ...`, where `x` is the `kink`
#' covariate. So the coefficient of `x` is the slope before the first kink.
#'
#' The rows are laid on the schedule of visits, and a subject leaves at the first visit that is
#' absent or has an `NA` in the model. Later rows are set aside, unless `gaps = "keep"`. Seen rows
#' are weighted by one over their probability of having stayed so far. The kinks come from a search
#' over the whole range of the covariate, which uses no random numbers and needs no starting values.
#'
#' A variable that never changes within subjects (sex) or within visits (week) is taken as known
#' after dropout, and unseen rows that lack a weight or cluster take their subject's. A subject who
#' was never seen and has none gets the subjects' mean weight, or a cluster alone. Subjects whose
#' covariates are unknown at their first visit are dropped.
#'
#' A subject enters at their first row, not counting rows that lack both the response and a
#' covariate, and was not due before. The time of entry is taken as unrelated to the response, given
#' the covariates. In the dropout model and the retention plot, any entry is the first visit.
#'
#' @section Assumptions:
#' * Staying depends only on the terms of `dropout_model`, which may include the unseen response.
#' * The instruments predict the response but, given those terms, not dropout. By default they are
#'   the covariates as known for leavers, and a prediction of the response from a complete-case fit
#'   and the subject's earlier residuals. **So by default dropout may not depend on earlier
#'   responses or on other covariates:** if it might, name them in `dropout_model`.
#'
#' The summary gives the instruments' strength (a first-stage F statistic; under 10 is weak) and a
#' test of the surplus instruments. Standard errors take the number of kinks as given.
#'
#' If the dropout model's moments have no regular solution, or some subjects had almost no chance of
#' staying, each row's moments are tempered by its probability of staying given the instruments. The
#' model stays the same, and the summary says so. A model per visit has a small bias unless each
#' visit has many leavers; `by_visit = FALSE` avoids it where the slopes can be shared.
#'
#' With under ten leavers the default model cannot be estimated, so the fit is that of
#' `method = "mar"`, with a warning. A `dropout_model` or `instruments` of your own is always used.
#'
#' @section The number of kinks:
#' BIC is cautious: it can miss a kink that is small beside the noise or the differences between
#' subjects. So the fit also tests for one more kink, and warns if p < 0.01 and that kink would
#' lower the loss by 0.1%. `n_kinks = "test"` adds kinks while that test rejects at 5%, and stops
#' at one that the data cannot place. The test takes the largest score statistic on a grid of 19
#' places, allows for the dropout model, and draws no random numbers. Tests also choose where the
#' default BIC leaves few rows between two kinks: under five, or under both 1% and 50.
#'
#' @section Working correlations:
#' An exchangeable one has two moments for each coefficient, and `"ar1"` three. With under ten
#' subjects for each moment their weight matrix gets a ridge, and with under four the fit is that
#' under independence, with a warning. The summary gives a test of fit. A fit warns if that test, or
#' its distance from the fit under independence, shows that the moments do not hold.
#'
#' @inheritParams er_censmar
#' @param formula Formula as for [lm()]. It must have the kink covariate as a term.
#' @param kink One-sided formula or column name: the covariate whose slope changes.
#' @param id,visit One-sided formulas, column names or `NULL`. Without `id` each row is its own
#'   subject. Visits are numbers, dates or an ordered factor; without `visit`, rows count in their
#'   order within subject.
#' @param n_kinks Whole number of kinks, `NULL` to choose by BIC, or `"test"` to choose by tests.
#' @param max_kinks Whole number up to 10: the most kinks that may be chosen.
#' @param bic_penalty Number or `NULL`: each parameter costs `bic_penalty * log(n) / (2 * n)` in
#'   log loss, for `n` subjects. 1 is mild. The default is `log(n)`, but where a few rows hold much
#'   of the weight, it costs at least `log(m) / m - log(r) / r`, for `r` rows of effective
#'   number `m`. A last kink after others is spared that, and tests go on from where BIC stops.
#' @param method Text: `"mnar"` fits the dropout model by the generalised method of moments,
#'   `"mar"` by binary regression on terms known for leavers too, and `"cc"` fits none.
#' @param corstr Text: the working correlation. Other than `"independence"`, it is used through
#'   quadratic inference functions, starting from the fit under independence.
#' @param dropout_model One-sided formula or `NULL`: the terms for the probability of staying, where
#'   `prev(v)` is `v` at the visit before. The default is the response (its `prev()` for `"mar"`)
#'   and the kink covariate (its `prev()` if leavers lack it); `~ . + z` adds `z` to those.
#' @param instruments One-sided formula or `NULL`: variables known for leavers too, which replace
#'   the default instruments or, after `~ . +`, join them.
#' @param by_visit `TRUE`, `FALSE` or `NULL`: a dropout model for each visit, or shared slopes with
#'   an intercept per visit? `NULL` goes by visit if each has ten leavers per parameter and a
#'   regular solution.
#' @param schedule Text: with `"common"` everyone was due at every visit from their entry on, so an
#'   absent row is a missed visit. With `"rows"` a subject was due only at the rows present.
#' @param cluster One-sided formula, column name or `NULL`: groups of dependent subjects.
#' @param gaps Text: `"cut"` sets aside the rows after a missed visit, and `"keep"` uses them. See
#'   [for_dropout()]. A working correlation cannot go with gaps that are kept.
#' @param until One-sided formula, column name or `NULL`: each subject's last due visit, or `NA` for
#'   the last of all. Visits after death or the end of the study are then neither missed nor stood
#'   in for, so each visit's fit describes those who were due at it.
#' @return A fit of class `c("mker_mnar", "censmiss")`, or a `censmiss_multi`. See
#'   [censmiss-methods]. Its coefficients are those of [lm()], then the changes in slope (`change1`,
#'   ...), then the kinks (`kink1`, ...). It also has `n_kinks`, and the `path` of losses and BIC
#'   values under independence.
#' @references Li and Wang (2024). Estimation and inference for multi-kink expectile regression with
#'   nonignorable dropout. *Statistical Theory and Related Fields* 8(2), 136-151.
#'   \doi{10.1080/24754269.2024.2302763}
#' @seealso [kink_test()]
#' @examples
#' fit <- mker_mnar(y ~ x + z, panel_sim, kink = ~x, id = ~id, visit = ~visit)
#' summary(fit)
#' plot(fit)
#' @export
mker_mnar <- function(
  formula,
  data,
  kink,
  id = NULL,
  visit = NULL,
  tau = 0.5,
  n_kinks = NULL,
  max_kinks = 5,
  bic_penalty = NULL,
  method = c("mnar", "mar", "cc"),
  corstr = c("independence", "exchangeable", "ar1"),
  dropout_model = NULL,
  instruments = NULL,
  by_visit = NULL,
  schedule = c("common", "rows"),
  weights,
  subset,
  cluster = NULL,
  link = c("logit", "probit"),
  control = censmiss_control(),
  gaps = c("cut", "keep"),
  until = NULL,
  ...
) {
  check_no_dots(...)
  method <- choose_option(method)
  corstr <- choose_option(corstr)
  schedule <- choose_option(schedule)
  link <- choose_option(link)
  tau <- check_tau(tau)
  n_kinks <- check_n_kinks(n_kinks)
  max_kinks <- check_whole(max_kinks, 0, limits$kinks)
  bic_penalty <- if (!is.null(bic_penalty)) check_number(bic_penalty, 0)
  by_visit <- if (!is.null(by_visit)) check_flag(by_visit)
  warn_if_unused(dropout_model, method != "cc", "with `method = \"cc\"`")
  warn_if_unused(instruments, method == "mnar", "unless `method = \"mnar\"`")
  kink <- as_variable_formula(kink %||% FALSE, parent.frame(), "kink")
  id <- as_variable_formula(id, parent.frame())
  visit <- as_variable_formula(visit, parent.frame())
  choice <- list(
    id = id,
    visit = visit,
    model = check_one_sided(dropout_model),
    method = method,
    instruments = check_one_sided(instruments),
    by_visit = by_visit,
    schedule = schedule,
    gaps = choose_option(gaps),
    until = as_variable_formula(until, parent.frame()),
    link = link
  )
  arguments <- common_arguments("mker_mnar", match.call(), environment(), parent.frame())

  # 1. Lay the rows on the schedule of visits.
  input <- read_linear_input(arguments, formulas_of(list(choice)))
  read <- read_panel(input, plain_response(input), list(kink = kink), choice)
  if (corstr != "independence" && has_gaps(read)) {
    abort_input(c(
      "A working correlation cannot bridge the visits that `gaps = \"keep\"` leaves missed. Use",
      "`corstr = \"independence\"`, whose errors allow for any correlation, or `gaps = \"cut\"`."
    ))
  }
  kinks <- kink_rule(n_kinks, max_kinks, bic_penalty, count_usable_units(read))
  # 2. Weight each seen row by one over its probability of having stayed so far.
  plan <- with_corrections(new_plan(read), chosen_dropout(read, choice, kinks, "dropout_model"))
  # 3 and 4. Place the kinks at each level, and choose their number.
  losses <- lapply(
    tau,
    kinked_loss,
    kinks,
    corstr,
    length(read$mean$spec$names),
    count_usable_units(read)
  )
  fit_plan(read, plan, losses, paper = "li", method)
}
