# Checks of a model's predictions: whether it applies to these subjects, and at these times.

# A value lies far outside the study if it is this many widths beyond the model's range. The range
# of a shared model leaves out the most extreme subjects.
extrapolation_widths <- c(exact = 0.5, shared = 1)

# Or if a subject's terms together lie this many times further from the mean than is usual there.
# One subject may do so by chance, but not `most` of at least the `fewest`.
far_distance <- list(one = 5, most = 2, fewest = 5)

# New subjects differ as a group if some combination of their topology is off by this many of the
# study's standard deviations. A change of 10% in the size of a pixel can do that.
shifted_cohort <- 1

# Odds or a hazard exp(10) times the usual, 22,000, come only of a coefficient that is infinite.
certain_predictor <- 10

check_predictions <- function(study, table) {
  model <- study$model
  for (text in model$warnings) {
    warn("from_the_fit", "When the model was fitted: ", text)
  }
  check_penalty_needed(model)
  is_new <- study$site == 0
  pooled <- "the baseline hazard of all its subjects together"
  patient_finding(
    study, is_new, "new_stratum", "The fit had no subject, or too few, with the ",
    study$design$variables$stratum, " of ", some_patients(study, is_new), ", so they got ",
    if (model$outcome$family == "survival") pooled else "the average of its intercepts",
    ". Their ranking stands, but the level of their predictions is a guess, and the intervals ",
    "do not allow for that."
  )
  check_extrapolation(study)
  if (length(model$topology$covariance) > 0) check_combination(study) # Format 1 has none.
  is_sure <- is_certain(model, "with topology", table$linear_predictor)
  patient_finding(
    study, is_sure, "certain_prediction", "The predictions of ", some_patients(study, is_sure),
    " are all but certain, which only an infinite coefficient or an extrapolation makes them. ",
    'Do not trust them. Check the units, or fit again with penalty="auto".'
  )
  check_prediction_times(study)
}

# The rules of thumb are those of checks_prognosis.R.
check_penalty_needed <- function(model) {
  topology <- model$topology
  n_columns <- length(topology$columns)
  if (n_columns == 0 || isTRUE(topology$theta > 0)) {
    return()
  }
  inflation <- if (length(topology$covariance) > 1) {
    max(diag(solve(cov2cor(matrix(unlist(topology$covariance), n_columns)), tol = 0)))
  }
  family <- model$outcome$family
  n <- unlist(model$study[c("n_subjects", "n_events")], use.names = FALSE)
  size <- switch(family, survival = n[2], binary = min(n[2], n[1] - n[2]), numeric = n[1])
  width <- nrow(model$models[["with topology"]]$coefficients) - (family != "survival")
  faults <- c(
    if (isTRUE(inflation > most_inflation)) {
      paste0(
        "its terms of topology nearly repeat each other (variance inflation up to ",
        commas(inflation), ")"
      )
    },
    if (size < fewest_per_coefficient * width) {
      paste("it has", width, "coefficients for", size, limiting_nouns[[family]])
    }
  )
  if (length(faults) > 0) {
    warn(
      "unpenalised", "The model has no penalty, and ", paste(faults, collapse = ", and "), ". Its ",
      "predictions for new subjects are then too extreme, and a small change in their samples can ",
      'move them far. Fit it again with penalty="auto".'
    )
  }
}

# A new subject often lies a little outside the study, so that passes without a word.
check_extrapolation <- function(study) {
  model <- study$model
  ranges <- c(lapply(model$variables, `[[`, "range"), model$topology$ranges)
  values <- c(study$subjects[covariate_names(study$subjects)], as.data.frame(study$z))
  names <- c(field(model$variables, "column", ""), colnames(study$z))
  widths <- extrapolation_widths[[if (is_shared(model)) "shared" else "exact"]]
  for (j in which(lengths(ranges) > 0)) {
    ends <- ranges[[j]]
    is_far <- abs(values[[j]] - mean(ends)) > (0.5 + widths) * diff(ends) + rounding_error
    patient_finding(
      study, is_far, "extrapolation", names[j], " lies far outside the study, which runs from ",
      "about ", digits(ends[1], 3), " to ", digits(ends[2], 3), ", for subject ",
      listing(study$names[is_far], 3), ". That is an extrapolation: check the units."
    )
  }
}

# Mahalanobis's squared distance of each row of `x` from the fit's `moments`.
squared_distances <- function(x, moments) {
  covariance <- matrix(unlist(moments$covariance), ncol(x))
  mahalanobis(x, unlist(moments$means), covariance, tol = 0)
}

