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
  c(settings, list(
    first_look = first_look(settings),
    outcome_columns = as.character(response_columns(settings$response)),
    variables = new_table(column = vapply(nodes, `[[`, "", 2), as_factor = lengths(nodes) == 3)
  ))
}

# The parts of strand_summaries().
summary_parts <- function(data, ...) with_findings(summarise_patients(data, summary_settings(...)))

# The design of a comparison alone, for the rival tests.
design_of_groups <- function(data, ...) comparison_design(data, comparison_settings(...))

# The tests and intervals of one `term` or coefficient, with nothing that describes. Simulations run
# this.
test_term <- function(formula, data, term, ...) {
  settings <- formula_settings("regress", formula, ...)
  study <- formula_study(data, settings$parsed, settings)
  names <- study$design$coefficients
  study$settings$terms <- unique(names$term[rowSums(with_labels(names, study$design) == term) > 0])
  dimensions <- dimensions_of(study)
  suppressWarnings({
    tests <- run_tests(lapply(lapply(dimensions, hazard_outcome), outcome_tests), study$settings)
    tests <- lapply(tests, with_intervals)
    tables <- lapply(seq_along(tests), function(i) {
      effect_tables(dimensions[[i]]$model, tests[[i]], study$settings$terms)
    })
    tables <- c(stack_dimensions(dimensions, tables), aspect_tables(study, dimensions, tests))
  })
  lapply(Filter(Negate(is.null), tables), with_labels, study$design)
}

# The same for the contrasts of a `variable` or, without one, for Mundlak's test.
test_contrasts <- function(formula, data, variable = NULL, at = NULL, values = NULL, ...) {
  settings <- formula_settings("regress", formula, ...)
  study <- formula_study(data, settings$parsed, settings)
  if (is.null(variable)) {
    outcomes <- lapply(dimensions_of(study), hazard_outcome, fit = NULL)
    return(suppressWarnings(within_between_table(outcomes)))
  }
  test_contrast(structure(study, class = "strand_regress"), variable, at, values)$contrasts
}

# Which R, and which survival, gave a result.
software_versions <- function() {
  new_table(
    r = as.character(getRversion()), survival = getNamespaceVersion("survival"), r_home = R.home()
  )
}
