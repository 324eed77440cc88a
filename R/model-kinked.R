# A linear mean whose slope in one covariate changes at unknown points. Its coefficients are those
# of the linear part, then the changes in slope, then the kinks.

kink_column <- function(kink, spec) {
  label <- deparse1(kink[[2]], backtick = TRUE)
  column <- which(spec$assign == match(label, attr(spec$terms, "term.labels")))
  if (length(column) != 1 || !is.null(spec$contrasts[[variable_name(kink[[2]])]])) {
    abort_input("`kink` names %s, which must be a single numeric term of the formula.", code(label))
  }
  taken <- grep("^(change|kink)[0-9]+$", spec$names, value = TRUE, useBytes = TRUE)
  if (length(taken) > 0) {
    abort_input(
      "The name %s is needed for the kinks' coefficients. Rename that variable.",
      code(taken)
    )
  }
  column
}

# As the core takes it. `kink` is the position of the covariate among the design's columns.
kinked_model <- function(design, kink) {
  model <- linear_model(design)
  c(replace(model, "kind", "kinked"), list(covariate = as.double(model$columns[[kink]])))
}

coefficient_names <- function(linear_names, n_kinks) {
  kinks <- seq_len(n_kinks %||% 0)
  c(linear_names, sprintf("change%d", kinks), sprintf("kink%d", kinks))
}

# A single fit's changes in slope and kinks. Other models have none.
bends_of <- function(fit) {
  count <- fit$n_kinks %||% 0
  before <- length(fit$spec$names)
  list(
    changes = fit$coefficients[before + seq_len(count)],
    kinks = fit$coefficients[before + count + seq_len(count)]
  )
}

# Which stacked coefficients are the places of kinks.
is_kink <- function(fit) {
  own <- function(solution) rev(seq_along(solution$coefficients) <= (solution$n_kinks %||% 0))
  stats::setNames(unlist(lapply(solutions_of(fit), own)), rownames(fit$covariance))
}

# The kinks' names, without their levels.
kink_terms <- function(fit) {
  unique(plain_names(fit)[is_kink(fit)])
}

kink_name <- function(fit) {
  fit$spec$names[fit$spec$kink]
}

# The core adds the bends to the linear part.
#' @export
model_at.censmiss_kinked <- function(part, fit, input, gradient, strict) {
  found <- NextMethod()
  covariate <- found$columns[[part$kink]]
  if (fit$n_kinks == 0) {
    return(found)
  }
  bends <- bends_at(fit, covariate)
  found$values <- found$values + bends$values
  if (gradient) {
    found$gradient <- cbind(found$gradient, bends$gradient)
  }
  found
}

# What the bends add to the mean at these values of the covariate, and its gradient.
bends_at <- function(fit, covariate) {
  model <- list(
    kind = "kinked",
    columns = list(),
    offset = numeric(length(covariate)),
    covariate = na_to_zero(as.vector(covariate))
  )
  at <- unlist(unname(bends_of(fit)))
  bends <- evaluate_model(model, length(covariate), at, fit$control)
  bends$gradient[is.na(covariate), ] <- NA
  colnames(bends$gradient) <- names(at)
  bends
}

#' @export
part_title.censmiss_kinked <- function(part, fit) {
  "multi-kink"
}

#' @export
part_results.censmiss_kinked <- function(part, estimate, problem) {
  path <- list(
    n_kinks = seq_along(estimate$path_loss) - 1L,
    loss = on_user_scale(estimate$path_loss, problem),
    bic = estimate$path_bic
  )
  list(
    n_kinks = as.integer(estimate$n_kinks),
    path = list2DF(path),
    next_kink = next_kink_test(estimate, problem)
  )
}

#' @export
part_glance.censmiss_kinked <- function(part, fit) {
  list(n_kinks = fit$n_kinks)
}

