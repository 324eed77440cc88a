# Methods for ggplot2, registered when it loads. They draw the same charts as `plot()`.
# nolint start: object_name_linter.

#' @exportS3Method ggplot2::autoplot
autoplot.censmiss <- function(object, which = NULL, along = NULL, ...) {
  draw_ggplot(fit_chart(object, which, along))
}

#' @exportS3Method ggplot2::autoplot
autoplot.censmiss_diagnosis <- function(object, which = NULL, ...) {
  draw_ggplot(diagnosis_chart(object, which))
}

#' @exportS3Method ggplot2::autoplot
autoplot.censmiss_kink_test <- function(object, ...) {
  draw_ggplot(kink_test_chart(object))
}

#' @exportS3Method ggplot2::autoplot
autoplot.censmiss_sensitivity <- function(object, ...) {
  draw_ggplot(sensitivity_chart(object))
}

# nolint end

# A mapping from the names of columns, which keeps them from looking like unbound variables.
mapping <- function(...) {
  do.call(ggplot2::aes, lapply(list(...), as.symbol))
}

ggplot_layer <- function(part, kind) {
  placed <- mapping(x = "x", y = "y", colour = "group")
  switch(
    kind,
    reference = ggplot2::geom_line(
      mapping(x = "x", y = "y"),
      part,
      colour = "grey50",
      linetype = 2
    ),
    horizontal = ggplot2::geom_hline(
      mapping(yintercept = "y"),
      part,
      colour = "grey50",
      linetype = 2
    ),
    vertical = ggplot2::geom_vline(
      mapping(xintercept = "x", colour = "group"),
      part,
      linetype = 3,
      show.legend = FALSE
    ),
    span = ggplot2::geom_rect(
      mapping(xmin = "x", xmax = "to", fill = "group"),
      data.frame(part[c(TRUE, FALSE), ], to = part$x[c(FALSE, TRUE)]),
      ymin = -Inf,
      ymax = Inf,
      alpha = 0.1,
      show.legend = FALSE
    ),
    cloud = ggplot2::geom_point(placed, part, size = 1, alpha = 0.3, na.rm = TRUE),
    band = ggplot2::geom_ribbon(
      mapping(x = "x", ymin = "lower", ymax = "upper", fill = "group"),
      part,
      alpha = 0.2,
      na.rm = TRUE
    ),
    interval = ggplot2::geom_linerange(
      mapping(x = "x", ymin = "lower", ymax = "upper", colour = "group"),
      part,
      na.rm = TRUE
    ),
    line = ggplot2::geom_path(placed, part, na.rm = TRUE),
    point = ggplot2::geom_point(placed, part, size = 2, na.rm = TRUE)
  )
}

draw_ggplot <- function(chart) {
  # ggplot2 cannot draw a band that is missing all along.
  marks <- chart$marks[chart$marks$kind != "band" | !is.na(chart$marks$lower), ]
  parts <- split(marks, marks$kind, drop = TRUE)
  colours <- group_colours(levels(marks$group))
  ggplot2::ggplot() +
    unname(Map(ggplot_layer, parts, names(parts))) +
    ggplot2::scale_colour_manual(values = colours, aesthetics = c("colour", "fill"), name = NULL) +
    ggplot2::labs(title = chart$title, x = chart$x, y = chart$y) +
    ggplot2::guides(
      colour = ggplot2::guide_legend(
        override.aes = if ("cloud" %in% names(parts)) list(alpha = 1) else list()
      )
    ) +
    ggplot2::theme_minimal() +
    ggplot2::theme(legend.position = if (length(colours) > 1) "bottom" else "none") +
    list(
      if (nlevels(marks$panel) > 1) ggplot2::facet_wrap("panel", scales = "free_y"),
      if (!is.null(chart$ticks)) {
        ggplot2::scale_x_continuous(
          breaks = unname(chart$ticks),
          labels = names(chart$ticks),
          minor_breaks = NULL,
          expand = ggplot2::expansion(add = 0.4)
        )
      }
    )
}
