library(testthat)
library(censmiss)

test_check("censmiss")
