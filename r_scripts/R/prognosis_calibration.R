# Predicted risks beside what happened: calibration in groups, and decision curves. `predicted` is
# as in prognosis_accuracy.R.

# There is a calibration group for every so many `events`, but from `fewest` to `most`.
calibration_groups <- list(events = 10, fewest = 3, most = 10)

# The risks at which someone might choose to treat.
decision_thresholds <- 1:99 / 100

# The tables `calibration` and `decision_curves`. A subject's risk is its mean over the rounds.
# Those without one are left out. To treat all is to give the others a risk of 1.
calibration_tables <- function(study, predicted) {
  times <- risk_times(study)
  models <- c(compared_models, "treat all")
  cases <- expand.grid(i = seq_along(times), model = models, stringsAsFactors = FALSE)
  stack_by_name(Map(cases$model, cases$i, f = function(model, i) {
    rows <- take_rows(predicted, predicted$model == sub("treat all", "clinical", model))
    risk <- drop(sum_by(predicted_risk(rows, i), rows$unit)) / max(rows$round)
    subjects <- take_rows(study$subjects, !is.na(risk))
    risk <- if (model == "treat all") rep(1, nrow(subjects)) else risk[!is.na(risk)]
    if (length(risk) > 0) {
      tables <- list(decision_curves = decision_curve(subjects, risk, times[i]))
      if (model != "treat all") {
        tables$calibration <- calibration_in_groups(subjects, risk, times[i], study$settings)
      }
      lapply(tables, label_table, model = model, time = times[i])
    }
  }))
}

# The mean predicted risk and the observed one, with its interval, among all subjects (group 0) and
# in groups of equal size.
calibration_in_groups <- function(subjects, risk, time, settings) {
  n_events <- sum(subjects$y, subjects$event == 1 & subjects$time <= time)
  n_groups <- max(n_events %/% calibration_groups$events, calibration_groups$fewest)
  group <- equal_groups(risk, min(n_groups, calibration_groups$most))
  groups <- c(list(seq_along(risk)), split(seq_along(risk), group))
  stack_tables(Map(groups, seq_along(groups) - 1L, f = function(members, number) {
    observed <- observed_risk(take_rows(subjects, members), time, settings)
    new_table(
      group = number, n_subjects = length(members), predicted = mean(risk[members]),
      observed = observed[1], conf_low = observed[2], conf_high = observed[3]
    )
  }))
}

# Groups of equal size as far as ties allow. Group 1 has the lowest values.
equal_groups <- function(values, n_groups) {
  as.integer(floor((rank(round(values, tied_decimals)) - 0.5) / length(values) * n_groups)) + 1L
}

# Whether the last of these subjects were censored before `time`, so that their risk is unknown.
is_lost_before <- function(subjects, time) {
  !is.na(time) && max(subjects$time) < time &&
    any(subjects$event[subjects$time == max(subjects$time)] == 0)
}

# The risk and its limits.
observed_risk <- function(subjects, time, settings) {
  if (is.na(time)) {
    test <- binom.test(sum(subjects$y), nrow(subjects), conf.level = settings$confidence_level)
    return(c(test$estimate, test$conf.int))
  }
  if (is_lost_before(subjects, time)) {
    return(rep(NA_real_, 3))
  }
  curve <- outcome_curve(subjects, settings)
  steps <- rbind(1, as.matrix(curve[c("survival", "upper", "lower")]))
  1 - steps[findInterval(time, curve$time) + 1, ]
}

# The net benefit of treating those whose risk reaches a threshold: the share of all subjects who
# are treated and have the event, less the threshold's odds times the share treated needlessly.
# As in Vickers et al. (2008), the risk among the treated is Kaplan and Meier's, or Aalen and
# Johansen's. With delayed entry a subgroup's early risk sets can be empty, so there the subjects
# keep the weights that they have in the whole cohort.
decision_curve <- function(subjects, risk, time) {
  weights <- outcome_weights(subjects, time)
  treated_from <- memoise(function(lowest) {
    is_treated <- risk >= lowest
    if (weights$delayed || is.na(time) || lowest == Inf) {
      return(colSums(is_treated * cbind(weights$case + weights$control, weights$case)))
    }
    treated <- take_rows(subjects[c("time", "event")], is_treated)
    observed <- if (is_lost_before(treated, time)) NA else sum(outcome_weights(treated, time)$case)
    mean(is_treated) * c(1, observed)
  })
  shares <- vapply(decision_thresholds, FUN.VALUE = numeric(2), function(threshold) {
    treated_from(min(risk[risk >= threshold], Inf))
  })
  odds <- decision_thresholds / (1 - decision_thresholds)
  new_table(
    threshold = decision_thresholds, treated = shares[1, ],
    net_benefit = shares[2, ] - odds * (shares[1, ] - shares[2, ])
  )
}
