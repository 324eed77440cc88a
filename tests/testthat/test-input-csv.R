# The same table, saved as people save it. Each function changes the lines of a plain CSV file.
in_cells <- function(pattern, replacement, rows = -1) {
  function(lines) replace(lines, rows, gsub(pattern, replacement, lines[rows], perl = TRUE))
}
csv_variants <- list(
  semicolons = function(lines) chartr(",.", ";,", lines),
  quoted_decimal_commas = in_cells("(-?[0-9]+)[.]([0-9]+)", "\"\\1,\\2\""),
  byte_order_mark = function(lines) replace(lines, 1, paste0("\ufeff", lines[1])),
  latin1 = function(lines) iconv(lines, "UTF-8", "latin1"),
  windows_line_ends = function(lines) paste0(lines, "\r"),
  blank_cells = in_cells("\\bNA\\b", ""),
  dots = in_cells("\\bNA\\b", "."),
  not_available = in_cells("\\bNA\\b", "n/a"),
  empty_last_rows = function(lines) c(lines, rep(gsub("[^,]", "", lines[1]), 2)),
  spaces_everywhere = in_cells(",", ", "),
  stray_spaces = in_cells(",", " , ", 5:9)
)
csv_readers <- list(
  read.csv,
  function(path) read.csv(path, stringsAsFactors = TRUE),
  function(path) readr::read_csv(path, show_col_types = FALSE, progress = FALSE)
)

for_estimators(
  "a CSV file saved another way gives the clean fit, or names a column",
  function(fit, case) {
    skip_if_not(l10n_info()[["UTF-8"]])
    d <- shared_data(60)[c("x", "id", "visit", "z", "g", "y", "status", "u", "m", "r")]
    d <- transform(d, g = replace(c(a = "a", b = "b\u00e9", c = "c")[g], c(30, 60), NA))
    path <- withr::local_tempfile(fileext = ".csv")
    write.csv(d, path, quote = FALSE, row.names = FALSE)
    lines <- readLines(path, encoding = "UTF-8")
    clean <- quietly(fit(read.csv(path), "x + z + g"))
    for (variant in names(csv_variants)) {
      writeLines(csv_variants[[variant]](lines), path, useBytes = TRUE)
      for (reader in csv_readers) {
        data <- tryCatch(suppressWarnings(reader(path)), error = function(error) NULL)
        said <- character()
        keep <- function(condition) said <<- c(said, conditionMessage(condition))
        model <- if (!is.null(data)) {
          quietly(tryCatch(
            withCallingHandlers(fit(data, "x + z + g"), censmiss_warning = keep),
            censmiss_error = keep
          ))
        }
        is_clean <- inherits(model, "censmiss") &&
          isTRUE(all.equal(unname(coef(model)), unname(coef(clean))))
        names_a_column <- any(grepl(sprintf("`(%s)`", paste(names(d), collapse = "|")), said))
        expect_true(is.null(data) || is_clean || names_a_column, label = variant)
      }
    }
  }
)
