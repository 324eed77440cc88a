#' Plots of fits, tests and diagnoses
#'
#' `plot()` draws with base graphics, and `ggplot2::autoplot()` gives the same picture as a ggplot.
#' Bands and intervals are pointwise, at 95%. A kink's interval is shaded.
#'
#' | **`which`** | **Shows** |
#' |---|---|
#' | `"fit"` | The fitted curve along one covariate, with its band, kinks and partial residuals |
#' | `"coefficients"` | Each coefficient against `tau`, beside the complete-case fit |
#' | `"residuals"` | Residuals against fitted values |
#' | `"weights"` | Each row's final weight against its response |
#' | `"censoring"` | The censoring curve, for [er_censmar()] |
#' | `"retention"` | The share still seen at each visit, for [mker_mnar()] |
#' | `"bic"` | BIC against the number of kinks, for [mker_mnar()] |
#'
#' A [diagnose()] result has `"balance"`, `"calibration"` and `"weights"`. A [kink_test()] shows its
#' process, and a [sensitivity()] result each estimate against the shift. Plots of rows show at most
#' 3000 of them, evenly spread.
#'
#' @param x A fit, or a result of [kink_test()], [diagnose()] or [sensitivity()].
#' @param which Text or `NULL`: the plot. `NULL` is the first that the object has.
#' @param along Column name or `NULL`: the numeric covariate for `"fit"`. The default is the kink
#'   covariate, or else the first. Other covariates are at their median or commonest value.
#' @param ... Not used.
#' @return `plot()` invisibly returns the data frame of what it drew, and `autoplot()` a ggplot.
#' @examples
#' fit <- mker_mnar(y ~ x + z, panel_sim, kink = ~x, id = ~id, visit = ~visit)
#' plot(fit)
#' plot(fit, "retention")
#' if (requireNamespace("ggplot2", quietly = TRUE)) ggplot2::autoplot(fit, "bic")
#' @export
plot.censmiss <- function(x, which = NULL, along = NULL, ...) {
  draw_base(fit_chart(x, which, along))
}

#' @rdname plot.censmiss
#' @export
plot.censmiss_diagnosis <- function(x, which = NULL, ...) {
  draw_base(diagnosis_chart(x, which))
}

#' @rdname plot.censmiss
#' @export
plot.censmiss_kink_test <- function(x, ...) {
  draw_base(kink_test_chart(x))
}

#' @rdname plot.censmiss
#' @export
plot.censmiss_sensitivity <- function(x, ...) {
  draw_base(sensitivity_chart(x))
}

# The Okabe-Ito colours suit all common kinds of colour blindness, and so does viridis for more.
group_colours <- function(groups) {
  okabe_ito <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
  colours <- if (length(groups) <= 6) {
    okabe_ito
  } else {
    grDevices::hcl.colors(length(groups) + 1, "viridis")
  }
  stats::setNames(colours[seq_along(groups)], groups)
}

draw_base <- function(chart) {
  marks <- chart$marks
  panels <- split(marks, marks$panel)
  colours <- group_colours(levels(marks$group))
  has_legend <- length(colours) > 1
  settings <- list(mar = c(4, 4.5, 2.5, 1))
  if (length(panels) > 1) {
    settings$mfrow <- rev(grDevices::n2mfrow(min(length(panels), 12)))
  }
  if (has_legend) {
    settings$oma <- c(1 + ceiling(length(colours) / 5), 0, 0, 0)
  }
  if (length(settings) > 1) {
    before <- graphics::par(settings)
    on.exit(graphics::par(before))
  }
  for (k in seq_along(panels)) {
    draw_panel(
      panels[[k]],
      chart,
      if (length(panels) > 1) names(panels)[k] else chart$title,
      colours
    )
  }
  if (has_legend) {
    graphics::legend(
      graphics::grconvertX(0.5, "ndc"),
      graphics::grconvertY(0, "ndc"),
      legend = names(colours),
      fill = colours,
      border = NA,
      bty = "n",
      xjust = 0.5,
      yjust = 0,
      xpd = NA,
      ncol = min(length(colours), 5)
    )
  }
  invisible(marks)
}

draw_panel <- function(marks, chart, title, colours) {
  span <- function(values) if (any(is.finite(values))) range(values, finite = TRUE) else c(0, 1)
  ticks <- chart$ticks
  graphics::plot(
    NA,
    xlim = span(marks$x) + if (is.null(ticks)) 0 else c(-0.3, 0.3),
    ylim = span(unlist(marks[c("y", "lower", "upper")])),
    xlab = chart$x,
    ylab = chart$y,
    main = title,
    font.main = 1,
    bty = "l",
    xaxt = if (is.null(ticks)) "s" else "n"
  )
  if (!is.null(ticks)) {
    graphics::axis(1, ticks, names(ticks))
  }
  for (part in split(marks, marks[c("group", "kind")], drop = TRUE)) {
    draw_marks(part, as.character(part$kind[1]), colours[[as.integer(part$group[1])]])
  }
}

draw_marks <- function(part, kind, colour) {
  faint <- function(alpha) grDevices::adjustcolor(colour, alpha)
  switch(
    kind,
    reference = graphics::lines(part$x, part$y, col = "grey50", lty = 2),
    horizontal = graphics::abline(h = part$y, col = "grey50", lty = 2),
    vertical = graphics::abline(v = part$x, col = colour, lty = 3),
    span = graphics::rect(
      part$x[c(TRUE, FALSE)],
      graphics::par("usr")[3],
      part$x[c(FALSE, TRUE)],
      graphics::par("usr")[4],
      col = faint(0.1),
      border = NA
    ),
    cloud = graphics::points(part$x, part$y, pch = 16, cex = 0.6, col = faint(0.3)),
    band = graphics::polygon(
      c(part$x, rev(part$x)),
      c(part$lower, rev(part$upper)),
      col = faint(0.2),
      border = NA
    ),
    interval = graphics::segments(part$x, part$lower, part$x, part$upper, col = colour, lwd = 2),
    line = graphics::lines(part$x, part$y, col = colour, lwd = 2),
    point = graphics::points(part$x, part$y, pch = 16, col = colour)
  )
}
