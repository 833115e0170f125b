# How accurate are predictions of subjects that a model has not seen?
#
# `predicted` has a row for each `round`, `model` and subject (`unit`): its `fold`, its linear
# `predictor` and, for each of `settings$times`, its risk of the event by then: risk1, risk2, ...
# Different folds' fits have different origins, so only subjects of one fold are ranked together.
#
# A measure is an `estimate`, and the `influence` of each subject on it. Squared, the influences add
# up to its variance.

# These follow all the other rows of `accuracy`, which keep the places that they have always had.
appended_measures <- c("observed_expected", "scaled_brier")

# The table `accuracy`, and each round's value of the leading measure as `rounds`. If the
# predictions are cross-validated, `refitted` holds those of the models of all subjects.
accuracy_tables <- function(study, predicted, refitted = NULL) {
  study$weights <- Map(risk_times(study), seq_along(risk_times(study)), f = function(time, i) {
    unjudged <- predicted$unit[is.na(predicted_risk(predicted, i))]
    outcome_weights(study$subjects, time, !seq_len(nrow(study$subjects)) %in% unjudged)
  })
  rounds <- lapply(split(predicted, predicted$round), both_models, study = study)
  mean_of <- function(part) Reduce(`+`, lapply(rounds, `[[`, part)) / length(rounds)
  variance <- colSums(mean_of("influence")^2)
  if (!is.null(refitted)) {
    variance <- variance + refitting_variance(study, predicted, refitted, rounds)
  }
  margin <- critical_values(study, rounds[[1]]$names$measure, mean_of("influence")) * sqrt(variance)
  table <- with_measure_limits(rounds[[1]]$names, mean_of("estimate"), margin)
  leading <- !duplicated(table$model)
  list(
    accuracy = take_rows(table, order(table$measure %in% appended_measures)),
    rounds = sapply(rounds, function(round) round$estimate[leading])
  )
}

# Wald's limits, within what each measure can be. Observed over expected has them on the log scale.
with_measure_limits <- function(table, estimate, margin) {
  limits <- estimate + outer(margin, c(-1, 1))
  measure <- replace(table$measure, table$model == "gain", "difference")
  is_ratio <- measure == "observed_expected"
  limits[is_ratio, ] <- (estimate * exp(outer(margin / estimate, c(-1, 1))))[is_ratio, ]
  is_share <- measure %in% c("concordance", "auc", "brier")
  as_table(c(table, list(
    estimate = estimate, conf_low = pmax(limits[, 1], ifelse(is_share, 0, -Inf)),
    conf_high = pmin(limits[, 2], ifelse(is_share | measure == "scaled_brier", 1, Inf))
  )))
}

# The times at which a model gives risks. A binary outcome has one risk, and no time.
risk_times <- function(study) {
  switch(study$settings$family, survival = study$settings$times, binary = NA_real_)
}

# The risks at the `i`th of those times.
predicted_risk <- function(predicted, i) {
  predicted[[paste0("risk", i)]] %||% plogis(predicted$predictor)
}

# Each subject is tested on, and also trains the other folds' models, which the influences miss. It
# matters most where topology adds little. So each of K folds' models is replaced by that of all
# subjects, and K - 1 times the squared changes in the influences are added. That multiple is
# approximate: docs/evidence/prognosis.md has the coverage that it gives.
refitting_variance <- function(study, predicted, refitted, rounds, n_rounds = 3) {
  changes <- lapply(head(seq_along(rounds), n_rounds), function(round) {
    held_out <- take_rows(predicted, predicted$round == round)
    refitted$fold <- held_out$fold[match(refitted$unit, held_out$unit)]
    colSums((rounds[[round]]$influence - both_models(study, refitted)$influence)^2)
  })
  (max(predicted$fold) - 1) * Reduce(`+`, changes) / length(changes)
}

