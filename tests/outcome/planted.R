# Rscript planted.R EXPORT: for each row of EXPORT/bugs.csv, remakes the export's tables with that
# bug in r_scripts/, and prints what part 1 of analysis.R then says.

folder <- commandArgs(TRUE)[1]
path <- function(name) file.path(folder, name)
library(survival)
script <- readLines(path("analysis.R"))
part_2 <- grep("^# 2[.]", script)
writeLines(c(head(script, part_2 - 1), "})"), path("part_1.R"))
settings <- script[grep("^settings <- list", script):(grep("check_prognosis", script) - 1)]
settings <- eval(parse(text = settings))
features <- read.csv(path("features.csv"))
subjects <- cbind(read.csv(path("design.csv")), read.csv(path("subjects.csv"))[3:5])
bugs <- read.csv(path("bugs.csv"), colClasses = "character")
compiler::enableJIT(0)

for (i in seq_len(nrow(bugs))) {
  scripts <- new.env()
  for (file in list.files(path("r_scripts"))) {
    code <- paste(readLines(file.path(folder, "r_scripts", file)), collapse = "\n")
    if (file == bugs$file[i]) code <- sub(bugs$old[i], bugs$new[i], code, fixed = TRUE)
    eval(parse(text = code), scripts)
  }
  tables <- scripts$prognosis_study(features, subjects, settings)
  for (name in c("tests", "null_statistics", "effects", "ph", "scores", "held_out", "performance")) {
    write.csv(tables[[name]], path(paste0(name, ".csv")), row.names = FALSE)
  }
  said <- tryCatch(capture.output(source(path("part_1.R"))), error = conditionMessage)
  cat(bugs$name[i], ": ", tail(said, 1), "\n", sep = "")
}
