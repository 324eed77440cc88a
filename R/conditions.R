# Classed conditions. A template is written by us, in pieces that are joined by spaces. Anything
# that comes from the user goes in through `...`, so it is never read as a format.

sentence <- function(template, ...) {
  sprintf(paste(template, collapse = " "), ...)
}

abort <- function(kind, text) {
  stop(errorCondition(text, class = c(sprintf("censmiss_%s_error", kind), "censmiss_error")))
}

abort_input <- function(template, ...) {
  abort("input", sentence(template, ...))
}

warn <- function(template, ...) {
  warning(warningCondition(sentence(template, ...), class = "censmiss_warning"))
}

inform <- function(template, ...) {
  note <- simpleMessage(paste0(sentence(template, ...), "\n"))
  class(note) <- c("censmiss_message", class(note))
  message(note)
}

# The first few values, and how many more there are.
listing <- function(values, quote = "", most = 5) {
  shown <- encodeString(as.character(values[seq_len(min(length(values), most))]), quote = quote)
  more <- length(values) - length(shown)
  paste0(paste(shown, collapse = ", "), if (more > 0) sprintf(" and %d more", more))
}

# Names as code. Those that R has already put in backticks keep their one pair.
code <- function(names) {
  if (any(startsWith(as.character(names), "`"), na.rm = TRUE)) {
    names <- gsub("^`([^`]*)`$", "\\1", names)
  }
  listing(paste0("`", names, "`"))
}

quoted <- function(values) {
  listing(values, quote = "\"")
}

count_of <- function(count, noun) {
  sprintf("%.0f %s%s", count, noun, if (count == 1) "" else "s")
}

percent <- function(share) {
  sprintf("%.1f%%", 100 * share)
}

# The rows of `data` where `where` holds, by name.
rows_named <- function(data, where) {
  rows <- which(where)
  paste(if (length(rows) == 1) "row" else "rows", listing(attr(data, "row.names")[rows]))
}
