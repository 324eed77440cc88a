# What to say of a quantile that a horizon hides.

# A quantile under a horizon rests on the rows where it lies under that. Too few are under both.
fewest_informing <- c(rows = 30, share = 0.25)

hidden_quantile_finding <- function(part, fit) {
  if (is.null(part$horizon)) {
    return(NULL)
  }
  is_under <- take(unname(fitted(fit)), fit$kept) < part$horizon
  groups <- lapply(covariate_groups(fit), intersect, which(entering_rows(fit$problem)))
  under <- vapply(groups, function(rows) sum(is_under[rows], na.rm = TRUE), 0)
  is_few <- under < pmin(fewest_informing[["rows"]], fewest_informing[["share"]] * lengths(groups))
  if (any(is_few)) {
    worst <- which(is_few)[which.min(under[is_few])]
    doubt(
      "hidden quantile",
      c(
        "The quantile lies under the horizon for only %d of the %s%s. The rest are extrapolated,",
        "and intervals may be far too short. Choose a lower `tau` or a later `horizon`."
      ),
      under[[worst]],
      count_of(length(groups[[worst]]), "row"),
      names(groups)[worst]
    )
  }
}
