# One question asked of each level of `by`, as one result.

# More levels than this are more likely subjects than sets of diagrams.
most_levels <- 50

# The result of a `question`, which is a function of cohorts and settings. With `by` it has each
# level's own in `levels`, and their tables stacked under a first column `by`. `used` names the
# model's columns.
ask <- function(question, data, settings, by, used = settings$columns) {
  if (is.null(by)) {
    return(question(data, settings))
  }
  whole <- as_cohorts(data, c(check_name("by", by), used, settings$strata, settings$cluster))
  cohorts <- lapply(level_rows(whole, by, "by", settings$missing), take_diagrams, cohorts = whole)
  levels <- Map(cohorts, names(cohorts), f = function(cohorts, label) {
    tryCatch(with_findings(question(cohorts, settings)), strandr_input_error = function(error) {
      input_error(by, " ", label, ": ", conditionMessage(error))
    })
  })
  joint <- adjust_levels(levels)
  levels <- Map(function(level, tables) replace(level, names(tables), tables), levels, joint$tables)
  stacked <- lapply(setNames(nm = names(Filter(is.data.frame, levels[[1]]))), function(name) {
    stack_levels(lapply(levels, `[[`, name))
  })
  check_levels(stacked$checks, by, joint$same_subjects)
  structure(
    c(stacked, list(levels = levels, by = by, settings = levels[[1]]$settings)),
    class = c("strand_levels", intersect(class(levels[[1]]), "strand_prognosis"), "strand_result")
  )
}

# The diagrams in each level of the `column` that an `option` names. Subjects keep one order, so
# that a seed rearranges all levels alike.
level_rows <- function(cohorts, column, option, missing) {
  known <- complete_cases(cohorts, column, missing)
  coded <- code_labels(column_of(known, column, option), column)
  n <- length(coded$labels)
  if (option == "by" && (n < 2 || n > most_levels)) {
    input_error("by needs from 2 to ", most_levels, " levels, and ", column, " has ", n, ".")
  }
  subjects <- subject_names(known)
  sorted <- order(match(subjects, na.omit(subjects)), na.last = FALSE)
  rows <- match(known$samples$row, cohorts$samples$row)
  split(rows[sorted], labelled(coded$codes[sorted], coded$labels))
}

stack_levels <- function(tables) {
  filled <- Filter(nrow, tables)
  table <- do.call(
    rbind, c(unname(if (length(filled) > 0) filled else tables[1]), make.row.names = FALSE)
  )
  as_table(c(list(by = factor(rep(names(tables), vapply(tables, nrow, 0)), names(tables))), table))
}

# The levels' findings. What is said of every level is said once.
check_levels <- function(checks, by, same_subjects) {
  for (row in records(take_rows(checks, !duplicated(checks$message)))) {
    where <- checks$by[checks$message == row$message]
    finding(
      row$check, if (length(where) < nlevels(where)) sprintf("%s %s: ", by, listing(where, 20)),
      row$message,
      warn = row$severity == "warning", subjects = row$subjects, column = row$column
    )
  }
  if (!same_subjects) {
    finding(
      "by_subjects", "The levels of ", by, " do not all have the same subjects. Those that do ",
      "were rearranged alike, and Bonferroni's rule joins them with the rest."
    )
  }
}
