# Lints the R files. They are loaded first, so that lintr knows the functions
# that one file takes from another, and reports only names that exist nowhere.
library(splines)
library(survival)
files <- list.files(c("r_scripts", "strand_r/rbridge"), "[.]R$", full.names = TRUE, recursive = TRUE)
for (file in files) source(file)
linters <- lintr::linters_with_defaults(line_length_linter = lintr::line_length_linter(100))
lints <- unlist(lapply(files, lintr::lint, linters = linters), recursive = FALSE)
for (lint in lints) print(lint)
cat("lintr:", length(files), "files,", length(lints), "lints\n")
quit(status = length(lints) > 0)
