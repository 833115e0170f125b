# Does topology predict a patient's outcome, given the clinical terms?
#
# `subjects` has a row for each subject: `unit`, `stratum` and the clinical variables, named as in
# engine_study.R; `n_diagrams`; and the outcome. That is `y`, or else `time`, `event` and perhaps
# `entry`. An `event` of 2 is a competing one. prognosis_subject_curves.R describes `features`, and
# prognosis_aspects.R `aspect_values`.
#
# `settings` holds: family ("survival", "binary" or "numeric"), competing, formula (the clinical
# terms, or "1"), dims, topology, modifier (a variable, or ""), times, ties, n_components,
# n_permutations, n_folds, n_repeats, n_groups, level and seed.

# `y` is the outcome, `x` holds the clinical columns and `z` those of topology.
outcome_study <- function(features, subjects, aspect_values, settings) {
  study <- with_clinical_columns(with_outcome(subjects, settings))
  study$stores <- curve_stores(features, subjects$n_diagrams, aspect_values, settings)
  study$n_components <- component_count(subjects, settings)
  study <- c(study, learn_topology(study, rep(TRUE, nrow(subjects))))
  study$fitted_columns <- distinct_columns(study, study$z)
  study
}

# Returns a named list of data frames. R's warnings are among them.
prognosis_study <- function(features, subjects, aspect_values, settings, tick = function(n) NULL) {
  waiting <- scaled_tick(tick, 0)
  run <- with_warnings({
    study <- outcome_study(features, subjects, aspect_values, settings)
    c(
      topology_tests(study, tick), outcome_aspects(study, waiting), modification(study, waiting),
      fit_outcome(study), describe_topology(study), cross_validate(study, tick),
      list(follow_up = median_follow_up(study))
    )
  })
  c(run$value, list(warnings = new_table(message = run$warnings)))
}

# The two models of all subjects, and what R prints for them.
fit_outcome <- function(study) {
  added <- list(study$z[, 0], study$z[, study$fitted_columns, drop = FALSE])
  fits <- lapply(added, outcome_model, study = study)
  tables <- stack_by_name(Map(compared_models, fits, added, f = function(model, fit, z) {
    is_testable <- inherits(fit, "coxph") && length(coef(fit)) > 0
    ph <- if (is_testable) schoenfeld_test(fit, residuals = FALSE)
    tables <- list(
      effects = outcome_effects(study, fit, z), ph = ph$table,
      output = new_table(line = capture.output({
        print(summary(fit, conf.int = study$settings$level))
        if (!is.null(ph$fit)) print(ph$fit)
      }))
    )
    lapply(tables, label_table, model = model)
  }))
  c(tables, list(
    single_effects = stack_tables(lapply(study$fitted_columns, function(name) {
      z <- study$z[, name, drop = FALSE]
      effects <- outcome_effects(study, outcome_model(study, z), z)
      take_rows(effects, effects$coefficient == name)
    })),
    scores = as.data.frame(study$z),
    subjects = new_table(
      residual = outcome_residuals(study, fits[[1]]), leverage = topology_leverage(study)
    ),
    baseline = if (study$settings$family == "survival") outcome_baseline(fits[[2]])
  ))
}

# Each dimension's components, coefficient curve, and the means and spreads of its aspects.
describe_topology <- function(study) {
  stack_by_name(Map(study$bases, study$blocks, study$settings$dims, f = function(basis, z, dim) {
    score <- c(col(basis$loading))
    tables <- list(
      loadings = if (length(score) > 0) {
        new_table(
          score = score, explained = basis$explained[score], time = basis$grid,
          centre = basis$centre, loading = basis$loading, shift = basis$shift
        )
      },
      standards = basis$standards, coefficient_curves = coefficient_curve(study, basis, z)
    )
    lapply(tables, label_table, dim = dim)
  }))
}
