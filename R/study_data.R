#' The public data of two of the papers
#'
#' Reads the original public files and returns a data frame that is ready for analysis. The files
#' are looked for in `dir`, or else in the folder named by the environment variable
#' `CENSMISS_DATA_DIR`. If neither is set they are downloaded once, into
#' `tools::R_user_dir("censmiss", "cache")`. The option `censmiss.data_url` names a mirror to
#' download from instead. A file that is damaged or cut off is refused and never cached; such a copy
#' in the cache is deleted and fetched again.
#'
#' @section `"nghs"`:
#' The NHLBI Growth and Health Study: yearly examinations of 2378 girls, from the file `NGHS.RData`
#' of the R package npmlda (Tian and Wu; GPL-2 or later). It has `ID`, `RACE`, `AGE`, `HEIGHT`,
#' `WEIGHT`, `BMI`, `BMIPCT`, `HTPCT`, `SBP`, `DBP`, `TG` and `LDL`, and no visit number. `visit` is
#' added as the rounded years since a girl's first examination, plus one. Of two examinations with
#' the same number, the one nearer to its anniversary is kept. A missed visit is an absent row. The
#' study had ten visits, but only a quarter of the girls reach the tenth without a gap.
#'
#' @section `"nhanes"`:
#' The 7104 people in the National Health and Nutrition Examination Survey 2013-2014 who have a
#' first systolic blood pressure (`sbp`) and a `bmi`, with `id`, `age` and `sex`. `drinks` is the
#' usual number of drinks on a drinking day, and is `NA` for those who were not asked (children and
#' non-drinkers among them), refused or did not know. `drinks_raw` keeps the code 999 for "don't
#' know", which the paper counts as drinks. `drinks_all` is `drinks`, but zero for those who were
#' skipped as non-drinkers: they had under 12 drinks in their life, or none in the past year.
#'
#' `weight` is the examination weight, and `psu` numbers the units within each `stratum`. These rows
#' have all 30 units. So that none is lost, build the [design][censmiss-survey] on all of them, with
#' `nest = TRUE`, and only then take a subset. The weights do not make up for the examined people
#' who lack a pressure or a BMI.
#'
#' The files are `DEMO_H.xpt`, `BPX_H.xpt`, `BMX_H.xpt` and
#' `ALQ_H.xpt`, and reading them needs the package foreign. They are for statistical analysis only.
#'
#' @param name Text: the study.
#' @param dir Text or `NULL`: a folder that has the files, itself or in a folder directly inside.
#' @return A data frame. `clear_study_data()` empties the cache, and invisibly returns the paths
#'   that it deleted.
#' @source NHLBI Growth and Health Study Research Group (1992), *American Journal of Public Health*
#'   82, 1613-1620. National Center for Health Statistics, US Centers for Disease Control and
#'   Prevention.
#' @examples
#' if (nzchar(Sys.getenv("CENSMISS_DATA_DIR"))) {
#'   str(study_data("nhanes"))
#' }
#' @export
study_data <- function(name = c("nghs", "nhanes"), dir = NULL) {
  name <- choose_option(name)
  if (!is.null(dir) && !(is.character(dir) && length(dir) == 1 && !is.na(dir))) {
    abort_input("`dir` must be the path of a folder.")
  }
  if (name == "nghs") read_nghs(dir) else read_nhanes(dir)
}

#' @rdname study_data
#' @export
clear_study_data <- function() {
  files <- list.files(study_cache(), full.names = TRUE)
  unlink(files)
  invisible(files)
}

study_cache <- function() {
  tools::R_user_dir("censmiss", "cache")
}

study_sources <- c(
  nghs = "https://raw.githubusercontent.com/npmldabook/npmlda/445f2085b5e12c4109910b3880d27f63407db8ac/data", # nolint: line_length_linter.
  nhanes = "https://wwwn.cdc.gov/Nchs/Data/Nhanes/Public/2013/DataFiles"
)

# The value of `code`, or NULL if it fails or warns.
unless_faulty <- function(code) {
  tryCatch(code, error = function(error) NULL, warning = function(warning) NULL)
}

