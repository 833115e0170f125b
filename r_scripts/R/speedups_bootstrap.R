# ratio_replicates() gives the percentile intervals that bootstrap(study, plain_refitter(...))
# of groups_bootstrap.R gives.

# These decide only how many replicates are refitted, and so the speed.
prediction <- list(
  fewest_features = 10000, fewest_replicates = 200, # Below these, refitting all is quick.
  fewest_df = 12, # With fewer subjects a replicate can lose a group.
  n_periods = 12, # The baseline hazard moves by one factor in each.
  tolerance = 0.002, # Of a standard error.
  least_spread = 0.1 # A replicate that keeps less of a column's variance is refitted.
)

# The groups' coefficients (rows) in each bootstrap replicate (columns). A percentile
# interval depends only on the replicates near its ends. So in a large study all are
# predicted, and only those that could be near an end are refitted.
ratio_replicates <- function(study, fit, pairs) {
  refit <- cox_refitter(study, fit)
  if (!is_predictable(study, fit, pairs)) {
    return(bootstrap(study, refit, pace = 1))
  }
  predicted <- values <- bootstrap(study, replicate_predictor(study, fit), pace = 1)
  ends <- lapply(pairs, function(pair) {
    at <- percentile_ends(study$settings$confidence_level, pair$effective$df)
    list(contrast = replicate_contrast(study, pair), at = at)
  })
  exact <- logical(ncol(values))
  repeat {
    near <- lapply(ends, function(end) {
      near_ends(drop(end$contrast %*% values), drop(end$contrast %*% predicted), exact, end$at)
    })
    wanted <- which(Reduce(`|`, near) & !exact)
    if (length(wanted) == 0) {
      return(values)
    }
    values[, wanted] <- bootstrap(study, refit, wanted)
    exact[wanted] <- TRUE
  }
}

# Predictions are worth making, and no replicate is likely to lose a group.
is_predictable <- function(study, fit, pairs) {
  df <- vapply(pairs, function(pair) pair$effective$df, 0)
  finite <- is_finite_estimate(diag(fit$var) * column_spans(design_matrix(study))^2)
  nrow(study$features) > prediction$fewest_features && all(finite) &&
    study$settings$n_bootstrap >= prediction$fewest_replicates &&
    length(pairs) == choose(length(study$groups), 2) && all(df >= prediction$fewest_df)
}

# The replicates that could be among those from which the quantiles `at` are read: the 8
# nearest in rank, those within three times the largest error seen so far, and any that
# could not be predicted.
near_ends <- function(values, predicted, exact, at) {
  margin <- 3 * max(abs(values - predicted)[exact], 0, na.rm = TRUE)
  sorted <- sort(values)
  ranked <- function(rank) sorted[min(max(rank, 1), length(sorted))]
  near <- is.na(values)
  for (rank in floor(at * (length(sorted) + 1))) {
    near <- near | values >= min(ranked(rank) - margin, ranked(rank - 3)) &
      values <= max(ranked(rank + 1) + margin, ranked(rank + 4))
  }
  near
}

# Returns an estimator that predicts each refit, or gives NA. It lets the baseline hazard
# of each stratum move by one factor in each of a few periods, where a refit lets it move
# at every death, so that it needs only each diagram's observed and expected deaths by period.
replicate_predictor <- function(study, fit) {
  terms <- cox_terms(study, design_matrix(study), fitted_coef(fit))
  stratum <- study$diagrams$stratum
  period <- ceiling(prediction$n_periods * (1 - rounding_error) * death_quantile(study, terms))
  by_period <- function(sums) {
    periods <- seq_len(prediction$n_periods)
    weighted <- vapply(periods, function(b) drop(sums(terms, period == b)), terms$risk)
    weighted / pmax(terms$weight, tiny)
  }
  observed <- by_period(observed_sums)
  expected <- by_period(expected_sums)
  deaths <- rowSums(observed)
  strata <- split(which(deaths + rowSums(expected) > 0), stratum[deaths + rowSums(expected) > 0])
  error <- sqrt(colSums(fit$influence^2))
  function(weights) {
    shift <- matrix(0, ncol(terms$x), ncol(weights))
    totals <- lapply(strata, function(rows) {
      crossprod(observed[rows, , drop = FALSE], weights[rows, , drop = FALSE])
    })
    for (iteration in 1:30) {
      risk <- weights * exp(terms$x %*% shift)
      for (s in seq_along(strata)) {
        due <- expected[strata[[s]], , drop = FALSE]
        at_risk <- risk[strata[[s]], , drop = FALSE]
        risk[strata[[s]], ] <- at_risk * due %*% (totals[[s]] / (crossprod(due, at_risk) + tiny))
      }
      step <- fit$var %*% crossprod(terms$x, (weights * deaths - risk) * (rowSums(expected) > 0))
      shift <- shift + step
      settled <- colSums(!(abs(step) < prediction$tolerance * error)) %in% 0
      if (mean(settled) > 0.99) break
    }
    # A replicate that keeps little of some column may have no estimate at all.
    spread <- function(w) {
      crossprod(terms$x^2, w) - do.call(rbind, lapply(asplit(terms$x, 2), function(x) {
        colSums(rowsum(c(x) * w, stratum)^2 / (rowsum(w, stratum) + tiny))
      }))
    }
    least <- prediction$least_spread * drop(spread(cbind(terms$weight * deaths)))
    thin <- colSums(spread(weights * deaths) < least) > 0
    shift[, thin | !settled] <- NA
    (fitted_coef(fit) + shift)[seq_len(length(study$groups) - 1), , drop = FALSE]
  }
}

