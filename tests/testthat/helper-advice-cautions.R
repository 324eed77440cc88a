# The warnings and messages that give advice while the data are read.

# `provoke` gives a warning or message that matches `says`, and `follow` gives none that does.
caution_advice <- function(says, provoke, follow) {
  add_advice(
    is_caution = TRUE,
    says = says,
    provoke = substitute(provoke),
    follow = substitute(follow)
  )
}

follow_caution <- function(row, env) {
  expect_caution(eval(row$provoke, env), row$says)
  said <- character()
  keep <- function(condition) said <<- c(said, conditionMessage(condition))
  quietly(withCallingHandlers(eval(row$follow, env), warning = keep, message = keep))
  expect_no_match(paste(said, collapse = "\n"), row$says)
}

# Text.
caution_advice(
  "holds numbers as text.*`factor\\(\\)` or `as.numeric\\(\\)`",
  censmiss(mpg ~ cyl, d <- transform(mtcars, cyl = paste(cyl))),
  list(censmiss(mpg ~ factor(cyl), d), censmiss(mpg ~ as.numeric(cyl), d))
)
caution_advice(
  "counts as a category. If it means missing, set it to NA",
  censmiss(u ~ g, d <- transform(shared_data(), g = replace(g, 1:9, ""))),
  list(censmiss(u ~ replace(g, g == "", NA), d), censmiss(u ~ g, within(d, g[g == ""] <- NA)))
)
caution_advice(
  "Spell them alike",
  censmiss(u ~ x, d <- transform(shared_data(), g = replace(g, 1, "A ")), cluster = ~g),
  censmiss(u ~ x, d, cluster = ~ tolower(trimws(g)))
)
caution_advice(
  "which does not match.*Spell them alike",
  censmiss(u ~ I(g %in% c("a", "B")), shared_data()),
  censmiss(u ~ I(g %in% c("a", "b")), shared_data())
)

# Statuses and causes.
caution_advice(
  "Make censoring the first level, with `relevel\\(\\)`",
  {
    d <- transform(survival::lung, state = factor(status, 2:1, c("dead", "censored")))
    er_censmar(Surv(time, state) ~ sex, d, horizon = 500)
  },
  er_censmar(Surv(time, relevel(state, "censored")) ~ sex, d, horizon = 500)
)
caution_advice(
  "If 1 means censored, leave out `cause`",
  lung_risk(Surv(time, status) ~ sex, 2),
  lung_risk(Surv(time, status) ~ sex, NULL)
)
caution_advice(
  "`status > 0`. If not, say so with `status == 2`",
  lung_risk(Surv(time, status) ~ 1, ~ sex == 1),
  list(
    lung_risk(Surv(time, status > 0) ~ 1, ~ sex == 1),
    lung_risk(Surv(time, status == 2) ~ 1, ~ sex == 1)
  )
)
caution_advice(
  "put a level for censoring before it",
  lung_risk(Surv(time, factor(status)) ~ sex, 2),
  list(
    lung_risk(Surv(time, factor(status, 0:2)) ~ sex, 2),
    lung_risk(Surv(time, factor(status, 1:2, c("censored", 2))) ~ sex, 2)
  )
)
caution_advice(
  "write `Surv\\(time, status\\)` in the formula",
  lung_risk(ready ~ sex, 1, within(survival::lung, ready <- Surv(time, status))),
  lung_risk(Surv(time, status) ~ sex, 1)
)

lung_risk <- function(formula, cause, data = survival::lung, ...) {
  censmiss(
    formula,
    data,
    ...,
    correction = for_censoring(horizon = 500, outcome = "risk", cause = cause)
  )
}

# Panels.
caution_advice(
  "`gaps = \"keep\"` would use them",
  panel_fit(d <- transform(panel_sim, y = replace(y, id <= 30 & visit == 2, NA)), method = "mar"),
  panel_fit(d, method = "mar", gaps = "keep")
)
caution_advice(
  "keep them all, and put its interaction with the visit",
  censmiss(r ~ x, shared_data(), subset = visit == 3, correction = for_dropout(~id, ~visit)),
  censmiss(r ~ x * factor(visit), shared_data(), correction = for_dropout(~id, ~visit))
)
caution_advice(
  "Without `visit`, their order is taken",
  censmiss(r ~ x, d <- shared_data()[order(rep(1:3, 120)), ], correction = for_dropout(~id)),
  censmiss(r ~ x, d, correction = for_dropout(~id, ~visit))
)

# Methods.
caution_advice(
  "jackknife of single rows.*Use the default, or `boot_fit\\(\\)`",
  vcov(fit <- censmiss(dist ~ speed, cars, loss_quantile()), "jackknife"),
  list(vcov(fit), vcov(withr::with_seed(1, boot_fit(fit, 20))))
)
