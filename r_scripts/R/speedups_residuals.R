# Residuals of a Cox model summed by diagram, and the sandwich variance.
#
# These equal residuals(fit, collapse = diagram, weighted = TRUE) and
# coxph(cluster = unit), which take quadratic time before survival 3.5-7. They
# also allow a weight `g` at each death, as for a covariate x * g(t).

# What the partial likelihood holds at each death: the increment of the baseline
# hazard, and the mean of `x` over the risk set.
cox_terms <- function(study, x, coef, ties = study$settings$ties) {
  features <- study$features
  weight <- study$diagrams$weight
  x <- centre_within(x, study$diagrams$stratum, tabulate(features$diagram, nrow(x)))
  risk <- exp(drop(x %*% coef))
  risk[tabulate(features$diagram, nrow(x)) == 0] <- 0
  deaths <- death_list(features)
  tied <- lapply(tie_rule(deaths, cbind(weight[deaths$diagram]), ties), drop)
  at_risk <- risk_summer(features, deaths, gone = tied$gone)
  sum_of <- function(values) drop(at_risk(cbind(weight * risk * values)))
  total <- sum_of(1)
  position <- function(rank) {
    findInterval(time_key(features$stratum, rank), deaths$key, left.open = TRUE)
  }
  c(tied, list(
    x = x, weight = weight, risk = risk, deaths = deaths, hazard = tied$mean_weight / total,
    mean_x = by_column(x, length(total), function(one) sum_of(one) / total),
    diagram = features$diagram,
    from = position(features$exit), to = position(features$entry)
  ))
}

# For each diagram, the sum of `values` (a row for each death) times the hazard
# that its features were exposed to at that death.
expected_sums <- function(terms, values) {
  values <- cbind(values * terms$hazard)
  exposed <- range_sums(values, terms$from, terms$to)
  rows <- terms$deaths$rows
  exposed[rows, ] <- exposed[rows, ] - sum_over_ties(terms$deaths, terms$gone * values)
  terms$weight * terms$risk * sum_by(exposed, terms$diagram, length(terms$risk))
}

# For each diagram, the sum of `values` over its own deaths.
observed_sums <- function(terms, values) {
  values <- cbind(values * rep(1, length(terms$hazard)))
  terms$weight * sum_by(values, terms$deaths$diagram, length(terms$risk))
}

# Observed minus expected deaths of each diagram.
martingale_residuals <- function(terms, g = 1) {
  observed_sums(terms, g) - expected_sums(terms, g)
}

# Each diagram's share of the score for x * g(t): a column for each column of x.
score_residuals <- function(terms, g = 1) {
  centres <- by_column(terms$mean_x, nrow(terms$x), function(mean_x) {
    tied_mean <- sum_over_ties(terms$deaths, cbind(mean_x)) / terms$n_tied
    observed_sums(terms, g * tied_mean) - expected_sums(terms, g * mean_x)
  })
  terms$x * drop(martingale_residuals(terms, g)) - centres
}

# The information between x and x * g(t).
cox_information <- function(terms, g) {
  crossprod(terms$x, terms$x * drop(expected_sums(terms, g))) -
    crossprod(terms$mean_x, terms$mean_x * (g * terms$mean_weight))
}

# How far each independent unit moves each coefficient (its dfbeta). The robust
# variance is the cross product of this matrix.
unit_influence <- function(study, fit, x = design_matrix(study)) {
  terms <- cox_terms(study, x, fitted_coef(fit))
  sum_by(score_residuals(terms), study$diagrams$unit) %*% fit$var
}