# Every measure of one round: for each model, and then their difference.
both_models <- function(study, predicted) {
  each <- lapply(compared_models, function(model) {
    of_model <- take_rows(predicted, predicted$model == model)
    measures(study, take_rows(of_model, order(of_model$unit)))
  })
  estimate <- lapply(each, vapply, `[[`, 0, "estimate")
  influence <- lapply(each, vapply, `[[`, numeric(nrow(study$subjects)), "influence")
  list(
    names = new_table(
      model = rep(c(compared_models, "gain"), each = length(each[[1]])),
      measure = names(each[[1]]), time = vapply(each[[1]], function(one) or_na(one$time), 0)
    ),
    estimate = unname(c(estimate[[1]], estimate[[2]], estimate[[2]] - estimate[[1]])),
    influence = unname(cbind(influence[[1]], influence[[2]], influence[[2]] - influence[[1]]))
  )
}

# The measures of one model. The first is the leading one.
measures <- function(study, predicted) {
  y <- study$y
  predictor <- predicted$predictor
  fold <- predicted$fold
  family <- study$settings$family
  if (family == "numeric") {
    return(list(
      r_squared = share_explained((y - predictor)^2, (y - mean(y))^2),
      calibration_slope = regression_slope(y, predictor, fold, gaussian())
    ))
  }
  block <- number_of(fold, study$subjects$stratum)
  slope <- function(time) {
    if (family == "binary") {
      return(regression_slope(y, predictor, fold, binomial()))
    }
    cox_slope(study, predictor, block, time)
  }
  at_times <- Map(study$weights, seq_along(study$weights), f = function(weights, i) {
    risk <- replace(predicted_risk(predicted, i), !weights$judged, 0)
    errors <- function(risk) weights$case * (1 - risk)^2 + weights$control * risk^2
    lapply(FUN = c, list(time = weights$time), X = list(
      auc = weights$propagate(auc_of(risk, weights$case, weights$control, fold)),
      brier = weights$propagate(ratio_of(errors(risk), weights$case + weights$control)),
      calibration_slope = slope(weights$time),
      observed_expected = observed_expected(risk, weights),
      # The model with no predictors gives everyone the observed risk.
      scaled_brier = weights$propagate(share_explained(errors(risk), errors(sum(weights$case))))
    ))
  })
  if (length(at_times) == 0) at_times <- list(list(calibration_slope = slope(Inf)))
  ranking <- if (family == "survival") list(concordance = concordance_of(study, predictor, block))
  c(ranking, do.call(c, at_times))
}

# Where the sums are over pairs, each pair is counted by both of its `n_members`.
ratio_of <- function(top, bottom, n_members = 1) {
  estimate <- sum(top) / sum(bottom)
  list(estimate = estimate, influence = n_members * (top - estimate * bottom) / sum(bottom))
}

share_explained <- function(errors, null_errors) {
  unexplained <- ratio_of(errors, null_errors)
  list(estimate = 1 - unexplained$estimate, influence = -unexplained$influence)
}

# The observed risk over the mean predicted one. With delayed entry, those who lived to enter are
# the healthier, so the mean is weighted as the observed risk is.
observed_expected <- function(risk, weights) {
  known <- weights$case + weights$control
  if (weights$delayed) {
    return(weights$propagate(ratio_of(weights$case, known * risk)))
  }
  observed <- weights$propagate(ratio_of(weights$case, known))
  expected <- ratio_of(risk, weights$judged)
  ratio <- observed$estimate / expected$estimate
  influence <- (observed$influence - ratio * expected$influence) / expected$estimate
  list(estimate = ratio, influence = influence)
}

# Harrell's concordance, over the pairs within a block. As Wolbers proposed, a subject with a
# competing event counts as outlasting everyone.
concordance_of <- function(study, predictor, block) {
  y <- study$y
  y[study$subjects$event == 2, ncol(y) - 1] <- 2 * max(y[, ncol(y) - 1]) + 1
  pairs <- matrix(0, length(block), 3)
  for (rows in Filter(function(rows) length(rows) > 1, split(seq_along(block), block))) {
    pairs[rows, ] <- concordancefit(y[rows], -predictor[rows], influence = 2)$influence[, 1:3]
  }
  ratio_of(pairs[, 1] + pairs[, 3] / 2, rowSums(pairs), n_members = 2)
}

