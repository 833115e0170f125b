# How well do the models predict subjects that they have not seen? Repeated cross-validation,
# in which the grids, the components and the coefficients all come from the training subjects.

compared_models <- c("clinical", "with topology")

# Assigns the subjects to folds, so that each gets its share of every stratum and of the events.
assign_folds <- function(study, n_folds) {
  subjects <- study$subjects
  n <- nrow(subjects)
  kind <- switch(study$settings$family, survival = subjects$event, binary = subjects$y, numeric(n))
  fold <- integer(n)
  fold[order(kind, subjects$stratum, runif(n))] <- rep_len(seq_len(n_folds), n)
  fold
}

# Both models' linear predictors for the subjects that are not in `training`, and the share of
# the training subjects that have a lower one. Rounding keeps equal subjects tied.
predict_fold <- function(study, training) {
  z <- learn_topology(study, training)$z
  z <- z[, colnames(z) %in% study$fitted_columns, drop = FALSE]
  stack_tables(Map(compared_models, list(study$x, cbind(study$x, z)), f = function(model, x) {
    refit <- with_warnings(refit_outcome(study, x, training))
    predictor <- drop(x %*% refit$value)
    if (study$settings$family != "numeric") predictor <- round(predictor, 9)
    seen <- sort(predictor[training])
    new <- predictor[!training]
    below <- findInterval(new, seen) + findInterval(new, seen, left.open = TRUE)
    new_table(
      model = model, unit = which(!training), predictor = new,
      percentile = 50 * below / length(seen), converged = length(refit$warnings) == 0
    )
  }))
}

# A row for each repeat, fold, model and subject.
held_out_predictions <- function(study, tick) {
  settings <- study$settings
  n_folds <- min(settings$n_folds, limiting_size(study$subjects, settings$family))
  seed_generator(settings$seed)
  stack_tables(lapply(seq_len(settings$n_repeats), function(round) {
    fold <- assign_folds(study, n_folds)
    stack_tables(lapply(seq_len(n_folds), function(left_out) {
      tick(0)
      label_table(predict_fold(study, fold != left_out), round = round, fold = left_out)
    }))
  }))
}

# Harrell's concordance, the AUC or R squared, of one model in one repeat. Predictions of
# different fits have different origins, so only pairs within a fold are compared, and for
# survival only those within a stratum.
held_out_measure <- function(study, rows) {
  y <- study$y[rows$unit]
  family <- study$settings$family
  if (family == "numeric") {
    return(1 - sum((y - rows$predictor)^2) / sum((y - mean(y))^2))
  }
  survival <- family == "survival"
  block <- number_of(rows$fold, if (survival) study$subjects$stratum[rows$unit] else 1)
  pairs <- rowSums(vapply(split(seq_along(block), block), function(own) {
    if (length(own) < 2) {
      return(numeric(3))
    }
    concordancefit(y[own], rows$predictor[own], reverse = survival)$count[1:3]
  }, numeric(3)))
  (pairs[[1]] + pairs[[3]] / 2) / sum(pairs)
}

# The mean over repeats. `lowest` and `highest` show how much the choice of folds matters, and are
# no confidence interval: every repeat uses the same subjects.
performance_table <- function(study, held_out) {
  values <- lapply(compared_models, function(model) {
    own <- take_rows(held_out, held_out$model == model)
    vapply(split(own, own$round), held_out_measure, 0, study = study)
  })
  gain <- values[[2]] - values[[1]]
  measures <- c(survival = "concordance", binary = "AUC", numeric = "R2")
  new_table(
    model = compared_models, measure = measures[study$settings$family],
    estimate = vapply(values, mean, 0), lowest = vapply(values, min, 0),
    highest = vapply(values, max, 0), gain = c(NA, mean(gain)), gain_lowest = c(NA, min(gain)),
    gain_highest = c(NA, max(gain))
  )
}

# A row for each model and subject: the mean of its held-out predictions, and its risk group.
# Groups are of equal size as far as ties allow, and 1 has the lowest predictions.
held_out_risks <- function(study, held_out) {
  stack_tables(lapply(compared_models, function(model) {
    own <- take_rows(held_out, held_out$model == model)
    expected <- switch(study$settings$family,
      survival = NA_real_, binary = plogis(own$predictor), numeric = own$predictor
    )
    means <- sum_by(cbind(own$percentile, expected), own$unit) / study$settings$n_repeats
    place <- (rank(round(means[, 1], 9)) - 0.5) / nrow(means)
    new_table(
      model = model, unit = seq_len(nrow(means)), percentile = means[, 1], expected = means[, 2],
      risk_group = as.integer(floor(place * study$settings$n_groups)) + 1L
    )
  }))
}

# What became of each risk group. The groups were made with the other subjects' outcomes, so a
# log-rank test or Greenwood's interval would claim too much, and neither is given.
risk_group_tables <- function(study, risks) {
  groups <- split(risks, risks[c("risk_group", "model")], drop = TRUE)
  stack_by_name(lapply(groups, function(rows) {
    y <- study$y[rows$unit]
    tables <- if (study$settings$family == "survival") {
      curve <- survfit(y ~ 1)
      list(
        risk_groups = new_table(
          n_subjects = nrow(rows), n_events = sum(curve$n.event),
          median = summary(curve)$table[["median"]]
        ),
        risk_curves = new_table(
          time = curve$time, n_risk = curve$n.risk, n_event = curve$n.event,
          n_censor = curve$n.censor, survival = curve$surv
        )
      )
    } else {
      list(risk_groups = new_table(
        n_subjects = nrow(rows), observed = mean(y), expected = mean(rows$expected)
      ))
    }
    lapply(tables, label_table, model = rows$model[1], risk_group = rows$risk_group[1])
  }))
}

# Every table of this file; none if there are no repeats.
cross_validate <- function(study, tick) {
  if (study$settings$n_repeats == 0) {
    return(list())
  }
  held_out <- held_out_predictions(study, tick)
  risks <- held_out_risks(study, held_out)
  c(
    list(performance = performance_table(study, held_out), held_out = held_out, risks = risks),
    risk_group_tables(study, risks)
  )
}
