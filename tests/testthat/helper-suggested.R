# A test that reaches for a suggested package which is absent is skipped from there on.
test_that <- function(desc, code) {
  absent <- function(error) skip(paste(error$package, "is not installed"))
  guarded <- bquote(withCallingHandlers(.(substitute(code)), packageNotFoundError = .(absent)))
  eval(bquote(testthat::test_that(.(desc), .(call("{", guarded)))), parent.frame())
}
