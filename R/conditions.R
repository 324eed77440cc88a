# Classed conditions. A template is written by us, in pieces that are joined by spaces. Anything
# that comes from the user goes in through `...`, so it is never read as a format.

sentence <- function(template, ...) {
  readable(sprintf(paste(template, collapse = " "), ...))
}

abort <- function(kind, text) {
  # Too little memory is one way in which the data cannot be used as given, and a horizon one way in
  # which they do not determine the estimate.
  kinds <- c(kind, "input"[kind == "memory"], "identification"[kind == "horizon"])
  stop(errorCondition(text, class = c(sprintf("censmiss_%s_error", kinds), "censmiss_error")))
}

# R gives these errors no class, so they are known by their words, in any language.
time_limit_messages <- sprintf(
  "reached %s%s time limit",
  rep(c("", "session "), each = 2),
  c("elapsed", "CPU")
)
memory_messages <- c(
  "cannot allocate vector of size %0.1f Mb",
  "cannot allocate vector of size %0.1f Gb",
  "cannot allocate vector of size %0.f Kb",
  "cannot allocate memory block of size %0.1f Gb",
  "cannot allocate memory block of size %0.f Tb",
  "vector memory exhausted (limit reached?)",
  "vector memory limit of %0.1f %s reached, see mem.maxVSize()",
  "cons memory exhausted (limit reached?)",
  "memory exhausted (limit reached?)",
  "'R_Calloc' could not allocate memory (%.0f of %u bytes)",
  "'R_Calloc' could not allocate memory (%llu of %llu bytes)",
  "Failed to allocate working memory for %s"
)

is_r_error <- function(condition, messages) {
  patterns <- gsub("%[0-9.l]*[fsu]", "\\\\E.*\\\\Q", gettext(messages, domain = "R"))
  grepl(paste0("^\\Q", patterns, "\\E$", collapse = "|"), conditionMessage(condition), perl = TRUE)
}

# Runs `code`, in which R may run out of memory as the core may.
with_memory_error <- function(code) {
  withCallingHandlers(code, error = unless_out_of_memory)
}

# A handler that gives back the error. Want of memory is no fault of the expression at hand, and no
# reason to try it another way, so it goes on as a memory error.
unless_out_of_memory <- function(error) {
  if (inherits(error, "censmiss_memory_error")) {
    stop(error)
  }
  if (is_r_error(error, memory_messages)) {
    abort(
      "memory",
      sentence("There is not enough memory for this fit: %s.", conditionMessage(error))
    )
  }
  error
}

abort_input <- function(template, ...) {
  abort("input", sentence(template, ...))
}

abort_internal <- function(template, ...) {
  abort(
    "internal",
    paste(sentence(template, ...), "This is a fault in censmiss: please report it.")
  )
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
  shown <- as.character(values[seq_len(min(length(values), most))])
  shown <- encodeString(readable(shown), quote = quote)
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
