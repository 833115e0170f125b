# Lints the R files that are named, or else all of them. The package is loaded first, so that lintr
# knows the functions that one file takes from another, and reports only names that exist nowhere.
source("tests/strandr.R")
files <- commandArgs(TRUE)
if (length(files) == 0) files <- system2("git", c("ls-files", "'*.R'"), stdout = TRUE)

linters <- lintr::linters_with_defaults(line_length_linter = lintr::line_length_linter(100))
lint_file <- function(file) {
  # Tests are scripts that share their variables, which lintr cannot follow.
  skipped <- if (grepl("test", file)) "object_usage_linter"
  lintr::lint(file, linters = linters[!names(linters) %in% skipped])
}
lints <- unlist(lapply(files, lint_file), recursive = FALSE)

# lintr takes a method for a badly named function unless its generic is in the same file.
methods <- parseNamespaceFile("r_scripts", ".")$S3methods
is_method <- function(lint) {
  sub(" .*", "", lint$line) %in% paste(methods[, 1], methods[, 2], sep = ".") &&
    lint$linter %in% c("object_name_linter", "object_length_linter")
}
lints <- Filter(Negate(is_method), lints)
for (lint in lints) print(lint)
cat("lintr:", length(files), "files,", length(lints), "lints\n")
quit(status = length(lints) > 0)
