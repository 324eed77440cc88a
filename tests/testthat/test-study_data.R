test_that("NHANES is the paper's sample, and gives the reference estimates", {
  data_file("nhanes_xpt")
  nhanes <- study_data("nhanes")
  expect_equal(c(nrow(nhanes), round(100 * mean(is.na(nhanes$drinks_raw)), 2)), c(7104, 53.29))
  expect_equal(max(nhanes$drinks, na.rm = TRUE), 25)
  alcohol <- function(...) {
    coef(quietly(elwqr_mnar(sbp ~ log1p(drinks) + bmi + age + I(age^2), nhanes, ...)))[[2]]
  }
  # From a plain-R version of the estimator, to two decimals.
  expect_equal(
    round(c(alcohol(method = "cc"), alcohol(), alcohol(subset = age >= 18)), 2),
    c(3.84, 2.94, 3.49)
  )
})

test_that("NGHS has one row per girl and visit, and gives the reference estimates", {
  data_file("NGHS.RData")
  nghs <- study_data("nghs")
  expect_equal(c(nrow(nghs), anyDuplicated(nghs[c("ID", "visit")])), c(19701 - 42, 0))
  fit <- quietly(mker_mnar(
    SBP ~ BMI + AGE,
    nghs,
    ~BMI,
    ~ID,
    ~visit,
    1:3 / 4,
    1,
    by_visit = FALSE,
    subset = visit <= 9
  ))
  # From a plain-R version that searched a grid of step 0.25.
  expect_close(coef(fit)["kink1", ] - c(27, 27.75, 28.5), c(0, 0, 0), 0.25)
  expect_equal(
    round(10 * tidy(fit$models$dropout)[10, 2:3], 2),
    data.frame(estimate = -0.13, std.error = 0.06),
    ignore_attr = TRUE
  )
})

test_that("a file is downloaded once", {
  path <- local_mirror()
  assign("NGHS", data.frame(ID = 1, RACE = 2, AGE = c(9, 10.4, 10.1, 12), SBP = 1:4))
  save(list = "NGHS", file = path)
  first <- study_data("nghs")
  expect_equal(first[c("visit", "SBP")], data.frame(visit = c(1, 2, 4), SBP = c(1L, 3L, 4L)))
  unlink(path)
  expect_identical(study_data("nghs"), first)
})

test_that("a failed or broken download says what to fetch, and leaves nothing behind", {
  skip_if_not_installed("foreign")
  path <- local_mirror()
  expect_refusal(
    study_data("nghs"),
    "could not be downloaded. Fetch file://.*NGHS.RData and put it in"
  )
  writeLines("<html>Moved</html>", path)
  expect_refusal(study_data("nghs"), "could not be downloaded")
  expect_length(list.files(tools::R_user_dir("censmiss", "cache")), 0)
  expect_refusal(study_data("nghs", dirname(path)), "is damaged")
  expect_refusal(study_data("nhanes", dirname(path)), "DEMO_H.xpt was not found")
})

test_that("the cache can be cleared, and the user's own folder is left alone", {
  own <- local_mirror()
  writeLines("kept", own)
  withr::local_envvar(CENSMISS_DATA_DIR = dirname(own))
  expect_length(clear_study_data(), 0)
  dir.create(study_cache(), recursive = TRUE)
  writeLines("cached", file.path(study_cache(), "NGHS.RData"))
  expect_equal(basename(clear_study_data()), "NGHS.RData")
  expect_length(list.files(study_cache()), 0)
  expect_true(file.exists(own))
})
