# Refits of the Cox model for bootstrap replicates.
#
# A replicate is a column of case weights, one for each diagram. Both routines
# give the coefficients of coxph(weights =) on the diagrams of positive weight.

# Returns a function from a matrix of weights to a matrix of coefficients, with a
# row for each group after the first and a column for each replicate.
cox_refitter <- function(study, fit) {
  study <- drop_idle_strata(study)
  start <- fitted_coef(fit) * is_finite_estimate(diag(fit$var))
  if (length(start) == 1) {
    two_group_refitter(study, start)
  } else {
    general_refitter(study, start, which(!is.na(fit$coefficients)))
  }
}

# Any model, by survival's own routine. Covariates go first, so that a replicate
# in which they coincide with a group yields NA and not an unadjusted effect.
general_refitter <- function(study, start, estimated) {
  n_effects <- length(study$groups) - 1
  columns <- rev(estimated)
  x <- design_matrix(study)[, columns, drop = FALSE]
  features <- as.list(study$features)
  function(weights) {
    effects <- vapply(seq_len(ncol(weights)), function(b) {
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
two_group_refitter <- function(study, start) {
  features <- study$features
  deaths <- death_list(features)
  second <- study$diagrams$group == study$groups[2]
  sets <- lapply(study$groups, function(group) {
    risk_sets(take_rows(features, features$group == group), deaths)
  })
  second_deaths <- second * tabulate(deaths$diagram, length(second))
  tied <- which(study$settings$ties == "efron" & deaths$last - deaths$before > 1)
  tied_diagram <- deaths$diagram[tied]
  before <- match(deaths$before[tied] + 1, tied) - 1L
  last <- match(deaths$last[tied], tied)

  function(weights) {
    first_risk <- sum_at_risk(sets[[1]], weights)
    second_risk <- sum_at_risk(sets[[2]], weights)
    dying <- weights[deaths$diagram, , drop = FALSE]
    if (length(tied) > 0) {
      # Efron's rule, among the tied deaths that this replicate drew.
      over_ties <- function(values, to = last) range_sums(values, tied_diagram, before, to)
      drawn <- (weights > 0) + 0
      n_tied <- over_ties(drawn)
      n_tied[n_tied == 0] <- 1
      gone <- over_ties(drawn, seq_along(tied) - 1L) / n_tied
      first_dying <- over_ties(weights * !second)
      second_dying <- over_ties(weights * second)
      first_risk[tied, ] <- first_risk[tied, ] - gone * first_dying
      second_risk[tied, ] <- second_risk[tied, ] - gone * second_dying
      dying[tied, ] <- drawn[tied_diagram, ] * (first_dying + second_dying) / n_tied
    }
    odds <- abs((first_risk + 1e-100) / (second_risk + 1e-100))
    rbind(solve_score(odds, dying, colSums(weights * second_deaths), start))
  }
}

# Solves, for each column, observed = sum(dying * p), where p = 1 / (1 + odds / HR)
# is the chance that a death falls in the second group. Halley's method triples
# the correct digits at each step, so a last step under 1e-4 leaves about 1e-12.
solve_score <- function(odds, dying, observed, start) {
  coef <- rep(start, length(observed))
  open <- seq_along(coef)
  total <- function(x) .colSums(x, nrow(x), ncol(x))
  for (iteration in 1:60) {
    ratio <- exp(coef[open])
    if (any(ratio != ratio[1])) ratio <- rep(ratio, each = nrow(odds)) else ratio <- ratio[1]
    p <- ratio / (ratio + odds)
    power <- dying * p
    m1 <- total(power)
    m2 <- total(power <- power * p)
    information <- m1 - m2
    newton <- (observed[open] - m1) / information
    bend <- newton * (m1 - 3 * m2 + 2 * total(power * p)) / (2 * information)
    step <- pmax(pmin(newton / (1 + pmax(pmin(bend, 0.5), -0.5)), 2), -2)
    step[iteration == 1 & information < 1e-9] <- NA
    coef[open] <- coef[open] + step
    going <- !is.na(step) & abs(step) > 1e-4 & abs(coef[open]) < 16
    if (!any(going)) break
    if (!all(going)) {
      open <- open[going]
      odds <- odds[, going, drop = FALSE]
      dying <- dying[, going, drop = FALSE]
    }
  }
  ifelse(abs(coef) < 16, coef, coef * Inf)
}
