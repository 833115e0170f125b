# What do lifetimes depend on? A Cox model of any formula.

strand_regress <- function(formula, data, strata = NULL, cluster = NULL, by = NULL,
                           reference = NULL, ...) {
  settings <- formula_settings("regress", formula, strata, cluster, reference, ...)
  reported(ask(regress_formula, data, settings, by))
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
  study <- formula_study(analysed_cohorts(data, settings), settings)
  check_study(study)
  study <- with_withheld(study)

  dimensions <- dimensions_of(study)
  fits <- each_dimension(study, fit_formula, dimensions)
  hazard <- tested_outcomes(study, lapply(fits, `[[`, "outcome"), share = 1)
  primary <- tested_primary(study, hazard)
  tables <- c(
    dimension_tables(study, formula_tables, fits, hazard$tests),
    dimension_tables(study, fitted_effects, primary$outcomes, primary$tests),
    primary_tables(study, dimensions, hazard, primary)
  )
  tables$within_between <- suppressWarnings(within_between_table(primary$outcomes))
  codes <- simple_effects(study$design, tested_terms(dimensions[[1]]))
  contrasts <- suppressWarnings(contrast_table(primary$outcomes, codes))

  result <- new_result("regress", study, tables, contrasts = contrasts, contrast_codes = codes)
  check_estimates(study, result)
  check_within_between(result, "within_between")
  check_within_between(result, "aspect_within_between")
  significant <- which(result$contrasts$p_adjusted <= significance(settings))
  check_contrasts(take_rows(result$contrasts, significant), result)
  result
}

# The tables of one dimension, once its tests have been run.
formula_tables <- function(fitted, tests) {
  study <- fitted$outcome
  tables <- c(effect_tables(study$model, tests, tested_terms(study)), output = list(fitted$output))
  if (is.null(study$fit)) {
    return(tables)
  }
  baseline <- baseline_hazard(study, study$fit)
  curves <- if (!anyNA(study$fit$coefficients)) typical_curves(study, baseline)
  c(tables, term_variation(study, tests, fitted$ph), list(baseline = baseline, curves = curves))
}
