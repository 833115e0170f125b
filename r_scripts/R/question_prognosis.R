# Does topology predict a patient's outcome, given the clinical terms?

strand_prognosis <- function(formula, data, strata = NULL, cluster = NULL, by = NULL,
                             reference = NULL, cause = NULL, censored = NULL, modifier = NULL,
                             ...) {
  settings <- prognosis_settings(
    formula, strata, cluster, reference, cause, censored, modifier, ...
  )
  if (length(censored) > 0) isolated(censored_occurs(data, settings))
  used <- c(response_columns(surv_response(settings$response, user_table(data))), settings$columns)
  reported(ask(fit_prognosis, data, settings, by, used))
}

# `response` and `parsed` are the two sides of the formula, and `columns` those of its right.
prognosis_settings <- function(formula, strata = NULL, cluster = NULL, reference = NULL,
                               cause = NULL, censored = NULL, modifier = NULL, ...) {
  sides <- outcome_formula(formula)
  settings <- with_one_cluster(with_roles(control_for("prognosis", list(...)), strata, cluster))
  if (settings$primary != "model" && !settings$aspects) {
    input_error(
      "primary=", quoted(settings$primary), " is tested among the aspects, so aspects cannot be ",
      as_code(FALSE), "."
    )
  }
  if (!is.null(cause) && (!is.atomic(cause) || length(cause) != 1)) {
    input_error("cause takes one value of the status, not ", as_code(cause), ".")
  }
  if (!is.null(censored) && is.null(cause)) {
    input_error("censored= goes with cause=. Otherwise, all but the event is censored.")
  }
  terms <- sides$terms
  # The treatment joins the clinical terms, unless it is among them.
  treatment <- if (!is.null(modifier)) call("column", check_name("modifier", modifier))
  if (!all(folded(modifier) %in% folded(columns_in(terms)))) {
    terms <- if (is.null(terms)) treatment else call("+", terms, treatment)
  }
  c(settings, list(
    response = sides$response, parsed = terms, columns = columns_in(terms),
    reference = check_references(reference), cause = cause, censored = censored, modifier = modifier
  ))
}

with_one_cluster <- function(settings) {
  if (length(settings$cluster) > 1) {
    input_error("cluster takes one name here, that of the subject: each unit has one outcome.")
  }
  settings
}

fit_prognosis <- function(data, settings) {
  patients <- patients_with_outcome(data, settings)
  check_some_censored(patients$outcome, settings)
  study <- patient_study(patients)
  study$settings$treatment <- treatment_name(study$design, settings$modifier)
  check_model_size(study)
  check_times(study)
  check_patients(study)

  run <- with_warnings({
    study <- with_topology(with_clinical_columns(with_outcome(study)))
    c(
      topology_tests(study), if (settings$aspects) outcome_aspects(study), modification(study),
      fit_outcome(study), study$learned, if (settings$n_repeats > 0) cross_validate(study),
      list(follow_up = median_follow_up(study), aspect_values = study$aspect_values)
    )
  })
  result <- prognosis_result(study, run$value)
  check_prognosis(study, result, run$warnings)
  result
}

# The two models of all subjects, and what R prints for them. Like every other test, that of
# proportional hazards is of the model without its penalty.
fit_outcome <- function(study) {
  tables <- stack_by_name(lapply(compared_models, function(model) {
    z <- added_columns(study, model)
    ridge <- penalised_model(study, z)
    fit <- (if (is.null(ridge)) identity else suppressWarnings)(outcome_model(study, z))
    is_testable <- inherits(fit, "coxph") && length(coef(fit)) > 0
    ph <- if (is_testable) schoenfeld_test(fit, residuals = FALSE)
    effects <- outcome_effects(study, ridge %||% fit, z)
    printed <- capture.output({
      if (is.null(ridge)) {
        print(summary(fit, conf.int = study$settings$confidence_level))
      } else {
        cat("With a ridge of theta =", ridge_theta(study), "on the columns of topology:\n\n")
        print(effects[setdiff(names(effects), c("dim", "term", "unstable"))], row.names = FALSE)
      }
      if (!is.null(ph$fit)) print(ph$fit)
    })
    tables <- list(effects = effects, ph = ph$table, output = new_table(line = printed))
    lapply(tables, label_table, model = model)
  }))
  further <- list(
    residual = outcome_residuals(study, outcome_model(study)), leverage = topology_leverage(study)
  )
  c(tables, patient_tables(study, further), list(
    single_effects = effects_alone(study, added_columns(study)),
    coefficient_curves = stack_tables(Map(coefficient_curve, list(study), study$settings$dims)),
    scores = as.data.frame(study$z), theta = ridge_theta(study),
    baseline = if (!is.null(study$rows)) outcome_baseline(study, tables$effects)
  ))
}
