# Rscript run.R FOLDER...: judges the result in each folder, and writes to printed.txt there what
# was checked, or else the first difference. __init__.py says what a folder holds.
library(survival)
library(splines)
invisible(compiler::enableJIT(0))
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
for (file in setdiff(dir(here, "[.]R$"), "run.R")) source(file.path(here, file))

judge <- function(asked) {
  options <- read_options(asked$question, asked$options)
  levels <- if (is.null(options$by)) "" else unique(read_text("users_table")[[options$by]])
  for (level in levels) {
    settings <<- c(options, level = level)
    study <- read_study()
    if (is.null(settings$dims)) settings$dims <<- sort(unique(as.integer(study$long$dim)))
    get(paste0("check_", asked$question))(study)
  }
  check_adjustments()
  paste0("Checked: ", toString(tally$checked), ".")
}

for (folder in commandArgs(TRUE)) {
  tally <- list2env(list(families = list()))
  asked <- dget(file.path(folder, "asked.R"))
  said <- tryCatch(
    suppressWarnings(judge(asked)), error = function(error) paste("Error:", conditionMessage(error))
  )
  writeLines(said, file.path(folder, "printed.txt"))
}
