# Rscript planted.R EXPORT...: remakes each export's tables with its own r_scripts/, which may hold a
# bug, and prints what the textbook part of checks.R then says.

library(survival)
invisible(compiler::enableJIT(0))
for (folder in commandArgs(TRUE)) {
  path <- function(name) file.path(folder, name)
  checks <- readLines(path("checks.R"))
  rerun <- eval(parse(text = checks[grep("^rerun <- list", checks):(grep("run_checks.check_", checks) - 1)]))
  scripts <- new.env()
  for (file in rerun$files) sys.source(file.path(folder, "r_scripts", file), scripts)
  input <- function(name) read.csv(path(paste0(name, ".csv")))
  subjects <- cbind(input("design"), input("subjects")[c("n_diagrams", "time", "event")])
  tables <- scripts$prognosis_study(input("features"), subjects, input("aspect_values"), rerun$settings)
  for (name in setdiff(names(tables), c("subjects", "output", "warnings"))) {
    if (!is.null(tables[[name]])) write.csv(tables[[name]], path(paste0(name, ".csv")), na = "", row.names = FALSE)
  }
  writeLines(sub("strand[[rerun$check]]", "list", checks, fixed = TRUE), path("checks.R"))
  said <- tryCatch(
    {
      capture.output(source(path("checks.R"), new.env()))
      "passed"
    },
    error = conditionMessage
  )
  cat(basename(folder), ": ", said, "\n", sep = "")
}
