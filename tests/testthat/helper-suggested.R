# A test that reaches for a suggested package which is absent is skipped from there on.
test_that <- function(desc, code) {
  if_absent <- function(error) {
    text <- conditionMessage(error)
    skip_if(grepl("there is no package called", text), paste("Not installed:", text))
  }
  guarded <- bquote(withCallingHandlers(.(substitute(code)), error = .(if_absent)))
  eval(bquote(testthat::test_that(.(desc), .(call("{", guarded)))), parent.frame())
}
