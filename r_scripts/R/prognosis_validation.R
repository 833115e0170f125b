# How well do the models predict subjects that they have not seen? Repeated cross-validation,
# in which the grids, the components and the coefficients all come from the training subjects.

# Predictions that agree to this many decimals are tied, as those of equal subjects should be.
tied_decimals <- 9

# A relative hazard is held within exp() of this, so that a fit that separates cannot overflow.
largest_predictor <- 300

# The usual rule of thumb for a highly skewed variable.
high_skewness <- 1

# Assigns the subjects to folds, so that each gets its share of every stratum and of the events.
assign_folds <- function(study, n_folds) {
  subjects <- study$subjects
  n <- nrow(subjects)
  kind <- switch(study$settings$family, survival = subjects$event, binary = subjects$y, numeric(n))
  fold <- integer(n)
  fold[order(kind, subjects$stratum, runif(n))] <- rep_len(seq_len(n_folds), n)
  fold
}

# Both models' linear predictors for the subjects that are `wanted`, the share of the `training`
# subjects that have a lower one, and any risks.
predict_fold <- function(study, training, wanted = !training) {
  settings <- study$settings
  z <- columns_named(topology_columns(study, learn_topology(study, training)), study$fitted_columns)
  stack_tables(Map(compared_models, list(study$x, cbind(study$x, z)), f = function(model, x) {
    refit <- with_warnings(if (ncol(x) > 0) fold_coefficients(study, x, training))
    predictor <- drop(x %*% as.numeric(refit$value))
    if (settings$family != "numeric") predictor <- round(predictor, tied_decimals)
    seen <- sort(predictor[training])
    new <- predictor[wanted]
    below <- findInterval(new, seen) + findInterval(new, seen, left.open = TRUE)
    table <- new_table(
      model = model, unit = which(wanted), predictor = new,
      percentile = 50 * below / length(seen), converged = length(refit$warnings) == 0
    )
    if (length(settings$times) > 0) {
      predictor <- pmin(predictor - max(seen), largest_predictor)
      baseline <- baseline_hazards(
        take_rows(study$rows, training[study$rows$unit]), take_rows(study$subjects, training),
        pmax(predictor, -largest_predictor), settings$ties
      )
      table[paste0("risk", seq_along(settings$times))] <- lapply(settings$times, function(time) {
        hazard <- baseline_at(baseline, study$subjects$stratum[wanted], time)[, "cumhaz"]
        1 - exp(-hazard * exp(predictor[wanted]))
      })
    }
    table
  }))
}

# A row for each repeat, fold, model and subject.
held_out_predictions <- function(study) {
  settings <- study$settings
  n_folds <- min(settings$n_folds, limiting_size(study))
  seed_generator(settings$seed)
  stack_tables(lapply(seq_len(settings$n_repeats), function(round) {
    fold <- assign_folds(study, n_folds)
    stack_tables(lapply(seq_len(n_folds), function(left_out) {
      advance()
      label_table(predict_fold(study, fold != left_out), round = round, fold = left_out)
    }))
  }))
}

# How many standard errors each measure's interval reaches. A few subjects can bear most of the
# variance of a numeric outcome's measure, so there it is Student's t, on Satterthwaite's degrees of
# freedom with one for each subject. Even that is too little for the slope of a skewed outcome.
critical_values <- function(study, measures, influence) {
  level <- (1 + study$settings$confidence_level) / 2
  if (study$settings$family != "numeric") {
    return(qnorm(level))
  }
  values <- qt(level, pmax(colSums(influence^2)^2 / (colSums(influence^4) + tiny), 1))
  centred <- study$y - mean(study$y)
  skewness <- mean(centred^3) / mean(centred^2)^1.5
  if (abs(skewness) > high_skewness) {
    finding(
      "skewed_outcome", "The outcome ", study$outcome$text, " is skewed (", digits(skewness, 2),
      "). Its calibration slope then depends on extreme values that a study seldom holds, so it ",
      "is given no interval. Model the outcome on a scale that is more symmetric, such as log()."
    )
    values[measures == "calibration_slope"] <- NA
  }
  values
}

# The leading measure's mean over repeats. `lowest` and `highest` show how much the choice of folds
# matters, and are no confidence interval: every repeat uses the same subjects. `rounds` has a row
# for each model and one for the gain.
performance_table <- function(study, rounds) {
  measures <- c(survival = "concordance", binary = "AUC", numeric = "R2")
  gain <- rounds[3, ]
  rounds <- rounds[1:2, , drop = FALSE]
  new_table(
    model = compared_models, measure = measures[study$settings$family],
    estimate = rowMeans(rounds), lowest = apply(rounds, 1, min), highest = apply(rounds, 1, max),
    gain = c(NA, mean(gain)), gain_lowest = c(NA, min(gain)), gain_highest = c(NA, max(gain))
  )
}

# A row for each model and subject: the mean of its held-out predictions, and its risk group.
held_out_risks <- function(study, held_out) {
  stack_tables(lapply(compared_models, function(model) {
    rows <- take_rows(held_out, held_out$model == model)
    expected <- switch(study$settings$family,
      survival = NA_real_, binary = plogis(rows$predictor), numeric = rows$predictor
    )
    means <- sum_by(cbind(rows$percentile, expected), rows$unit) / study$settings$n_repeats
    new_table(
      model = model, unit = seq_len(nrow(means)), percentile = means[, 1], expected = means[, 2],
      risk_group = equal_groups(means[, 1], study$settings$n_groups)
    )
  }))
}

# What became of each risk group. The groups were made with the other subjects' outcomes, so a
# log-rank test would claim too much, and the curves' limits only describe.
risk_group_tables <- function(study, risks) {
  groups <- split(risks, risks[c("risk_group", "model")], drop = TRUE)
  stack_by_name(lapply(groups, function(rows) {
    subjects <- take_rows(study$subjects, rows$unit)
    curve <- if (study$settings$family == "survival") outcome_curve(subjects, study$settings)
    fates <- if (is.null(curve)) {
      new_table(observed = mean(subjects$y), expected = mean(rows$expected))
    } else {
      new_table(n_events = sum(curve$n_event), median = curve_centres(curve, 0)[1])
    }
    tables <- list(risk_groups = label_table(fates, n_subjects = nrow(rows)), risk_curves = curve)
    lapply(tables, label_table, model = rows$model[1], risk_group = rows$risk_group[1])
  }))
}

# Every table of this file.
cross_validate <- function(study) {
  held_out <- without_unfollowed(study, held_out_predictions(study))
  risks <- held_out_risks(study, held_out)
  everyone <- rep(TRUE, nrow(study$subjects))
  measured <- accuracy_tables(study, held_out, predict_fold(study, everyone, everyone))
  c(risk_group_tables(study, risks), calibration_tables(study, held_out), list(
    performance = performance_table(study, measured$rounds), accuracy = measured$accuracy,
    held_out = held_out, risks = risks
  ))
}
