# What is left of a file that was read the wrong way.

# A sentence on why `data` might lack the column `name`, or NULL.
reading_hint <- function(name, data) {
  # A row of names that was read as data has the name once, near the top.
  row_of_name <- function(column) {
    cells <- as_utf8(as.character(utils::head(column, 100)))
    fields <- lapply(strsplit(cells, "[,;\t]"), trimws, whitespace = "[\\h\"]")
    rows <- which(vapply(fields, function(own) name %in% c(own, make.names(own)), NA))
    if (length(rows) == 1 && rows <= 20) rows
  }
  row_names <- if (is.data.frame(data)) list(attr(data, "row.names"))
  row <- unlist(lapply(Filter(is_text, c(as.list(data), row_names)), row_of_name))
  if (length(row) > 0) {
    sentence(
      c(
        " It is a value in row %d: has the file a title or another header above its column names?",
        "Read it again with `skip`."
      ),
      min(row)
    )
  } else if (length(data) == 1) {
    sentence(
      " The data have a single column, %s: was the file read with the right separator?",
      code(names(data))
    )
  }
}

# A sentence for a column of numbers whose only text is at the top, or "".
second_header_hint <- function(x) {
  text <- distinct_text(x)
  words <- text$values[!is_number_text(text$tidy) & !text$tidy %in% missing_marks]
  rows <- which(x %in% words)
  if (length(rows) == 0 || max(rows) > min(2, length(x) - 2)) {
    return("")
  }
  " The text is only at the top: if the file has a second header row, read it without that row."
}

# Without bit64 loaded, `as.double()` would take these integers' bits for those of a double.
decode_integer64 <- function(x) {
  bytes <- writeBin(as.vector(unclass(x)), raw(), endian = "little")
  words <- matrix(readBin(bytes, "integer", 4 * length(x), 2, FALSE, "little"), 4)
  high <- (words[4, ] - 2^16 * (words[4, ] >= 2^15)) * 2^16 + words[3, ]
  low <- words[2, ] * 2^16 + words[1, ]
  values <- replace(high * 2^32 + low, high == -2^31 & low == 0, NA)
  is_rounded <- any(abs(values) >= 2^53, na.rm = TRUE)
  if (
    is_rounded && sum(duplicated(values)) > sum(duplicated(complex(real = high, imaginary = low)))
  ) {
    warn(c(
      "An integer64 column has values too large to tell apart as numbers. If they are identifiers,",
      "load bit64 and convert them with `as.character()`."
    ))
  }
  values
}

# Taking rows without bit64 loaded strips the class, and leaves bits that read as tiny numbers.
check_lost_integer64 <- function(columns) {
  is_lost <- function(x) {
    sizes <- if (is.double(x)) abs(.subset(x, seq_len(min(length(x), 50))))
    any(sizes > 0, na.rm = TRUE) && all(sizes < .Machine$double.xmin, na.rm = TRUE)
  }
  lost <- vapply(columns, is_lost, NA)
  if (any(lost)) {
    abort_input(
      c(
        "%s has only values under 1e-307, like an integer64 column that has lost its class. Load",
        "bit64 before you read or subset the data."
      ),
      code(names(columns)[lost])
    )
  }
}
