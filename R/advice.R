# Advice is data: the arguments that a finding names, and any values for them. It is put into words
# last, since `censmiss()` and the five named estimators take the same thing in different ways.

# An argument, by the name that the named estimators give it, with any `value` advised for it.
argument <- function(name, value = NULL, shows_name = TRUE) {
  structure(list(name = name, value = value, shows_name = shows_name), class = "censmiss_argument")
}

# A one-sided formula as a value. It has no environment, since a fit keeps it.
formula_value <- function(right) {
  call("~", right)
}

# A sentence, as for `sentence()`, whose values may be arguments or further phrases.
phrase <- function(template, ...) {
  structure(list(template = template, values = list(...)), class = "censmiss_phrase")
}

# Advice that takes another form in a `named` estimator than in the `general` function.
either <- function(named, general) {
  structure(list(named = named, general = general), class = "censmiss_either")
}

# The correction whose `model` each of these arguments is, in `censmiss()`.
model_owners <- c(
  censoring = "for_censoring",
  dropout_model = "for_dropout",
  missing_model = "for_missing"
)

# `is_named` says whether it was a named estimator that was called.
in_words <- function(x, is_named) {
  switch(
    class(x)[1],
    censmiss_argument = argument_in_words(x, is_named),
    censmiss_either = in_words(if (is_named) x$named else x$general, is_named),
    censmiss_phrase = do.call(sentence, c(list(x$template), lapply(x$values, in_words, is_named))),
    x
  )
}

argument_in_words <- function(x, is_named) {
  if (!x$shows_name) {
    return(deparse1(x$value))
  }
  value <- if (is.null(x$value)) "" else paste(" =", deparse1(x$value))
  owner <- if (is_named) NA else model_owners[x$name]
  if (is.na(owner)) sprintf("`%s%s`", x$name, value) else sprintf("`%s(model%s)`", owner, value)
}

# The values that some words advise, by argument. Of several for one argument, the first is kept.
advised_values <- function(x, is_named) {
  values <- switch(
    class(x)[1],
    censmiss_argument = if (!is.null(x$value)) stats::setNames(list(x$value), x$name),
    censmiss_either = advised_values(if (is_named) x$named else x$general, is_named),
    censmiss_phrase = do.call(c, lapply(x$values, advised_values, is_named))
  )
  values[!duplicated(names(values))]
}

# The findings as a fit keeps them: each with its `text`, and any `advice`.
worded <- function(findings, fit) {
  in_full <- function(found) {
    if (!is.null(found$words)) {
      found$text <- in_words(found$words, is_preset(fit))
      found$advice <- advised_values(found$words, is_preset(fit))
      found$words <- NULL
    }
    found
  }
  if (length(findings) > 0) lapply(findings, in_full)
}

# Several values as one, with this between each two.
joined_phrase <- function(values, between) {
  do.call(phrase, c(paste(rep("%s", length(values)), collapse = between), values))
}

least_squares_advice <- function() {
  either(argument("method", "ls"), argument("loss", quote(loss_expectile())))
}
