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
# replicates are solved together. R's time goes into making long vectors, so the
# arithmetic is arranged to make few.
two_group_refitter <- function(study) {
  features <- study$features
  deaths <- death_list(features)
  tied <- deaths$last - deaths$before > 1
  second <- study$diagrams$group == study$groups[2]
  second_deaths <- second * tabulate(deaths$diagram, length(second))
  ledgers <- lapply(study$groups, function(group) {
    risk_ledger(take_rows(features, features$group == group), study$diagrams)
  })
  # Each group's untied deaths, and where the other group's ledger stands at each.
  dying <- lapply(ledgers, function(own) 1L + own$dying * !(own$key %in% deaths$key[tied]))
  across <- Map(function(own, other) findInterval(own$key, other$key), ledgers, rev(ledgers))
  tie_terms <- if (any(tied)) tied_terms(deaths, which(tied), ledgers, second, study$settings$ties)

  function(weights, guess) {
    root <- rbind(0, sqrt(weights)) + 1e-100
    # Whole numbers take half the memory, and so less time.
    if (all(weights == round(weights))) storage.mode(weights) <- "integer"
    risk <- lapply(ledgers, function(ledger) ledger$balance(weights))
    parts <- list(
      list(risk[[1]], pick_rows(risk[[2]], across[[1]]), pick_rows(root, dying[[1]])),
      list(pick_rows(risk[[1]], across[[2]]), risk[[2]], pick_rows(root, dying[[2]]))
    )
    if (any(tied)) parts[[3]] <- tie_terms(risk, weights)
    solve_score(parts, drop(second_deaths %*% weights), guess)
  }
}

# Returns a function that gives the terms of the `tied` deaths, from the balances
# of the two ledgers.
tied_terms <- function(deaths, tied, ledgers, second, ties) {
  steps <- lapply(ledgers, function(ledger) findInterval(deaths$key[tied], ledger$key))
  diagram <- deaths$diagram[tied]
  before <- match(deaths$before[tied] + 1, tied) - 1L
  over_ties <- range_summer(diagram, before, match(deaths$last[tied], tied))
  over_earlier_ties <- range_summer(diagram, before, seq_along(tied) - 1L)
  function(risk, weights) {
    first_risk <- pick_rows(risk[[1]], steps[[1]])
    second_risk <- pick_rows(risk[[2]], steps[[2]])
    dying <- pick_rows(weights, diagram)
    if (ties == "efron") {
      # Efron's rule, among the tied deaths that this replicate drew.
      drawn <- (weights > 0) + 0
      n_tied <- pmax.int(over_ties(drawn), 1)
      gone <- over_earlier_ties(drawn) / n_tied
      first_dying <- over_ties(weights * !second)
      second_dying <- over_ties(weights * second)
      first_risk <- first_risk - gone * first_dying
      second_risk <- second_risk - gone * second_dying
      dying <- (dying > 0) * (first_dying + second_dying) / n_tied
    }
    list(first_risk, second_risk, sqrt(dying) + 1e-100)
  }
}

# The sums of weight * p^k for k = 1 to 4, a row for each replicate, where p is the
# chance that a death falls in the second group. `terms` holds three matrices: the
# weight at risk in the first group and in the second, and the root of the weight that
# dies. The tiny constants, here and in the root, keep an empty risk set from 0 / 0.
death_moments <- function(terms, ratio) {
  root <- terms[[3]]
  if (ncol(root) > 1) ratio <- rep.int(ratio, rep.int(nrow(root), ncol(root)))
  once <- root * (ratio / (ratio + abs((terms[[1]] + 1e-100) / terms[[2]])))
  twice <- once * once / root
  dot <- function(a, b) if (ncol(a) == 1) drop(crossprod(a, b)) else colSums(a * b)
  cbind(dot(root, once), dot(once, once), dot(once, twice), dot(twice, twice))
}

# Solves, for each replicate, observed = expected deaths in the second group. Each
# step inverts the cubic expansion in log HR, and is the last if the next term of
# that series cannot pass 1e-9.
solve_score <- function(parts, observed, coef) {
  # By default R first searches each factor for NaN, which takes longer than the product.
  before <- options(matprod = "blas")
  on.exit(options(before))
  open <- seq_along(coef)
  for (iteration in 1:60) {
    m <- Reduce(`+`, lapply(parts, death_moments, exp(coef[open])))
    information <- m[, 1] - m[, 2]
    newton <- (observed[open] - m[, 1]) / information
    a <- (m[, 1] - 3 * m[, 2] + 2 * m[, 3]) / (2 * information)
    b <- (m[, 1] - 7 * m[, 2] + 12 * m[, 3] - 6 * m[, 4]) / (6 * information)
    step <- newton + (abs(newton) < 0.5) * newton^2 * ((2 * a^2 - b) * newton - a)
    step <- step / pmax.int(abs(step) / 2, 1)
    step[iteration == 1 & information < 1e-9] <- NA
    coef[open] <- coef[open] + step
    left <- step^4 * (5 * abs(a^3 - a * b) + 1 / 24)
    going <- !is.na(step) & left > 1e-9 & abs(coef[open]) < 16
    if (!any(going)) break
    if (!all(going)) {
      open <- open[going]
      parts <- lapply(parts, lapply, function(values) values[, going, drop = FALSE])
    }
  }
  ifelse(abs(coef) < 16, coef, coef * Inf)
}
