# An empty mirror and cache for `study_data()`. Gives the path that NGHS would have on the mirror.
local_mirror <- function(env = parent.frame()) {
  mirror <- withr::local_tempdir(.local_envir = env)
  withr::local_envvar(
    CENSMISS_DATA_DIR = "",
    R_USER_CACHE_DIR = withr::local_tempdir(.local_envir = env),
    .local_envir = env
  )
  withr::local_options(censmiss.data_url = paste0("file://", mirror), .local_envir = env)
  file.path(mirror, "NGHS.RData")
}
