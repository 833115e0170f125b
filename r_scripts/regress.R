# What do lifetimes depend on? The engine of effects.R for any formula.
# study.R describes the input.
#
# `settings` holds: formula, dims, scales (a power of ten for each dimension), weighted,
# ties, n_permutations, level and seed. `tick(n)` is called often, with the number of
# permutations just done.

# Returns a named list of data frames, each with a `dim` column.
regress_study <- function(features, diagrams, settings, tick = function(n) NULL) {
  answer(
    features, diagrams, settings,
    prepare = function(study) fit_formula(study, tick),
    finish = function(part) regress_dimension(part, tick),
    tick = tick
  )
}

# R's standard fits, and the tests. A fit holds several copies of the features, so only
# what it prints is kept.
fit_formula <- function(study, tick) {
  part <- list()
  features <- study$features
  standard <- if (nrow(features) > 1 && any(features$event == 1)) attempt(cox_model(study), "coxph")
  tick(0)
  if (any(!is.na(standard$coefficients))) {
    ph <- schoenfeld_test(standard, residuals = FALSE)
    part <- list(ph = ph$table, output = printed_output(study, standard, ph$fit))
    standard <- standard[c("coefficients", "var")]
    rm(ph)
    part$fit <- fitted_model(study, standard)
  }
  c(part, list(tests = prepare_tests(study, part$fit, model_hypotheses(study), tick)))
}

# The tables of one dimension, once its tests have been run.
regress_dimension <- function(part, tick) {
  study <- part$study
  tests <- with_intervals(study, part$tests, tick)
  tables <- c(effect_tables(study, tests), list(output = part$output))
  if (is.null(part$fit)) {
    return(tables)
  }
  baseline <- baseline_hazard(study, part$fit)
  c(tables, term_variation(study, part$fit, tests, part$ph, tick), list(
    fitted = fitted_ratios(study, part$fit, tests), baseline = baseline,
    curves = typical_curves(study, part$fit, baseline)
  ))
}
