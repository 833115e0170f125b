# The last step of an export's checks.R: runs a question again, and stops at the first label,
# count or number of the saved tables that differs. This shows that the tables belong to the data
# and this code. Whether the code is right is for the steps before.

# A saved table as text, less the apostrophes that guard a spreadsheet.
read_saved <- function(folder, name) {
  path <- file.path(folder, paste0(name, ".csv"))
  table <- read.csv(path, colClasses = "character", na.strings = NULL, check.names = FALSE)
  as_table(lapply(table, function(text) {
    guarded <- startsWith(text, "'")
    replace(text, guarded, sub("^'('*\\s*[-=+@\t\r])", "\\1", text[guarded]))
  }))
}

# Numbers agree to a relative 1e-7, or within rounding error of zero. P-values
# and numbers in units of time may be truly tiny, so they get no fixed allowance.
same_values <- function(what, saved, computed) {
  if (is.character(computed)) {
    return(saved == ifelse(is.na(computed), "", computed))
  }
  if (is.logical(computed)) {
    return(toupper(saved) == ifelse(is.na(computed), "", computed))
  }
  blank <- saved %in% c("", "NA")
  saved <- suppressWarnings(as.numeric(saved))
  finite <- is.finite(computed)
  noise <- if (grepl("[$]p(_|$)", what)) 0 else 1e-12 * max(abs(computed[finite]), 0)
  if (!grepl("[$](p(_|$)|time|start|stop|me[ad]|sd|delta|moment)", what)) noise <- noise + 1e-10
  close <- saved == computed | finite & abs(saved - computed) <= 1e-7 * abs(computed) + noise
  ifelse(is.na(computed), blank, close %in% TRUE)
}

# Stops at the first value that differs, or returns how many there are.
check_values <- function(what, saved, computed) {
  if (length(saved) != length(computed)) {
    stop(what, " has ", length(saved), " rows, but R gives ", length(computed), call. = FALSE)
  }
  row <- which(!same_values(what, saved, computed))[1]
  if (!is.na(row)) {
    stop(
      what, " differs in row ", row, ": saved ", saved[row], ", but R gives ",
      format(computed[row], digits = 12), call. = FALSE
    )
  }
  length(saved)
}

# Turns the generated names in `text` into the user's: as R would spell them (sexM), or in
# the style of a comparison's own tables (sex=M).
spell <- function(text, labels, as_r) {
  variable <- if (as_r) labels$spelled else labels$column
  level <- if (as_r) labels$level else paste0("=", labels$label)
  words <- c(variable, paste0(variable, level))
  names(words) <- c(labels$name, paste0(labels$name, labels$code))
  distinct <- spelled <- unique(text)
  found <- gregexpr("\\b(group[0-9]*|x[0-9]+|f[0-9]+_[0-9]*)\\b", distinct)
  regmatches(spelled, found) <- lapply(regmatches(distinct, found), function(names) words[names])
  spelled[match(text, distinct)]
}

# A computed table as Python saves it, with labels in place of codes.
with_labels <- function(table, labels) {
  keys <- paste(labels$name, labels$code)
  label_of <- function(name, code) labels$label[match(paste(name, code), keys)]
  is_comparison <- "group" %in% labels$name
  if (is.numeric(table[["value"]]) && is.null(table[["centre"]])) {
    coded <- is_categorical(table$variable)
    table$level <- ifelse(coded, label_of(table$variable, table$value), NA)
  }
  for (column in intersect(c("group", "reference", "stratum", "region"), names(table))) {
    table[[column]] <- label_of(sub("reference", "group", column), table[[column]])
  }
  for (column in intersect(c("term", "coefficient", "variable", "given"), names(table))) {
    as_r <- column == "coefficient" || !is_comparison && column != "given"
    table[[column]] <- spell(table[[column]], labels, as_r)
  }
  table
}

# Checks each column of `tables` but those whose "table$column" matches the pattern `changed`:
# a result stored by an earlier release may have found them in another way.
check_tables <- function(folder, tables, changed, labelled = identity) {
  n <- 0
  for (name in setdiff(names(tables)[lengths(tables) > 0], c("output", "warnings"))) {
    saved <- read_saved(folder, name)
    table <- labelled(tables[[name]])
    if (!is.null(table[["level"]])) {
      coded <- !is.na(table$level)
      check_values(paste0(name, "$value"), saved$value[coded], table$level[coded])
      saved$value[coded] <- table$value[coded]
    }
    for (column in names(tables[[name]])) {
      what <- paste0(name, "$", column)
      if (any(vapply(changed, grepl, TRUE, what))) next
      n <- n + check_values(what, saved[[column]], table[[column]])
    }
  }
  cat("Rerun with strand_r's own code, which is no independent check: every table.\n")
  format(n, big.mark = ",")
}

# The rerun of compare, regress or locate, whose function is `question`.
rerun_model <- function(folder, question, settings, changed) {
  features <- read.csv(file.path(folder, "features.csv"))
  design <- read.csv(file.path(folder, "design.csv"))
  labels <- read_saved(folder, "labels")
  for (name in names(design)) {
    copy <- sprintf("%.17g", features[[name]])
    check_values(paste0("features$", name), copy, design[[name]][features$diagram])
  }
  inputs <- list(features[setdiff(names(features), names(design))], design, settings = settings)
  for (name in setdiff(names(formals(question)), c("features", "diagrams", "settings", "tick"))) {
    inputs[[name]] <- read.csv(file.path(folder, paste0(name, ".csv")), colClasses = "numeric")
  }
  tables <- do.call(question, inputs)
  rows <- rep(seq_len(nrow(design)), length(settings$dims))
  columns <- intersect(c("unit", "group", "stratum"), names(design))
  tables$diagrams <- take_rows(design[columns], rows)
  if (!is.null(tables$groups)) {
    cell <- (seq_along(rows) - 1) %/% nrow(design) * max(design$group) + design$group
    n_essential <- as.numeric(read_saved(folder, "diagrams")$n_essential)
    tables$groups$n_essential <- drop(sum_by(n_essential, cell))
  }
  n <- check_tables(folder, tables, changed, function(table) with_labels(table, labels))
  cat("All", n, "labels, counts and figures agree with the saved tables.\n")
}

# The rerun of a prognosis, which leaves out names.
rerun_prognosis <- function(folder, question, settings, changed) {
  input <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))
  outcome <- input("subjects")
  outcome <- outcome[names(outcome) %in% c("n_diagrams", "entry", "time", "event", "y")]
  subjects <- cbind(input("design"), outcome)
  tables <- question(input("features"), subjects, input("aspect_values"), settings)
  n <- check_tables(folder, tables, c(changed, "[$](term|coefficient|stratum)$"))
  cat("All", n, "numbers agree with the saved tables.\n")
}
