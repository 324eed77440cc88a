# Text that was meant to be something else. Left alone, it would become a factor and give another
# fit in silence.

missing_marks <- c(
  "",
  ".",
  "-",
  "--",
  "?",
  "na",
  "n/a",
  "n.a.",
  "#n/a",
  "nan",
  "null",
  "none",
  "missing"
)

# At most this many distinct numbers, as text or levels, may be meant as categories.
most_number_codes <- 12

# Each distinct value: as it is, tidied for comparison, and with its number of rows.
distinct_text <- function(x) {
  values <- if (is.factor(x)) levels(x) else unique(x)
  counts <- tabulate(if (is.factor(x)) x else match(x, values), length(values))
  used <- counts > 0 & !is.na(values)
  valid <- iconv(enc2utf8(values[used]), "UTF-8", "UTF-8", sub = "byte")
  tidy <- tolower(trimws(valid, whitespace = "[\\h\\v\ufeff]"))
  list(values = values[used], tidy = tidy, counts = counts[used])
}

is_number_text <- function(tidy) {
  grepl("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?$", tidy)
}

refuse_text <- function(name, x, offending) {
  abort_input(
    c(
      "%s is text where numbers are expected; it has the values %s. Convert it to numbers with NA",
      "for missing (see `dec` and `na.strings` in `read.csv()`), or wrap a category in",
      "`factor()`.%s"
    ),
    code(name),
    quoted(offending),
    second_header_hint(x)
  )
}

refuse_response <- function(name, x) {
  text <- distinct_text(x)
  refuse_text(name, x, text$values[order(is_number_text(text$tidy))])
}

check_numbers_as_text <- function(x, text, name) {
  is_factor <- is.factor(x)
  plain <- is_number_text(text$tidy)
  blank <- text$tidy %in% missing_marks
  styled <- grepl("^[-+\u2212($\u20ac\u00a3']*[0-9][0-9.,' \u00a0\u202f]*[%)\u20ac]?$", text$tidy) &
    !plain
  bounded <- grepl("^([<>]=? ?[0-9.,]+|[0-9.,]+ ?[+])$", text$tidy)
  numeric <- plain | styled | bounded
  if (!any(plain | styled) || sum(text$counts[numeric]) < sum(text$counts[!blank]) / 2) {
    return(invisible())
  }
  is_many <- length(plain) > most_number_codes
  is_fractional <- any(grepl("[.]", text$tidy[plain]))
  if (any(blank | styled) || (!all(plain) && (is_many || !is_factor))) {
    refuse_text(name, x, text$values[!plain][order(numeric[!plain])])
  }
  if (is_many && (is_fractional || !is_factor)) {
    refuse_text(name, x, text$values)
  }
  if (!is_factor) {
    warn(
      c(
        "%s holds numbers as text, and is taken as a factor. Say which you mean with `factor()`",
        "or `as.numeric()`."
      ),
      code(name)
    )
  }
}

check_levels <- function(text, name) {
  blank <- text$tidy %in% setdiff(missing_marks, c("none", "-"))
  if (any(blank)) {
    warn(
      "%s has the level %s, which counts as a category. If it means missing, set it to NA.",
      code(name),
      quoted(text$values[blank])
    )
  }
  alike <- text$tidy %in% text$tidy[duplicated(text$tidy)]
  if (any(alike)) {
    warn(
      "%s has levels that differ only by case or spaces, and count as different: %s.",
      code(name),
      quoted(text$values[alike][order(text$tidy[alike])])
    )
  }
}

is_text <- function(x) {
  is.character(x) || is.factor(x)
}

# Calls that say that the user knows a column to be text.
text_functions <- c(
  "factor",
  "as.factor",
  "ordered",
  "relevel",
  "strata",
  "interaction",
  "as.numeric",
  "as.double",
  "as.integer",
  "as.character",
  "==",
  "!=",
  "%in%",
  "grepl",
  "sub",
  "gsub",
  "substr",
  "startsWith"
)

treats_as_text <- function(expr, columns) {
  is.call(expr) && count_calls(expr, text_functions, names(columns)) > 0
}

# `role` is "covariate", "labels" for an identifier, or "none".
check_text <- function(expr, columns, role) {
  if (role == "none" || (length(columns) == 1 && !is_text(columns[[1]]))) {
    return(invisible())
  }
  is_deliberate <- role == "labels" || treats_as_text(expr, columns)
  for (name in names(Filter(is_text, columns))) {
    text <- distinct_text(columns[[name]])
    if (!is_deliberate) {
      check_numbers_as_text(columns[[name]], text, name)
    }
    check_levels(text, name)
  }
}
