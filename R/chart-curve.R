# A fit's curve along one covariate, with the others held at typical values.

kink_expression <- function(fit) {
  if (!is.null(fit$spec$kink)) {
    str2lang(attr(fit$spec$terms, "term.labels")[fit$spec$assign[fit$spec$kink]])
  }
}

# Numeric columns that no factor is made from.
curve_covariates <- function(fit) {
  exprs <- as.list(attr(fit$spec$terms, "variables"))[-1]
  in_factors <- unlist(lapply(
    exprs[vapply(exprs, variable_name, "") %in% names(fit$spec$levels)],
    all.vars
  ))
  Filter(
    function(name) {
      x <- fit$data[[name]]
      is.numeric(unclass(x)) && !is.factor(x) && is.null(dim(x))
    },
    setdiff(predictor_names(fit), in_factors)
  )
}

typical_row <- function(data) {
  typical <- function(x) {
    middle <- if (is.numeric(x) && is.null(dim(x))) {
      order(x)[(length(x) + 1) %/% 2]
    } else if (is.null(dim(x))) {
      which.max(tabulate(match(x, x)))
    } else {
      1
    }
    take(x, middle)
  }
  as_frame(lapply(data, typical), 1L)
}

curve_chart <- function(fit, along) {
  seen <- which(weights(single_fits(fit)[[1]]) != 0)
  data <- take_rows(fit$data[predictor_names(fit)], seen)
  at <- function(values) {
    mostattributes(values) <- attributes(unname(data[[along]][1]))
    replace(take_rows(typical_row(data), rep(1L, length(values))), along, list(values))
  }
  x <- as.double(data[[along]])
  grid <- seq(min(x), max(x), length.out = 301)
  groups <- point_groups(fit)
  link <- link_of(fit)
  parts <- for_each_tau(fit, function(one, name) {
    name <- if (name == "all" && !identical(groups, "all")) "Fit" else name
    curve <- predict(one, as_frame(at(grid), .set_row_names(301)), interval = "confidence")
    centre <- stats::approx(
      grid,
      curve[, "fit"],
      x,
      ties = mean,
      rule = 2,
      method = if (grid[1] < grid[301]) "linear" else "constant"
    )$y
    # A response may lie outside the range of the means, and then has no place on the link scale.
    partial <- suppressWarnings({
      residual <- link$link(observed_response(fit)[seen]) - link$link(fitted(one)[seen])
      link$inverse(link$link(centre) + residual)
    })
    kinks <- if (along %in% all.vars(kink_expression(fit))) bends_of(one)$kinks
    on_axis <- function(places) {
      scale <- eval(kink_expression(fit), at(grid), environment(fit$formula))
      stats::approx(as.double(scale), grid, places, ties = mean, rule = 2)$y
    }
    ends <- if (length(kinks) > 0) t(suppressMessages(confint(one, names(kinks))))
    list(
      if (!is_multi(fit)) {
        marks("cloud", x, partial, group = rep_len(groups, nrow(fit$data))[seen])
      },
      marks("band", grid, lower = curve[, "lwr"], upper = curve[, "upr"], group = name),
      marks("line", grid, curve[, "fit"], group = name),
      if (length(kinks) > 0) marks("vertical", on_axis(kinks), group = name),
      if (!all(is.na(ends))) marks("span", on_axis(ends[!is.na(ends)]), group = name)
    )
  })
  chart("Fitted curve", along, fit$response_name, parts)
}
