# External validation: a model's accuracy in another cohort. Nothing is refitted.

# Fewer events than this give intervals too wide to tell a useful model from a useless one.
fewest_to_validate <- 20

# Follow-up this many times longer or shorter than the fit's suggests other units. A month is over
# four weeks.
other_time_units <- 4

strand_validate <- function(model, data, times = NULL, missing = "error") {
  model <- as_model(model)
  settings <- model_settings(model, data, times %||% unlist(model$times), missing = missing)
  reported(validate_model(model, data, settings))
}

validate_model <- function(model, data, settings) {
  patients <- patients_with_outcome(data, settings)
  check_same_outcome(patients$outcome, model$outcome)
  study <- applied_study(model, patients)
  check_times(study)
  check_time_units(patients$outcome, model)
  study <- with_outcome(study)
  each <- lapply(compared_models, model_predictions, study = study)
  predictions <- do.call(rbind, Map(label_table, each, model = compared_models))
  check_same_cohort(study)
  check_predictions(study, each[[2]])
  check_new_patients(study)
  if (limiting_size(study) < fewest_to_validate) {
    warn(
      "few_events", "There are only ", limiting_text(study), ". The measures are imprecise, and ",
      "their intervals may be too narrow."
    )
  }
  validation_result(study, predictions, cohort_tables(study, predictions))
}

# The same from the `predictions` of an earlier validation, for an export that lacks its model.
validate_predictions <- function(predictions, data, settings) {
  study <- with_outcome(patient_study(patients_with_outcome(data, settings)))
  study$model$outcome$competing <- any(startsWith(names(predictions), "incidence"))
  validation_result(study, predictions)
}

validation_result <- function(study, predictions, of_cohorts = NULL) {
  predicted <- without_unfollowed(study, as_one_fold(study, predictions))
  tables <- c(patient_tables(study), calibration_tables(study, predicted), of_cohorts, list(
    accuracy = accuracy_tables(study, predicted)$accuracy, follow_up = median_follow_up(study),
    output = empty_table("model line"), predictions = predictions,
    features = study$features[names(study$features) != "unit"]
  ))
  optional <- c("calibration", "decision_curves", "follow_up", "risk_curves", "characteristics")
  outcome_result("strand_validation", study, tables, optional)
}

check_same_outcome <- function(outcome, fitted) {
  events <- c(fitted$event, outcome$event)
  alike <- gsub("[ ()]", "", sub(" is TRUE$", " is 1", events))
  if (outcome$family != fitted$family || alike[1] != alike[2]) {
    events[events == ""] <- "of no event, but a number"
    input_error(
      "in the fit the event was that ", events[1], ", and here it would be that ", events[2],
      ". Code the outcome as it was in the fit."
    )
  }
  if (outcome$family == "survival" && outcome$n_events == 0) {
    input_error("no subject had the event (", outcome$event, "), so nothing can be measured.")
  }
}

# An older file has the fit's median time, or nothing, and not its range.
check_time_units <- function(outcome, model) {
  times <- outcome$values$time
  fitted <- c(model$outcome$usual_time, unlist(model$outcome$follow_up)[-1])
  here <- if (length(fitted) > 0) c(median(times), blurred_range(times)[2])[seq_along(fitted)]
  if (any(abs(log(as.numeric(here / fitted))) > log(other_time_units), na.rm = TRUE)) {
    warn(
      "time_units", "Here ", outcome$time, " has the median ", digits(here[1], 3), " and runs to ",
      digits(max(times), 3), ". In the fit its median was about ", digits(fitted[1], 3), ".",
      follow_up_text(model), " If the units differ, risks were judged at the wrong time. Convert ",
      "it to the fit's units."
    )
  }
}

# The model holds no patient, so only the fit's whole cohort can be known again. Files of format 1
# have the ranges of their topology, but not its means.
check_same_cohort <- function(study) {
  topology <- study$model$topology
  found <- if (is.null(topology$means)) apply(study$z, 2, rounded_range) else colMeans(study$z)
  found <- c(nrow(study$subjects), study$outcome$n_events, found)
  fitted <- unlist(c(study$model$study, topology$means %||% topology$ranges))
  if (all(abs(found - fitted) < fitting_error)) {
    warn(
      "same_cohort", "This seems to be the cohort to which the model was fitted: its size and its ",
      "topology are the same. If so, this is no validation, and the measures flatter the model. ",
      "Report the fit's own `accuracy`, which is held out."
    )
  }
}

# The predictions as prognosis_accuracy.R takes them.
as_one_fold <- function(study, predictions) {
  table <- new_table(
    round = 1, fold = 1, model = predictions$model, unit = study$subjects$unit,
    predictor = predictions$linear_predictor
  )
  for (i in seq_along(study$settings$times)) {
    time <- study$settings$times[i]
    values <- predictions[[time_column(study$model, time)]]
    if (all(is.na(values))) {
      input_error(
        "the model has no prediction at the time ", digits(time), ", since its baseline hazard ",
        "ends sooner", in_strata(study, rep(TRUE, nrow(study$subjects))), ". Choose an earlier ",
        "time."
      )
    }
    table[[paste0("risk", i)]] <- if (study$model$outcome$competing) values else 1 - values
  }
  table
}
