# What do lifetimes depend on? A Cox model of any formula.

strand_regress <- function(formula, data, strata = NULL, cluster = NULL, by = NULL,
                           reference = NULL, ...) {
  settings <- formula_settings("regress", formula, strata, cluster, reference, ...)
  warn_of(isolated(if (is.null(by)) {
    with_findings(regress_formula(data, settings))
  } else {
    by_levels(regress_formula, data, by, settings$columns, settings)
  }))
}

# `parsed` is the formula's checked right-hand side, and `columns` are those that it names.
formula_settings <- function(question, formula, strata = NULL, cluster = NULL, reference = NULL,
                             ...) {
  parsed <- formula_terms(formula)
  c(with_roles(control_for(question, list(...)), strata, cluster), list(
    parsed = parsed, columns = columns_in(parsed), reference = check_references(reference)
  ))
}

regress_formula <- function(data, settings) {
  study <- formula_study(
    analysed_cohorts(data, settings$columns, settings), settings$parsed, settings
  )
  check_study(study)
  study <- with_withheld(study)

  dimensions <- dimensions_of(study)
  hazard <- fit_hazard(study, dimensions, share = 1)
  tables <- each_dimension(study, formula_tables, hazard$fits, hazard$tests)
  tables <- stack_dimensions(dimensions, tables)
  tables$curves <- with_level_column(tables$curves, study$design)

  primary <- fit_primary(study, dimensions, hazard, outcome_tests)
  aspects <- aspect_tables(study, dimensions, hazard$tests, primary$tests)
  fitted <- each_dimension(study, fitted_table, primary$outcomes, primary$tests)
  tables <- c(
    tables, aspects, stack_dimensions(dimensions, fitted),
    primary_tables(study, dimensions, primary, aspects)
  )
  tables$within_between <- suppressWarnings(within_between_table(primary$outcomes))
  codes <- simple_effects(study$design, tested_terms(dimensions[[1]]))
  contrasts <- if (nrow(codes) > 0) {
    list(contrasts = suppressWarnings(contrast_table(primary$outcomes, codes, study$design)))
  }
  result <- new_result("regress", study, tables, c(contrasts, list(contrast_codes = codes)))
  check_primary(result)
  check_effects(result)
  check_aspects(study, result)
  check_sizes_behind_findings(study, result)
  check_within_between(result, "within_between")
  check_within_between(result, "aspect_within_between")
  significant <- which(result$contrasts$p_adjusted <= significance(settings))
  check_contrasts(take_rows(result$contrasts, significant), result)
  result
}

# For each dimension, the Cox model's `fits` and `outcomes`, and its `tests` with their intervals.
# `share` is their part of the progress bar.
fit_hazard <- function(study, dimensions, share) {
  fits <- each_dimension(study, fit_formula, dimensions)
  outcomes <- lapply(fits, `[[`, "outcome")
  tests <- run_tests(each_dimension(study, outcome_tests, outcomes), study$settings, share)
  list(fits = fits, outcomes = outcomes, tests = each_dimension(study, with_intervals, tests))
}

# The tables of one dimension, once its tests have been run.
formula_tables <- function(fitted, tests) {
  study <- fitted$outcome
  tables <- c(effect_tables(study$model, tests, tested_terms(study)), output = list(fitted$output))
  if (is.null(study$fit)) {
    return(tables)
  }
  baseline <- baseline_hazard(study, study$fit)
  c(tables, term_variation(study, study$fit, tests, fitted$ph), list(
    baseline = baseline, curves = typical_curves(study, study$fit, baseline)
  ))
}

fitted_table <- function(outcome, tests) {
  list(fitted = if (!is.null(outcome$fit)) fitted_effects(outcome, tests))
}
