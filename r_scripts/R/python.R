# What the Python package needs beside the exported functions.

# A question's options, checked before any data are read, and the columns that its model names.
checked_options <- function(question, options) {
  settings <- switch(question,
    compare = do.call(comparison_settings, options),
    regress = do.call(formula_settings, c("regress", options)),
    locate = do.call(location_settings, options),
    prognosis = do.call(prognosis_settings, options),
    summaries = do.call(summary_settings, options)
  )
  unwrapped <- Filter(function(node) length(node) == 2, column_nodes(settings$parsed))
  columns <- list(
    variables = settings[["columns"]], unwrapped = lapply(unwrapped, `[[`, 2),
    outcome_columns = response_columns(settings$response)
  )
  list(
    settings = settings, first_look = first_look(settings), columns = lapply(columns, as.character)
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

# The design of a comparison alone, for the rival tests.
design_of_groups <- function(data, ...) comparison_design(data, comparison_settings(...))

# Which R, and which survival, gave a result.
software_versions <- function() {
  new_table(
    r = as.character(getRversion()), survival = getNamespaceVersion("survival"), r_home = R.home()
  )
}
