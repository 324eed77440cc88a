# R writes a vector out once for each place that holds it. So a fit, as the user has it, keeps each
# of its problem's long vectors once: in its `data` or in `vectors`. The places hold a reference.

# The parts that may hold references.
referring_parts <- c("problem", "solutions")

# With fewer rows, packing would add a quarter to the time of a fit.
fewest_rows_to_pack <- 1000

packed <- function(fit) {
  rows <- fit$problem$rows
  if (rows < fewest_rows_to_pack) {
    return(fit)
  }
  sampled <- seq.int(1, rows, by = ceiling(rows / 200))
  # Most vectors that differ do so in this sum, which spares comparing them.
  key_of <- function(x) {
    is_long <- (is.numeric(x) || is.logical(x) || is.factor(x)) && length(x) == rows
    if (is_long) sum(.subset(x, sampled) * as.double(sampled), na.rm = TRUE) else NA_real_
  }
  pool <- unname(as.list(fit$data))
  keys <- vapply(pool, key_of, 0)
  refer <- function(x) {
    key <- key_of(x)
    if (is.na(key)) {
      return(x)
    }
    k <- Find(function(k) is_same(x, pool[[k]]), which(keys == key))
    if (is.null(k)) {
      k <- length(pool) + 1
      pool[[k]] <<- x
      keys[k] <<- key
    }
    place <- if (k <= length(fit$data)) c("data", names(fit$data)[k]) else c("vectors", k)
    structure(place, marks = marks_of(x), class = "censmiss_reference")
  }
  fit <- with_leaves(fit, refer, c("numeric", "integer", "logical", "factor"))
  fit$vectors <- stats::setNames(pool, seq_along(pool))[seq_along(pool) > length(fit$data)]
  fit
}

is_same <- function(x, y) {
  if (!is.double(x)) {
    return(identical(x, y))
  }
  identical(attributes(x), attributes(y)) && core_same_bits(x, y)
}

unpacked <- function(fit) {
  if (is.null(fit[["vectors"]])) {
    return(fit)
  }
  look_up <- function(reference) {
    x <- fit[[reference[1]]][[reference[2]]]
    if (!identical(marks_of(x), attr(reference, "marks"))) {
      abort_input("The fit's `%s` was changed or removed. Fit the model again.", reference[1])
    }
    x
  }
  replace(with_leaves(fit, look_up, "censmiss_reference"), "vectors", NULL)
}

# Enough to notice a column that was rescaled, sorted, cut or removed.
marks_of <- function(x) {
  list(length(x), .subset(x, ceiling(length(x) * 1:8 / 8)))
}

with_leaves <- function(fit, change, classes) {
  parts <- intersect(referring_parts, names(fit))
  replace(fit, parts, rapply(unclass(fit)[parts], change, classes, how = "replace"))
}
