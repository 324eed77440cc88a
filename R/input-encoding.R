# Text comes in whatever encoding its file had, often unmarked. The data keep their own bytes, so
# that they still match the user's other objects. Only sorting and comparing go through UTF-8.

is_beyond_ascii <- function(text) {
  grepl("[^\001-\177]", text, perl = TRUE, useBytes = TRUE)
}

# Bytes that are valid neither as UTF-8 nor in the locale are taken as Latin-1, as older
# spreadsheets save them.
as_utf8 <- function(text) {
  accented <- which(is_beyond_ascii(text))
  own <- text[accented]
  readings <- list(
    ifelse(validUTF8(own) & Encoding(own) != "latin1", `Encoding<-`(own, "UTF-8"), NA),
    iconv(own, "", "UTF-8"),
    iconv(own, "CP1252", "UTF-8"),
    iconv(own, "latin1", "UTF-8")
  )
  replace(text, accented, Reduce(function(best, other) ifelse(is.na(best), other, best), readings))
}

# Text for names and messages. R's string functions refuse bytes that the locale cannot read.
readable <- function(text) {
  is_invalid <- !validEnc(text)
  if (any(is_invalid)) replace(text, is_invalid, as_utf8(text[is_invalid])) else text
}

text_values <- function(x) {
  if (is.factor(x)) levels(x) else unique(x)
}

# Text or a factor, with each value that `known` has in another encoding encoded as it is there.
encoded_as <- function(x, known) {
  own <- text_values(x)
  own <- own[is_beyond_ascii(own) & !own %in% known]
  same <- if (length(own) > 0) known[match(as_utf8(own), as_utf8(known))]
  recode <- function(text) {
    found <- same[match(text, own)]
    replace(text, !is.na(found), found[!is.na(found)])
  }
  if (all(is.na(same))) {
    x
  } else if (is.factor(x)) {
    `levels<-`(x, recode(levels(x)))
  } else {
    recode(x)
  }
}

# The text constants in an expression.
quoted_in <- function(expr) {
  if (is.call(expr)) {
    unlist(lapply(if (is_sum(expr)) summands(expr)$parts else as.list(expr), quoted_in))
  } else if (is.character(expr)) {
    expr
  }
}

# An expression whose text constants are encoded as its `columns` are, so that `==` finds them.
encoded_for <- function(expr, columns) {
  columns <- Filter(is_text, columns)
  if (length(columns) == 0 || !any(is_beyond_ascii(quoted_in(expr)))) {
    return(expr)
  }
  known <- unlist(lapply(columns, text_values), use.names = FALSE)
  recode <- function(part) {
    if (is.call(part)) {
      as.call(lapply(as.list(part), recode))
    } else if (is.character(part)) {
      encoded_as(part, known)
    } else {
      part
    }
  }
  recode(expr)
}
