# Does topology predict a patient's outcome, given the clinical terms?
#
# `subjects` has a row for each subject: `unit`, `stratum` and the clinical variables, named as in
# study.R; `n_diagrams`; and the outcome, which is `time` and `event`, or else `y`.
# subject_curves.R describes `features`.
#
# `settings` holds: family ("survival", "binary" or "numeric"), formula (the clinical terms, or
# "1"), dims, ties, n_components, n_permutations, n_folds, n_repeats, n_groups, level and seed.

# A curve_store() for each dimension.
curve_stores <- function(features, n_diagrams, dims) {
  lapply(dims, function(dim) curve_store(take_rows(features, features$dim == dim), n_diagrams))
}

# Each dimension's basis and columns, as learned from the `training` subjects. `z` joins them.
learn_topology <- function(study, training) {
  bases <- lapply(study$stores, learn_components, training, study$n_components)
  blocks <- Map(study$stores, bases, study$settings$dims, f = function(store, basis, dim) {
    topology_columns(store, basis, dim, basis$curves)
  })
  list(bases = bases, blocks = blocks, z = do.call(cbind, blocks))
}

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

# Predicts the `new` subjects, whose features these are, from the tables of a fit to `subjects`.
# `settings` also holds the model's `coef`, the names of its `topology` columns, and any `times`.
predict_outcome <- function(features, new, subjects, loadings, baseline, settings) {
  stores <- curve_stores(features, new$n_diagrams, settings$dims)
  z <- do.call(cbind, Map(stores, settings$dims, f = function(store, dim) {
    own <- take_rows(loadings, loadings$dim == dim)
    first <- take_rows(own, own$score == 1)
    loading <- matrix(own$loading, nrow(first), max(own$score, 0))
    topology_columns(store, list(grid = first$time, centre = first$centre, loading = loading), dim)
  }))
  tables <- list(topology = as.data.frame(z))
  z <- z[, colnames(z) %in% settings$topology, drop = FALSE]
  coef <- replace(settings$coef, is.na(settings$coef), 0)
  # A row where a term is undefined stays, and its prediction is NaN.
  before <- options(na.action = "na.pass")
  on.exit(options(before))
  x <- suppressWarnings(clinical_columns(subjects, settings, new))
  predictor <- drop(joined_columns(x, z) %*% coef)
  if (settings$family != "survival") {
    expected <- if (settings$family == "binary") plogis(predictor) else predictor
    tables$predicted <- new_table(linear_predictor = predictor, expected = expected)
    return(tables)
  }
  predictor <- predictor - baseline$centre[1]
  # After a stratum's last follow-up its curve is unknown.
  hazards <- lapply(split(baseline, baseline$stratum), function(own) {
    hazard <- c(0, own$cumhaz)[findInterval(settings$times, own$time) + 1]
    replace(hazard, settings$times > max(own$time), NA)
  })
  c(tables, list(
    predicted = new_table(linear_predictor = predictor, relative_hazard = exp(predictor)),
    survival = new_table(value = exp(-do.call(rbind, hazards[new$stratum]) * exp(predictor)))
  ))
}