# Finds or fetches a file, and returns what `read` makes of it. `read` fails on a damaged file.
read_study_file <- function(file, study, dir, read) {
  url <- paste(getOption("censmiss.data_url", study_sources[[study]]), file, sep = "/")
  dir <- dir %||% Sys.getenv("CENSMISS_DATA_DIR")
  folder <- if (nzchar(dir)) dir else study_cache()
  refuse <- function(problem) {
    abort_input("%s %s. Fetch %s and put it in %s.", file, problem, url, folder)
  }
  present <- list.files(c(folder, list.dirs(folder, recursive = FALSE)), full.names = TRUE)
  path <- present[tolower(basename(present)) == tolower(file)][1]
  contents <- if (!is.na(path)) unless_faulty(read(path))
  if (!is.null(contents)) {
    return(contents)
  }
  if (nzchar(dir)) {
    refuse(if (is.na(path)) "was not found" else "is damaged or cut off")
  }
  if (!is.na(path)) {
    inform("The cached copy of %s is damaged or cut off, so it is fetched again.", file)
    unlink(path)
  }
  download <- tempfile()
  on.exit(unlink(download))
  if (is.null(unless_faulty(utils::download.file(url, download, quiet = TRUE, mode = "wb")))) {
    refuse("could not be downloaded")
  }
  contents <- unless_faulty(read(download)) %||%
    refuse("could not be downloaded whole: what came is damaged or cut off")
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  file.copy(download, file.path(folder, file))
  contents
}

read_nghs <- function(dir) {
  read <- function(path) {
    contents <- new.env()
    load(path, contents)
    as.data.frame(get("NGHS", contents, inherits = FALSE))
  }
  nghs <- read_study_file("NGHS.RData", "nghs", dir, read)
  years <- nghs$AGE - stats::ave(nghs$AGE, nghs$ID, FUN = min)
  nghs <- data.frame(nghs["ID"], visit = round(years) + 1, nghs[names(nghs) != "ID"])
  nghs <- nghs[order(nghs$ID, nghs$visit, abs(years - round(years))), ]
  nghs <- nghs[!duplicated(nghs[c("ID", "visit")]), ]
  nghs$RACE <- factor(nghs$RACE, 1:2, c("white", "black"))
  row.names(nghs) <- NULL
  nghs
}

read_nhanes <- function(dir) {
  need_package("foreign", "Reading NHANES")
  wanted <- list(
    DEMO_H = c("RIDAGEYR", "RIAGENDR", "WTMEC2YR", "SDMVSTRA", "SDMVPSU"),
    BPX_H = "BPXSY1",
    BMX_H = "BMXBMI",
    ALQ_H = c("ALQ110", "ALQ120Q", "ALQ130")
  )
  # An XPT file does not say how many rows it has, and one that is cut off reads without complaint.
  # But the rows are in order, so a whole file has the last participant, even if it is reissued.
  last_ids <- c(DEMO_H = 83731, BPX_H = 83731, BMX_H = 83731, ALQ_H = 83729)
  read_table <- function(file, columns) {
    read_study_file(paste0(file, ".xpt"), "nhanes", dir, function(path) {
      stopifnot(file.size(path) %% 80 == 0)
      table <- foreign::read.xport(path)[c("SEQN", columns)]
      stopifnot(last_ids[[file]] %in% table$SEQN)
      table
    })
  }
  raw <- Reduce(
    function(left, right) merge(left, right, all.x = TRUE),
    Map(read_table, names(wanted), wanted)
  )
  raw <- raw[!is.na(raw$BPXSY1) & !is.na(raw$BMXBMI), ]
  drinks <- replace(raw$ALQ130, raw$ALQ130 %in% c(777, 999), NA)
  data.frame(
    id = raw$SEQN,
    sbp = raw$BPXSY1,
    drinks = drinks,
    bmi = raw$BMXBMI,
    age = raw$RIDAGEYR,
    sex = factor(raw$RIAGENDR, 1:2, c("male", "female")),
    drinks_raw = raw$ALQ130,
    weight = raw$WTMEC2YR,
    stratum = raw$SDMVSTRA,
    psu = raw$SDMVPSU,
    drinks_all = replace(drinks, is.na(drinks) & (raw$ALQ110 %in% 2 | raw$ALQ120Q %in% 0), 0)
  )
}