# The chance that a case has a higher risk than a control of its fold. `case` and `control` are
# each subject's weights as such.
auc_of <- function(risk, case, control, fold) {
  right <- all <- numeric(length(risk))
  for (rows in split(seq_along(fold), fold)) {
    level <- match(risk[rows], sort(unique(risk[rows])))
    below <- function(weight) (cumsum(rowsum(weight, level)) - rowsum(weight, level) / 2)[level]
    cases <- case[rows]
    controls <- control[rows]
    right[rows] <- cases * below(controls) + controls * (sum(cases) - below(cases))
    all[rows] <- cases * sum(controls) + controls * sum(cases)
  }
  ratio_of(right, all, n_members = 2)
}

# Weights that stand in for the subjects whose fate at `time` is unknown. A case had the event by
# then. A control had a competing one, or was still at risk. Each gets its share of the
# Kaplan-Meier curve of any event, which is to weight by the inverse chance of being observed.
# `propagate` adds to a measure's influences what a subject does to the others' weights.
# Those who are not `judged` are never at risk. A risk set was `emptied` if all of it had an event.
outcome_weights <- function(subjects, time, judged = rep(TRUE, nrow(subjects))) {
  n <- nrow(subjects)
  about <- list(time = time, delayed = !is.null(subjects$entry), judged = judged)
  if (is.na(time)) { # A binary outcome is always known.
    y <- subjects$y
    return(c(about, list(case = y / n, control = (1 - y) / n), propagate = identity))
  }
  entry <- replace(subjects$entry %||% rep(-Inf, n), !judged, -Inf)
  subjects$time[!judged] <- -Inf
  ended <- judged & subjects$event > 0 & subjects$time <= time
  lasting <- entry <= time & subjects$time > time
  times <- sort(unique(subjects$time[ended]))
  before <- function(values) findInterval(times, sort(values), left.open = TRUE)
  at_risk <- before(entry) - before(subjects$time)
  step <- match(subjects$time[ended], times)
  left <- at_risk - tabulate(step)
  survival <- cumprod(c(1, left / at_risk))
  weight <- lasting * survival[length(survival)] / max(sum(lasting), 1)
  weight[ended] <- survival[step] / at_risk[step]
  case <- ended & subjects$event == 1
  about$emptied <- any(left == 0)
  c(about, list(case = weight * case, control = weight * !case), propagate = function(measure) {
    direct <- measure$influence
    here <- c(rowsum(direct[ended], step))
    later <- sum(direct[lasting]) + sum(here) - cumsum(here)
    exposure <- cumsum(c(0, later / pmax(left, 1) - (later + here) / at_risk))
    exposure_at <- function(time) exposure[findInterval(time, times) + 1]
    through <- exposure_at(subjects$time) - exposure_at(entry)
    through[ended] <- through[ended] - (later / pmax(left, 1))[step]
    through[lasting] <- through[lasting] - mean(direct[lasting])
    replace(measure, "influence", list(direct + through))
  })
}

no_slope <- function(predictor) list(estimate = NA_real_, influence = NA_real_ * predictor)

# The coefficient of the predictor in a Cox model of the events up to `time`, within blocks.
cox_slope <- function(study, predictor, block, time) {
  rows <- study$rows
  rows$stratum <- block[rows$unit]
  rows$event[rows$time > time] <- 0
  x <- cbind(predictor[rows$unit])
  varies <- any(varies_in_unit(block, predictor))
  fit <- if (varies) cox_fitter(rows, x, rows$weight, study$settings$ties)
  if (is.null(fit) || !isTRUE(is_finite_estimate(fit$var * var(predictor)))) {
    return(no_slope(predictor))
  }
  as_features <- list(features = rows, diagrams = rows, settings = study$settings)
  terms <- cox_terms(as_features, x, fit$coefficients)
  scores <- sum_by(score_residuals(terms), rows$unit, length(predictor))
  list(estimate = fit$coefficients[[1]], influence = drop(scores %*% fit$var))
}

# The same in a logistic or a linear model.
regression_slope <- function(y, predictor, fold, family) {
  x <- cbind(1, predictor - mean(predictor))
  fit <- suppressWarnings(glm.fit(x, y, family = family))
  if (!any(varies_in_unit(fold, predictor)) || fit$rank < 2 || !fit$converged) {
    return(no_slope(predictor))
  }
  influence <- (x * (y - fit$fitted.values)) %*% chol2inv(qr.R(fit$qr))[, 2]
  list(estimate = fit$coefficients[[2]], influence = drop(influence))
}
