# One question asked of each level of `by`, as one result.

# More levels than this are more likely subjects than sets of diagrams.
most_levels <- 50

# `question` is a function of cohorts and settings, and `used` names the model's columns.
# The result has each level's own in `levels`, and their tables stacked under a first column `by`.
by_levels <- function(question, data, by, used, settings) {
  read <- with_findings(list(levels = split_cohorts(data, check_name("by", by), used, settings)))
  levels <- Map(read$levels, names(read$levels), f = function(cohorts, label) {
    tryCatch(with_findings(question(cohorts, settings)), strandr_input_error = function(error) {
      input_error(by, " ", label, ": ", conditionMessage(error))
    })
  })
  joint <- adjust_levels(levels)
  levels <- Map(function(level, tables) replace(level, names(tables), tables), levels, joint$tables)
  tables <- setdiff(names(Filter(is.data.frame, levels[[1]])), "checks")
  stacked <- lapply(setNames(nm = tables), function(name) {
    stack_levels(lapply(levels, `[[`, name))
  })
  checks <- gravest_first(rbind(read$checks, checks_of_levels(levels, by, joint$same_subjects)))
  structure(
    c(stacked, list(checks = checks, levels = levels, by = by, settings = levels[[1]]$settings)),
    class = c("strand_levels", "strand_result")
  )
}

# Each level's cohorts. Subjects keep one order, so that a seed rearranges all levels alike.
split_cohorts <- function(data, by, used, settings) {
  cohorts <- as_cohorts(data, c(by, used, settings$strata, settings$cluster))
  cohorts <- complete_cases(cohorts, by, settings$missing)
  coded <- code_labels(column_of(cohorts, by, "by"), by)
  n <- length(coded$labels)
  if (n < 2 || n > most_levels) {
    input_error("by needs from 2 to ", most_levels, " levels, and ", quoted(by), " has ", n, ".")
  }
  sorted <- order(number_of(subject_names(cohorts)))
  lapply(
    split(sorted, labelled(coded$codes[sorted], coded$labels)), take_diagrams, cohorts = cohorts
  )
}

stack_levels <- function(tables) {
  filled <- Filter(nrow, tables)
  table <- do.call(
    rbind, c(unname(if (length(filled) > 0) filled else tables[1]), make.row.names = FALSE)
  )
  as_table(c(list(by = factor(rep(names(tables), vapply(tables, nrow, 0)), names(tables))), table))
}

# What is said of every level is said once.
checks_of_levels <- function(levels, by, same_subjects) {
  checks <- stack_levels(lapply(levels, `[[`, "checks"))
  where <- split(checks$by, factor(checks$message, unique(checks$message)))
  checks <- take_rows(checks[-1], !duplicated(checks$message))
  some <- lengths(where) < length(levels)
  checks$message[some] <- sprintf(
    "%s %s: %s", by, vapply(where[some], listing, "", 20), checks$message[some]
  )
  rbind(checks, with_findings({
    if (!same_subjects) {
      finding(
        "by_subjects", "The levels of ", by, " do not all have the same subjects. Those that do ",
        "were rearranged alike, and Bonferroni's rule joins them with the rest."
      )
    }
    list()
  })$checks)
}
