# What do lifetimes depend on? A Cox model of any formula.
# engine_study.R describes the input.
#
# `settings` holds: formula, dims, scales (a power of ten for each dimension), weighted,
# ties, n_permutations, level, seed and look_within (FALSE for a result of an earlier release).
# `tick(n)` is called often, with the number of permutations just done.
# contrasts_contrasts.R describes `contrast_codes`, and aspects_tests.R `aspect_values`.

# Returns a named list of data frames, each with a `dim` column.
regress_study <- function(features, diagrams, contrast_codes, settings, tick = function(n) NULL,
                          aspect_values = NULL) {
  tables <- analyse_dimensions(
    features, diagrams, settings,
    prepare = function(study) fit_formula(study, tick),
    finish = function(part) regress_dimension(part, tick),
    tick = tick, aspect_values = aspect_values
  )
  waiting <- scaled_tick(tick, 0)
  if (nrow(contrast_codes) > 0) {
    found <- contrast_study(features, diagrams, contrast_codes, settings, waiting)
    tables$contrasts <- found$contrasts
  }
  if (settings$look_within && anyDuplicated(diagrams$unit)) {
    found <- within_between_study(features, diagrams, settings, waiting)
    tables$within_between <- found$within_between
  }
  tables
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
