# What the plots show.

drawn <- function(...) {
  withr::local_pdf(NULL)
  plot(...)
}

chicks <- as.data.frame(ChickWeight)

test_that("arm by visit is one call, and shows the means", {
  fit <- censmiss(weight ~ factor(Time) * Diet, chicks, cluster = ~Chick)
  points <- subset(drawn(fit, along = "Time", by = "Diet"), kind == "point")
  expect_equal(points$y, as.vector(with(chicks, tapply(weight, list(Time, Diet), mean))))
  expect_equal(levels(points$group), paste("Diet =", 1:4))
  expect_equal(as.vector(tapply(points$x, rep(1:12, 4), mean)), sort(unique(chicks$Time)))
  built <- ggplot2::ggplot_build(ggplot2::autoplot(fit, along = "Time", by = "Diet"))
  expect_equal(built$data[[3]]$y, points$y)
})

test_that("each group has its own curve, and a single curve says whose it is", {
  fit <- quietly(mker_mnar(weight ~ Time * Diet, chicks, ~Time, ~Chick, ~Time, n_kinks = 1))
  line <- subset(drawn(fit, by = "Diet"), kind == "line" & group == "Diet = 3")
  expect_equal(line$y, unname(predict(fit, data.frame(Time = line$x, Diet = "3"))))
  expect_equal(ggplot2::autoplot(fit)$labels$title, "Fitted curve at Diet = 1")
  expect_equal(ggplot2::autoplot(fit, by = "Diet")$labels$title, "Fitted curve")
  expect_match(printed(summary(fit)), "in each segment, where Diet = 1:")
  expect_no_match(printed(summary(fit)), "NA NA")

  levels <- censmiss(mpg ~ wt * hp, mtcars, loss_expectile(c(0.3, 0.7)))
  shown <- drawn(levels, by = "hp")
  expect_equal(levels(shown$group), paste("hp =", quantile(mtcars$hp, c(0.1, 0.5, 0.9), type = 1)))
  expect_equal(levels(shown$panel), c("tau=0.3", "tau=0.7"))
  expect_refusal(drawn(levels, by = "cyl"), "`by` must be")
})

test_that("a single fit gets a forest plot, with complete cases only if they differ", {
  fit <- censmiss(Ozone ~ Wind + Temp, airquality)
  shown <- drawn(fit, "coefficients")
  own <- subset(shown, kind == "interval" & group == "This fit")
  expect_equal(cbind(own$lower, own$upper), unname(confint(fit)[-1, ]))
  expect_equal(levels(shown$group), c("This fit", "Complete cases"))
  expect_equal(subset(shown, kind == "horizontal")$y, 0)
  shown <- drawn(censmiss(mpg ~ wt, mtcars, loss_expectile(c(0.3, 0.7))), "coefficients")
  expect_equal(levels(shown$group), "This fit")
  expect_equal(as.character(subset(shown, kind == "horizontal")$panel), "wt")
})

test_that("titles, limits and colours are honoured, and other arguments are not ignored", {
  withr::local_pdf(NULL)
  fit <- censmiss(mpg ~ wt + hp, mtcars)
  plot(fit, xlim = c(0, 10), ylim = c(-50, 50))
  expect_equal(par("usr"), c(-0.4, 10.4, -54, 54))
  picture <- ggplot2::autoplot(fit, main = "A", xlab = "B", ylab = "C", col = "red", ylim = 0:1)
  expect_equal(picture$labels[c("title", "x", "y")], list(title = "A", x = "B", y = "C"))
  built <- ggplot2::ggplot_build(picture)
  expect_equal(unique(built$data[[3]]$colour), "#FF0000FF")
  expect_equal(built$layout$panel_params[[1]]$y.range, c(-0.05, 1.05))
  forest <- ggplot2::ggplot_build(ggplot2::autoplot(fit, "coefficients", xlim = c(-10, 10)))
  expect_equal(forest$layout$panel_params[[1]]$x.range, c(-11, 11))
  for (object in list(fit, diagnose(fit))) {
    expect_warning(plot(object, colur = 2), "no argument `colur`")
    expect_refusal(plot(object, col = "no such"), "must be one or more colours")
  }
  expect_warning(plot(fit, "residuals", by = "hp"), "only for the plot")
})

test_that("shortened names stay distinct, and keep their numbers whole", {
  names <- paste("years_of_formal_schooling_completed_by_then", c(1, 11, 12), "or thereabouts..")
  expect_match(shortened(names), "[.]{3}.*(1|11|12) or")
  expect_equal(sub("^[^0-9]*([0-9]+).*", "\\1", shortened(names)), c("1", "11", "12"))
  alike <- paste(strrep("a", 30), 1:2, strrep("b", 30))
  expect_equal(shortened(alike), alike)
})

test_that("plots fill the user's own layout, each with its legend in its own figure", {
  fit <- censmiss(Ozone ~ Wind + Temp, airquality)
  layouts <- expression(par(mfrow = c(2, 2)), layout(matrix(c(1, 1, 2, 3, 4, 4), 2), c(2, 1, 2)))
  for (arrange in layouts) {
    folder <- withr::local_tempdir()
    withr::with_pdf(file.path(folder, "%d.pdf"), onefile = FALSE, width = 10, height = 9, {
      eval(arrange)
      before <- par("mar", "oma", "cex", "mfrow")
      plot(fit, by = "Temp")
      plot(fit, "coefficients")
      plot(update(fit, loss = loss_expectile(1:2 / 3)), by = "Temp")
      expect_equal(par(names(before)), before)
      expect_true(par("page"))
    })
    expect_length(list.files(folder), 1)
  }
})
