# Each finding and refusal that gives advice is provoked, and its advice followed.

for (row in advice_table$rows) {
  test_that(sprintf("the advice works: %s", paste(c(row$check, row$says), collapse = ": ")), {
    follow_advice(row, new.env())
  })
}
