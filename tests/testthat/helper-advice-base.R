# Advice is tested by following it. Each row of `advice_table` has a call that provokes a finding or
# a refusal, and the call that its text leads to. The other `helper-advice` files fill it.

advice_table <- new.env()
advice_table$rows <- list()

add_advice <- function(...) {
  advice_table$rows <- c(advice_table$rows, list(list(...)))
}

# `provoke` gives a fit with the finding `check`, whose text matches `says`. In `follow`, that fit
# is `fit` and the text is `said`. Without `follow`, the text must ask for no change of argument.
finding_advice <- function(check, says, provoke, follow = NULL) {
  add_advice(check = check, says = says, provoke = substitute(provoke), follow = substitute(follow))
}

# `provoke` is refused with a text that matches `says`. In `follow`, that text is `said`.
refusal_advice <- function(says, provoke, follow) {
  add_advice(says = says, provoke = substitute(provoke), follow = substitute(follow))
}

# The value that a text advises for an argument, as in "Use `horizon = 365`".
advised <- function(said, argument) {
  pattern <- sprintf("`(?:for_[a-z]+[(])?%s = [^`]+`", argument)
  shown <- regmatches(said, regexpr(pattern, said, perl = TRUE))
  expect_length(shown, 1)
  call <- str2lang(sprintf("list(%s)", sub("^`for_[a-z]+[(](.*)[)]`$|^`(.*)`$", "\\1\\2", shown)))
  eval(call[[argument]], parent.frame())
}

# The texts of a fit's findings by check, with those that only `diagnose()` makes.
findings_by_check <- function(fit) {
  more <- quietly(diagnose(fit))$findings
  texts <- c(finding_field(fit$findings, "text"), more$text)
  stats::setNames(texts, c(finding_field(fit$findings, "check"), more$check))
}

follow_advice <- function(row, env) {
  if (isTRUE(row$is_caution)) {
    return(follow_caution(row, env))
  }
  if (is.null(row$check)) {
    env$said <- conditionMessage(
      expect_error(quietly(eval(row$provoke, env)), row$says, class = "censmiss_error")
    )
    return(expect_no_error(quietly(eval(row$follow, env))))
  }
  env$fit <- quietly(eval(row$provoke, env))
  env$said <- unname(findings_by_check(env$fit)[row$check])
  expect_match(env$said, row$says)
  if (is.null(row$follow)) {
    return(expect_no_match(env$said, "(Use|Set|Try|Pass|Choose) `"))
  }
  expect_false(row$check %in% names(findings_by_check(quietly(eval(row$follow, env)))))
}
