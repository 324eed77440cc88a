# Small fits are packed too, so that a method which forgets `current_fit()` fails on any data.
local_constant("fewest_rows_to_pack", 0, teardown_env())

# A key of the core's problem that nothing reads is an error.
withr::local_options(censmiss.refuses_unread = TRUE, .local_envir = teardown_env())
