# A chart is what a plot shows, as one data frame of marks that either renderer can draw.

# In the order in which they are drawn. A span shades the chart between each pair of its places.
mark_kinds <- c(
  "reference",
  "horizontal",
  "span",
  "vertical",
  "cloud",
  "band",
  "interval",
  "line",
  "point"
)

marks <- function(kind, x = NA, y = NA, lower = NA, upper = NA, group = "all", panel = "all") {
  if (length(x) == 0 || length(y) == 0) {
    return(NULL)
  }
  table <- data.frame(
    kind,
    x = as.double(x),
    y = as.double(y),
    lower = as.double(lower),
    upper = as.double(upper),
    group,
    panel,
    row.names = NULL
  )
  if (kind == "cloud") {
    table <- table[!is.na(table$x + table$y), ]
  }
  most <- if (kind == "cloud") 3000 else Inf
  table[unique(round(seq(1, nrow(table), length.out = min(nrow(table), most)))), ]
}

# `ticks` gives names to places on the horizontal axis.
chart <- function(title, x, y, parts, ticks = NULL) {
  marks <- do.call(rbind, c(unname(parts), make.row.names = FALSE))
  is_grey <- marks$kind %in% c("reference", "horizontal")
  marks$group[is_grey] <- marks$group[!is_grey][1]
  marks$kind <- factor(marks$kind, mark_kinds)
  marks$group <- factor(marks$group, unique(marks$group))
  marks$panel <- factor(marks$panel, unique(marks$panel))
  list(title = title, x = x, y = y, marks = marks, ticks = ticks)
}
