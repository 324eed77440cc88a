# Builds everything in data/. Run from the project's root, by `make data`.

library(censmiss)

keep <- function(name, value) {
  assign(name, value)
  save(list = name, file = file.path("data", paste0(name, ".rda")), compress = "xz", version = 2)
}

set.seed(1)
gbsg <- survival::gbsg
gbsg$true_status <- gbsg$status
log_odds <- with(gbsg, 0.01 * size - 0.05 * nodes + 0.1745 * log(rfstime))
constant <- uniroot(function(constant) mean(plogis(constant + log_odds)) - 0.893, c(-5, 5))$root
gbsg$status[runif(nrow(gbsg)) > plogis(constant + log_odds)] <- NA
keep("gbsg_mar", gbsg)

keep("counts_sim", sim_pois(500))
keep("panel_sim", sim_mker(300))
keep("curve_sim", sim_wcqr(200, errors = "t4"))
keep("mnar_sim", sim_elwqr(500))