# The estimator of plain_refitter(), with a quicker route for two groups and no covariates.
# `fit` has the columns of design_matrix(), and the `influence` of unit_influence().
cox_refitter <- function(study, fit) {
  finite <- is_finite_estimate(diag(fit$var))
  start <- fitted_coef(fit) * finite
  if (length(start) > 1) {
    return(plain_refitter(study, start, which(!is.na(fit$coefficients))))
  }
  refit <- two_group_refitter(study)
  # The units' influence predicts each answer closely, which saves iterations.
  unit <- study$diagrams$unit
  total <- sum_by(study$diagrams$weight, unit)[unit]
  slope <- ifelse(finite & total > 0, fit$influence[unit] / total, 0)
  function(weights) {
    guess <- start + drop(slope %*% weights)
    in_batches(ncol(weights), nrow(study$features), function(columns) {
      rbind(refit(weights[, columns, drop = FALSE], guess[columns]))
    })
  }
}

# Two groups and no covariates. The likelihood then depends only on the weight at risk in each
# group at each death, so the features are sorted once and the replicates are solved together.
two_group_refitter <- function(study) {
  features <- study$features
  deaths <- death_list(features)
  tied <- deaths$tied
  among <- ties_among(deaths$key[tied])
  side <- match(study$diagrams$group, study$groups)
  second_deaths <- (side %in% 2) * tabulate(deaths$diagram, length(side))
  at_risk <- lapply(study$groups, function(group) {
    risk_summer(take_rows(features, features$group == group), deaths)
  })
  function(weights, guess) {
    dying <- pick_rows(weights, deaths$diagram)
    risk <- lapply(at_risk, function(sums) sums(weights))
    if (length(tied) > 0) {
      rule <- tie_rule(among, pick_rows(dying, tied), study$settings$ties)
      for (j in 1:2) {
        own <- sum_over_ties(among, pick_rows(dying, tied) * (side[deaths$diagram[tied]] == j))
        risk[[j]][tied, ] <- risk[[j]][tied, ] - rule$gone * own
      }
      dying[tied, ] <- rule$mean_weight
    }
    # The tiny constant keeps an empty risk set from 0 / 0.
    odds <- abs((risk[[1]] + tiny_root) / risk[[2]])
    solve_score(odds, dying, drop(second_deaths %*% weights), guess)
  }
}

# Solves, for each replicate (a column), observed = expected deaths in the second group. Each death
# (a row) has a `weight`, and the `odds` that a feature at risk is of the first group. Each step
# inverts the cubic expansion in log HR, and is the last if the next term of that series cannot pass
# rounding error.
solve_score <- function(odds, weight, observed, coef) {
  dot <- function(a, b) if (ncol(a) == 1) drop(crossprod(a, b)) else colSums(a * b)
  open <- seq_along(coef)
  for (iteration in 1:60) {
    ratio <- exp(coef[open])
    if (length(open) > 1) ratio <- rep.int(ratio, rep.int(nrow(odds), length(open)))
    chance <- ratio / (ratio + odds)
    once <- weight * chance
    twice <- once * chance
    m <- cbind(dot(weight, chance), dot(once, chance), dot(twice, chance), dot(twice, chance^2))
    information <- m[, 1] - m[, 2]
    newton <- (observed[open] - m[, 1]) / information
    a <- (m[, 1] - 3 * m[, 2] + 2 * m[, 3]) / (2 * information)
    b <- (m[, 1] - 7 * m[, 2] + 12 * m[, 3] - 6 * m[, 4]) / (6 * information)
    step <- newton + (abs(newton) < 0.5) * newton^2 * ((2 * a^2 - b) * newton - a)
    step <- step / pmax.int(abs(step) / 2, 1)
    step[iteration == 1 & information < rounding_error] <- NA
    coef[open] <- coef[open] + step
    left <- step^4 * (5 * abs(a^3 - a * b) + 1 / 24)
    going <- !is.na(step) & left > rounding_error & abs(coef[open]) < largest_log_ratio + 1
    if (!any(going)) break
    if (!all(going)) {
      open <- open[going]
      odds <- odds[, going, drop = FALSE]
      weight <- weight[, going, drop = FALSE]
    }
  }
  ifelse(abs(coef) < largest_log_ratio + 1, coef, coef * Inf)
}
