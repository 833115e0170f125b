# Part 2 of the exported analysis.R: runs a question again, and stops at the first
# label, count or number of the saved tables that differs. This shows that the tables
# belong to the data and this code. Whether the code is right is for part 1.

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

# The table `diagrams`, as far as the data tell it. What never reached R was counted in
# Python, so only the `totals` that the script states can be compared.
count_diagrams <- function(saved, features, design, settings, totals) {
  counted <- c("n_essential", "n_after_cut_off", "n_too_short", "max_filtration")
  sums <- vapply(saved[counted], function(text) sum(as.numeric(text), na.rm = TRUE), 0)
  Map(check_values, paste0("diagrams$", counted), sprintf("%.17g", sums), totals)
  rows <- rep(seq_len(nrow(design)), length(settings$dims))
  cell <- (match(features$dim, settings$dims) - 1) * nrow(design) + features$diagram
  as_table(c(
    list(dim = rep(settings$dims, each = nrow(design)), diagram = rows),
    take_rows(design[intersect(c("unit", "group", "stratum"), names(design))], rows),
    list(n_features = tabulate(cell, length(rows)))
  ))
}

# The part of `tables` that a result stored in format 1 shares with them. With `several` groups
# its permutation tests used another statistic.
in_format_1 <- function(tables, several) {
  tables[c("effects", "tests", "null_statistics", "stratum_effects", "heterogeneity")] <- NULL
  for (name in c("summary", "pairwise")) {
    new <- "^(conf_|p_value|p_adjusted|settled|stat|exchange|bal|test_id|series|listed|n_permuted)"
    tables[[name]] <- tables[[name]][!grepl(new, names(tables[[name]]))]
  }
  if (several) {
    tables$logrank[c("p_permutation", "statistic")] <- NULL
    tables[c("permutations", "omnibus")] <- NULL
  }
  tables
}

# The check of compare, regress or locate, whose function is `question`.
check_rerun <- function(folder, question, settings, totals, format = 2) {
  features <- read.csv(file.path(folder, "features.csv"))
  design <- read.csv(file.path(folder, "design.csv"))
  labels <- read_saved(folder, "labels")
  for (name in names(design)) {
    copy <- sprintf("%.17g", features[[name]])
    check_values(paste0("features$", name), copy, design[[name]][features$diagram])
  }
  inputs <- list(features[setdiff(names(features), names(design))], design, settings = settings)
  if ("absent" %in% names(formals(question))) {
    inputs$absent <- read.csv(file.path(folder, "absent.csv"), colClasses = "integer")
  }
  tables <- do.call(question, inputs)
  tables[c("output", "warnings")] <- NULL
  if (format == 1) tables <- in_format_1(tables, max(design$group) > 2)
  diagrams <- read_saved(folder, "diagrams")
  tables$diagrams <- count_diagrams(diagrams, features, design, settings, totals)
  if (!is.null(tables$groups)) {
    cell <- (match(tables$diagrams$dim, settings$dims) - 1) * max(design$group) + design$group
    tables$groups$n_essential <- drop(sum_by(as.numeric(diagrams$n_essential), cell))
  }
  n <- 0
  for (name in names(tables)) {
    saved <- read_saved(folder, name)
    table <- with_labels(tables[[name]], labels)
    if (!is.null(table[["level"]])) {
      coded <- !is.na(table$level)
      check_values(paste0(name, "$value"), saved$value[coded], table$level[coded])
      saved$value[coded] <- table$value[coded]
    }
    for (column in names(tables[[name]])) {
      n <- n + check_values(paste0(name, "$", column), saved[[column]], table[[column]])
    }
  }
  cat(
    "Rerun with strand_r's own code, which is no independent check: every table.\nAll",
    format(n, big.mark = ","), "labels, counts and figures agree with the saved tables.\n"
  )
}

# The check of a prognosis, which leaves out names.
check_prognosis <- function(folder, settings) {
  input <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))
  design <- input("design")
  outcome <- input("subjects")
  subjects <- cbind(design, outcome[names(outcome) %in% c("n_diagrams", "time", "event", "y")])
  tables <- prognosis_study(input("features"), subjects, settings)
  tables[c("output", "warnings")] <- NULL
  n <- 0
  for (name in names(tables)[lengths(tables) > 0]) {
    saved <- read_saved(folder, name)
    for (column in setdiff(names(tables[[name]]), c("term", "coefficient", "stratum"))) {
      n <- n + check_values(paste0(name, "$", column), saved[[column]], tables[[name]][[column]])
    }
  }
  cat(
    "Rerun with strand_r's own code, which is no independent check: every table.\nAll",
    format(n, big.mark = ","), "numbers agree with the saved tables.\n"
  )
}
