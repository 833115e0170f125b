# A short cut through strand_regress() for simulations. It sees the package's internal functions.

# The tests and intervals of one `term` or coefficient, with nothing that describes.
test_term <- function(formula, data, term, ...) {
  settings <- formula_settings("regress", formula, ...)
  study <- with_withheld(formula_study(data, settings))
  names <- study$design$coefficients
  study$settings$terms <- unique(names$term[rowSums(with_labels(names, study$design) == term) > 0])
  dimensions <- dimensions_of(study)
  suppressWarnings({
    tests <- run_tests(lapply(lapply(dimensions, hazard_outcome), outcome_tests), study$settings)
    tests <- lapply(tests, with_intervals)
    models <- lapply(dimensions, `[[`, "model")
    tables <- dimension_tables(study, effect_tables, models, tests, list(study$settings$terms))
    tables <- c(tables, aspect_tables(study, dimensions, tests))
  })
  lapply(Filter(Negate(is.null), tables), with_labels, study$design)
}
