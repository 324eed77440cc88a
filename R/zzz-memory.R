# R may run out of memory at any step of these functions, from reading the data on. Each gets the
# same handler around its whole body. This file's name makes R read it after theirs.

for (name in c(
  "censmiss",
  "er_censmar",
  "pois_censmar",
  "mker_mnar",
  "wcqr_miss",
  "elwqr_mnar",
  "boot_fit",
  "kink_test",
  "diagnose",
  "sensitivity",
  "predict.censmiss"
)) {
  assign(name, `body<-`(get(name), value = call("with_memory_error", body(get(name)))))
}
rm(name)
