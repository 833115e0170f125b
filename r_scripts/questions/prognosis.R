# Does topology predict a patient's outcome, given the clinical terms?
#
# `subjects` has a row for each subject: `unit`, `stratum` and the clinical variables, named as in
# engine/study.R; `n_diagrams`; and the outcome, which is `time` and `event`, or else `y`.
# outcomes/subject_curves.R describes `features`.
#
# `settings` holds: family ("survival", "binary" or "numeric"), formula (the clinical terms, or
# "1"), dims, ties, n_components, n_permutations, n_folds, n_repeats, n_groups, level and seed.

# `y` is the outcome, `x` holds the clinical columns and `z` those of topology.
outcome_study <- function(features, subjects, settings) {
  study <- list(
    subjects = subjects, settings = settings, x = clinical_columns(subjects, settings),
    y = if (is.null(subjects$y)) aeqSurv(Surv(subjects$time, subjects$event)) else subjects$y,
    stores = curve_stores(features, subjects$n_diagrams, settings$dims),
    n_components = component_count(subjects, settings)
  )
  study <- c(study, learn_topology(study, rep(TRUE, nrow(subjects))))
  study$fitted_columns <- distinct_columns(study, study$z)
  study
}

# Returns a named list of data frames. R's warnings are among them.
prognosis_study <- function(features, subjects, settings, tick = function(n) NULL) {
  run <- with_warnings({
    study <- outcome_study(features, subjects, settings)
    c(
      topology_tests(study, tick), fit_outcome(study), describe_topology(study),
      cross_validate(study, tick)
    )
  })
  c(run$value, list(warnings = new_table(message = run$warnings)))
}

# Only the tests and the cross-validated performance, which is quicker for a simulation.
prognosis_conclusions <- function(features, subjects, settings, tick = function(n) NULL) {
  study <- outcome_study(features, subjects, settings)
  suppressWarnings(list(
    tests = topology_tests(study, tick)$tests,
    performance = if (settings$n_repeats > 0) {
      performance_table(study, held_out_predictions(study, tick))
    }
  ))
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
  left <- residual_columns(added[[2]], study$x, study$subjects$stratum)
  survival <- study$settings$family == "survival"
  c(tables, list(
    single_effects = stack_tables(lapply(study$fitted_columns, function(name) {
      z <- study$z[, name, drop = FALSE]
      effects <- outcome_effects(study, outcome_model(study, z), z)
      take_rows(effects, effects$coefficient == name)
    })),
    scores = as.data.frame(study$z),
    subjects = new_table(
      residual = if (survival) fits[[1]]$residuals else study$y - fitted(fits[[1]]),
      leverage = rowSums(qr.Q(qr(left))^2)
    ),
    baseline = if (survival) outcome_baseline(fits[[2]])
  ))
}

# Each dimension's components and coefficient curve.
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
      coefficient_curves = coefficient_curve(study, basis, z)
    )
    lapply(tables, label_table, dim = dim)
  }))
}