# Distances are scaled so that their mean square in the fit is 1.
far_subjects <- function(x, moments) {
  distance <- sqrt(squared_distances(x, moments) / ncol(x))
  most_are <- nrow(x) >= far_distance$fewest && median(distance) > far_distance$most
  distance > if (most_are) far_distance$most else far_distance$one
}

# Topology is judged alone as well, since usual clinical terms would dilute its distance.
check_combination <- function(study) {
  model <- study$model
  is_far <- far_subjects(study$z, model$topology)
  if (length(model$joint$columns) > 0) {
    x <- model_columns(study, "with topology")[, unlist(model$joint$columns), drop = FALSE]
    is_far <- is_far | far_subjects(x, model$joint)
  }
  patient_finding(
    study, is_far, "extrapolation", "The terms of ", some_patients(study, is_far),
    " combine in a way that is rare in the study. That is an extrapolation: check the units."
  )
  check_shift(study$z, model$topology, model$study$n_subjects)
}

# Hotelling's test of the new subjects' mean, with the covariance of the fit's `n` subjects.
check_shift <- function(z, moments, n) {
  square <- squared_distances(t(colMeans(z)), moments)
  q <- ncol(z)
  p <- pf(square / (1 / n + 1 / nrow(z)) * (n - q) / (q * (n - 1)), q, n - q, lower.tail = FALSE)
  if (nrow(z) >= far_distance$fewest && square > shifted_cohort^2 && p < check_level) {
    warn(
      "shifted_topology", "As a group, these subjects' topology lies ", digits(sqrt(square), 2),
      " standard deviations from the study's, so their predictions may all be off. Check the ",
      "units of their samples, such as the size of a pixel. If those are the study's, these are ",
      "other kinds of subject, and only a validation among them can show that the model holds."
    )
  }
}

# A Cox model's predictor has no origin, but `drift` over `cumhaz` is the usual subject at risk.
is_certain <- function(model, name, predictor) {
  fit <- model$models[[name]]
  last <- take_rows(fit$baseline, which.max(fit$baseline$cumhaz))
  drift <- unlist(last[startsWith(names(last), "drift")])
  usual <- sum(drift / last$cumhaz * fit$coefficients$coef, na.rm = TRUE)
  abs(predictor - usual) > certain_predictor & model$outcome$family != "numeric"
}

check_prediction_times <- function(study) {
  model <- study$model
  times <- study$settings$times
  between <- if (is_shared(model)) times_not_held(model, times, study$site)
  if (length(between) > 0) {
    warn(
      "interpolated", "The model holds its baseline hazard at a few times only, so predictions at ",
      listing(between), " are interpolated, and their intervals do not allow for that. For exact ",
      "ones, the model must be saved with those times=."
    )
  }
  followed <- c(Inf, unlist(model$strata$followed))[study$site + 1]
  baseline <- model$models[["with topology"]]$baseline
  span <- follow_up_text(model)
  for (time in times) {
    say_of <- function(is_so, check, what, ...) {
      who <- paste0(time_column(model, time), " ", what, " for ", some_patients(study, is_so), ": ")
      patient_finding(study, is_so, check, who, ...)
    }
    cumhaz <- baseline_at(baseline, study$site, time, is_shared(model))[, "cumhaz"]
    say_of(
      is.na(cumhaz), "after_follow_up", paste("is", in_language("NA", "NaN")),
      "the model's baseline hazard ends before that time", in_strata(study, is.na(cumhaz)),
      ". Choose an earlier time.", span
    )
    say_of(
      cumhaz == 0, "no_event_yet", "cannot be trusted", "the fit had no event by that time",
      in_strata(study, cumhaz == 0), ", so the risk is estimated as 0, with no valid interval. ",
      "Choose a later time, or fit again with fewer strata.", span
    )
    is_thin <- cumhaz > 0 & time > followed
    say_of(
      is_thin, "few_followed", "is in doubt", "only a few of the fit's subjects were followed ",
      "that long", in_strata(study, is_thin), ", so the risk may be far too low. Choose an ",
      "earlier time."
    )
  }
}

# Such as " in north, south", the strata of the `chosen` subjects.
in_strata <- function(study, chosen) {
  sites <- study$design$levels$stratum[unique(study$subjects$stratum[which(chosen)])]
  if (length(study$settings$strata) > 0) paste(" in", listing(sites))
}

follow_up_text <- function(model) {
  ends <- digits(as.numeric(unlist(model$outcome$follow_up)), 3)
  if (length(ends) > 0) paste0(" The fit's times ran from about ", ends[1], " to ", ends[2], ".")
}
