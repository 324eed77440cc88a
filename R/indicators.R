# A design column that marks one level of a factor. It keeps the factor's codes, which its
# neighbours share, and is formed only by `[` and `as.double()`.

# `lookup` has a column's value at each level of the factor `x`. Other contrasts are formed at once.
factor_columns <- function(lookups, x) {
  shares <- tabulate(x, nlevels(x)) / length(x)
  unknown <- if (anyNA(unclass(x))) NA_real_ else 0
  lapply(lookups, function(lookup) {
    level <- which(lookup[seq_along(shares)] != 0)
    if (length(level) != 1 || lookup[level] != 1) {
      return(lookup[x])
    }
    fields <- list(codes = x, level = level, share = shares[level], unknown = unknown)
    structure(fields, class = "censmiss_indicator")
  })
}

is_indicator <- function(x) {
  inherits(x, "censmiss_indicator")
}

#' @export
`[.censmiss_indicator` <- function(x, i) {
  values <- as.double(.subset(x$codes, i) == x$level)
  if (anyNA(x)) values else na_to_zero(values)
}

#' @export
as.double.censmiss_indicator <- function(x, ...) {
  x[seq_along(x$codes)]
}

#' @export
anyNA.censmiss_indicator <- function(x, recursive = FALSE) {
  is.na(x$unknown)
}

# Each column's product with `values`. A factor is read once for all its levels.
column_products <- function(columns, values) {
  codes <- sums <- NULL
  product <- function(x) {
    if (!is_indicator(x)) {
      return(drop(crossprod(x, values)))
    }
    if (!identical(x$codes, codes)) {
      codes <<- x$codes
      sums <<- cell_sums(values, codes, nlevels(codes))
    }
    sums[[x$level]]
  }
  vapply(columns, product, 0)
}

# The standard deviation of some of the values, which is enough for a yardstick.
rough_spread <- function(x) {
  if (is_indicator(x)) {
    return(sqrt(x$share * (1 - x$share)))
  }
  spread <- stats::sd(x[seq.int(1, length(x), by = ceiling(length(x) / 2000))])
  if (spread > 0) spread else stats::sd(x)
}

varying_columns <- function(columns) {
  varies <- function(x) if (is_indicator(x)) !x$share %in% 0:1 else has_more_values(x, 1)
  Filter(varies, columns %||% list())
}