segment_slopes <- function(fit, inference) {
  bends <- bends_of(fit)
  parts <- c(fit$spec$kink, match(names(bends$changes), names(fit$coefficients)))
  sums <- 1 * lower.tri(diag(length(parts)), diag = TRUE)
  slope <- drop(sums %*% fit$coefficients[parts])
  error <- standard_errors(sums %*% inference$covariance[parts, parts, drop = FALSE] %*% t(sums))
  contrasts <- sums %*% diag(length(fit$coefficients))[parts, , drop = FALSE]
  ends <- range(fit$problem$model$covariate[fit$final_weights > 0])
  table <- cbind(
    c(ends[1], bends$kinks),
    c(bends$kinks, ends[2]),
    slope,
    error,
    t_interval(slope, error, contrast_degrees(inference, contrasts), 0.95)
  )
  dimnames(table) <- list(
    paste("segment", seq_along(slope)),
    c("From", "To", "Slope", "Std. Error", "2.5 %", "97.5 %")
  )
  table
}

# Whose slopes the coefficients give, where the covariate interacts with others.
slope_reference <- function(fit) {
  spec <- fit$spec
  where <- function(name) {
    levels <- spec$levels[[name]] %||% c("FALSE", "TRUE")
    contrasts <- spec$contrasts[[name]]
    if (is.null(contrasts)) {
      return(paste(name, "= 0"))
    }
    coding <- stats::contrasts(structure(factor(levels, levels), contrasts = contrasts))
    reference <- levels[rowSums(coding != 0) == 0]
    if (length(reference) == 1) paste(name, "=", reference) else paste(name, "is averaged over")
  }
  others <- vapply(interacting_expressions(spec, all.vars(kink_expression(fit))), variable_name, "")
  if (length(others) > 0) paste(", where", toString(vapply(others, where, "")))
}

#' @export
part_summary.censmiss_kinked <- function(part, fit, inference) {
  slopes <- segment_slopes(fit, inference)
  kinks <- bends_of(fit)$kinks
  tables <- stats::setNames(
    list(slopes),
    paste0("Slope of ", kink_name(fit), " in each segment", slope_reference(fit))
  )
  if (length(kinks) > 0) {
    interval <- coefficient_intervals(inference, 0.95)[names(kinks), , drop = FALSE]
    tables$Kinks <- cbind(Estimate = kinks, "2.5 %" = interval[, 1], "97.5 %" = interval[, 2])
  }
  caution <- if (length(kinks) > 0) {
    " To test for a kink use `kink_test()`, not the z value of a change."
  } else {
    ""
  }
  list(
    slopes = slopes,
    tables = tables,
    details = c(
      sprintf("%s, %s.%s", count_of(length(kinks), "kink"), how_chosen(fit), caution),
      if (length(inference$kinks) > 0) "The kinks' intervals invert the score test.",
      kink_interval_notes(inference)
    )
  )
}

#' @export
part_findings.censmiss_kinked <- function(part, fit) {
  c(placement_findings(fit), omitted_kink_finding(fit))
}

placement_findings <- function(fit) {
  kinks <- bends_of(fit)$kinks
  if (length(kinks) == 0) {
    return(NULL)
  }
  covariate <- fit$problem$model$covariate[fit$final_weights > 0]
  name <- code(kink_name(fit))
  is_thin <- is_thin_segment(covariate, kinks)
  undetermined <- names(kinks)[!has_error(fit)[names(kinks)]]
  c(
    if (is_thin[1] || is_thin[length(is_thin)]) {
      warning_finding(
        "edge kink",
        c(
          "A kink lies at the edge of %s, with few rows beyond it. It may only follow noise:",
          "try fewer kinks."
        ),
        name
      )
    } else if (any(is_thin)) {
      warning_finding(
        "jump",
        "Two kinks have few rows between them, and act as a jump. Try fewer kinks."
      )
    },
    if (!has_more_values(covariate, thresholds$values_per_kink * length(kinks) + 2)) {
      warning_finding(
        "coarse kinks",
        "%s has few distinct values, so kinks are poorly placed and their intervals unreliable.",
        name
      )
    },
    if (length(undetermined) > 0) {
      warning_finding(
        "undetermined kink",
        c(
          "The data do not fix the place of %s. It has no standard error, and the others take",
          "it as known."
        ),
        code(undetermined)
      )
    }
  )
}

#' @export
part_charts.censmiss_kinked <- function(part) {
  list(bic = bic_chart)
}
