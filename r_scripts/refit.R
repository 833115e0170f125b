# Refits of the Cox model for bootstrap replicates.
#
# A replicate is a column of case weights, one for each diagram. Both routines
# give the coefficients of coxph(weights =) on the diagrams of positive weight.

# Returns a function from a matrix of weights to a matrix of coefficients, with a
# row for each group after the first and a column for each replicate.
# `influence` is that of unit_influence().
cox_refitter <- function(study, fit, influence, tick) {
  study <- drop_idle_strata(study)
  finite <- is_finite_estimate(diag(fit$var))
  start <- fitted_coef(fit) * finite
  if (length(start) > 1) {
    return(general_refitter(study, start, which(!is.na(fit$coefficients)), tick))
  }
  refit <- two_group_refitter(study)
  # The units' influence predicts each answer closely, which saves iterations.
  unit <- study$diagrams$unit
  total <- sum_by(study$diagrams$weight, unit)[unit]
  slope <- ifelse(finite & total > 0, influence[unit] / total, 0)
  function(weights) {
    guess <- start + drop(slope %*% weights)
    in_batches(ncol(weights), nrow(study$features), function(columns) {
      tick(0)
      rbind(refit(weights[, columns, drop = FALSE], guess[columns]))
    })
  }
}

# Any model, by survival's own routine. Covariates go first, so that a replicate
# in which they coincide with a group yields NA and not an unadjusted effect.
general_refitter <- function(study, start, estimated, tick) {
  n_effects <- length(study$groups) - 1
  columns <- rev(estimated)
  x <- design_matrix(study)[, columns, drop = FALSE]
  features <- as.list(study$features)
  every <- ceiling(1e5 / nrow(study$features))
  function(weights) {
    effects <- vapply(seq_len(ncol(weights)), function(b) {
      if (b %% every == 0) tick(0)
      coef <- numeric(length(start))
      coef[columns] <- tryCatch(
        fit_cox(features, x, weights[, b], study$settings$ties, start[columns])$coefficients,
        error = function(error) NA_real_
      )
      coef <- coef[seq_len(n_effects)]
      if (anyNA(coef)) coef * NA else coef
    }, numeric(n_effects))
    matrix(effects, n_effects)
  }
}

# Two groups and no covariates. The likelihood then depends only on the weight at
# risk in each group at each death, so the features are sorted once and the
# replicates are solved together.
two_group_refitter <- function(study) {
  features <- study$features
  deaths <- death_list(features)
  second <- study$diagrams$group == study$groups[2]
  at_risk <- lapply(study$groups, function(group) {
    risk_summer(take_rows(features, features$group == group), deaths)
  })
  second_deaths <- second * tabulate(deaths$diagram, length(second))
  tied <- which(study$settings$ties == "efron" & deaths$last - deaths$before > 1)
  before <- match(deaths$before[tied] + 1, tied) - 1L
  over_ties <- range_summer(deaths$diagram[tied], before, match(deaths$last[tied], tied))
  over_earlier_ties <- range_summer(deaths$diagram[tied], before, seq_along(tied) - 1L)

  function(weights, guess) {
    first_risk <- at_risk[[1]](weights)
    second_risk <- at_risk[[2]](weights)
    dying <- pick_rows(weights, deaths$diagram)
    if (length(tied) > 0) {
      # Efron's rule, among the tied deaths that this replicate drew.
      drawn <- (weights > 0) + 0
      n_tied <- over_ties(drawn)
      n_tied[n_tied == 0] <- 1
      gone <- over_earlier_ties(drawn) / n_tied
      first_dying <- over_ties(weights * !second)
      second_dying <- over_ties(weights * second)
      first_risk[tied, ] <- first_risk[tied, ] - gone * first_dying
      second_risk[tied, ] <- second_risk[tied, ] - gone * second_dying
      dying[tied, ] <- (dying[tied, ] > 0) * (first_dying + second_dying) / n_tied
    }
    odds <- abs(first_risk / (second_risk + 1e-100))
    solve_score(odds, dying, drop(second_deaths %*% weights), guess)
  }
}

# Solves, for each column, observed = sum(dying * p), where p = HR / (HR + odds)
# is the chance that a death falls in the second group. Each step inverts the
# cubic expansion in log HR, so a last step under 0.005 leaves about 1e-10.
solve_score <- function(odds, dying, observed, coef) {
  open <- seq_along(coef)
  dot <- function(a, b) if (ncol(a) == 1) drop(crossprod(a, b)) else colSums(a * b)
  for (iteration in 1:60) {
    ratio <- exp(coef[open])
    if (length(open) > 1) ratio <- rep.int(ratio, rep.int(nrow(odds), length(open)))
    p <- ratio / (ratio + odds)
    expected <- dying * p
    square <- p * p
    m <- list(dot(dying, p), dot(expected, p), dot(expected, square), dot(expected * p, square))
    information <- m[[1]] - m[[2]]
    newton <- (observed[open] - m[[1]]) / information
    a <- (m[[1]] - 3 * m[[2]] + 2 * m[[3]]) / (2 * information)
    b <- (m[[1]] - 7 * m[[2]] + 12 * m[[3]] - 6 * m[[4]]) / (6 * information)
    step <- newton + (abs(newton) < 0.5) * newton^2 * ((2 * a^2 - b) * newton - a)
    step <- step / pmax.int(abs(step) / 2, 1)
    step[iteration == 1 & information < 1e-9] <- NA
    coef[open] <- coef[open] + step
    going <- !is.na(step) & abs(step) > 0.005 & abs(coef[open]) < 16
    if (!any(going)) break
    if (!all(going)) {
      open <- open[going]
      odds <- odds[, going, drop = FALSE]
      dying <- dying[, going, drop = FALSE]
    }
  }
  ifelse(abs(coef) < 16, coef, coef * Inf)
}
