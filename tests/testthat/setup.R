# Small fits are packed too, so that a method which forgets `current_fit()` fails on any data.
local_constant("fewest_rows_to_pack", 0, teardown_env())
