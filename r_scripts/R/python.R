# What the Python package needs beside the exported functions.

# A question's options, checked before any data are read, and the columns that its formula names.
checked_options <- function(question, options) {
  settings <- switch(question,
    compare = do.call(comparison_settings, options),
    regress = do.call(formula_settings, c("regress", options)),
    locate = do.call(location_settings, options),
    prognosis = do.call(prognosis_settings, options),
    summaries = do.call(summary_settings, options)
  )
  nodes <- column_nodes(settings$parsed)
  list(
    settings = settings, first_look = first_look(settings),
    outcome_columns = as.character(response_columns(settings$response)),
    variables = new_table(column = vapply(nodes, `[[`, "", 2), as_factor = lengths(nodes) == 3)
  )
}

# The parts of strand_summaries().
summary_parts <- function(data, ...) with_findings(summarise_patients(data, summary_settings(...)))

# Python splits the cohorts itself, for `by` and for scenarios.
censored_in <- function(data, required, ...) {
  censored_occurs(data, prognosis_settings(...), required)
}

# For sensitivity(): whether a formula is that of a prognosis.
has_outcome <- function(formula) {
  call <- parse_formula(formula)
  head_of(call) == "~" && length(call) == 3
}

# Subjects are compared within strata, so a row of the `table` bears on an estimate only if some
# other column varies within its stratum. Leaving out other rows is no test of a result.
bears_on_estimates <- function(table, strata) {
  strata <- intersect(unlist(strata), names(table))
  columns <- table[setdiff(names(table), strata)]
  if (length(strata) == 0 || length(columns) == 0) {
    return(rep(TRUE, nrow(table)))
  }
  stratum <- do.call(number_of, unname(table[strata]))
  stratum %in% stratum[varies_in_unit(stratum, do.call(number_of, unname(columns)))]
}

# The design of a comparison alone, for the rival tests.
design_of_groups <- function(data, ...) comparison_design(data, comparison_settings(...))

# Which R, and which survival, gave a result.
software_versions <- function() {
  new_table(
    r = as.character(getRversion()), survival = getNamespaceVersion("survival"), r_home = R.home()
  )
}
