# How much independent replication lies behind the comparison of two groups.
#
# Robust variances and the bootstrap are too optimistic with few units. The
# corrections here come from the linear model that has one row for each diagram,
# weighted by its features, and the strata, groups and covariates as columns.

# An orthonormal basis for what `x` adds to the means of the blocks.
basis_within <- function(x, block, weight = rep(1, length(block))) {
  x <- centre_within(x, rep(1, length(block)), weight)
  centred <- centre_within(x, block, weight) * sqrt(weight)
  varies <- colSums(centred^2) > 1e-14 * colSums(weight * x^2) & colSums(centred^2) > 1e-200
  decomposition <- qr(centred[, varies, drop = FALSE])
  qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
}

project_out <- function(y, basis) y - basis %*% crossprod(basis, y)

# For a contrast of length 1 that is orthogonal to the blocks and to `nuisance`:
#   share     each unit's part in the contrast, adding up to 1
#   leverage  the fraction of a unit's own noise that the fit absorbs
unit_parts <- function(contrast, nuisance, unit, block, weight = rep(1, length(unit))) {
  share <- drop(sum_by(contrast^2, unit))
  cell <- number_of(unit, block)
  block_weight <- pmax(sum_by(weight, block)[block], 1e-300)
  by_block <- sum_by(contrast * sqrt(weight / block_weight), cell)^2
  absorbed <- drop(sum_by(by_block, unit[!duplicated(cell)])) +
    rowSums(sum_by(cbind(contrast, nuisance) * contrast, unit)^2)
  list(share = share, leverage = pmin(absorbed / pmax(share, 1e-300), 0.99))
}

# Kish's effective number of these units, less their leverage: n - 1 if all alike.
effective_df <- function(parts, units) {
  share <- parts$share[units]
  max(sum(share) * sum(share * (1 - parts$leverage[units])) / sum(share^2), 1, na.rm = TRUE)
}

# NULL if the strata and covariates leave nothing to tell the pair apart. Else
# the units' parts and `df`, that of the smaller group: NA without two units.
pair_replication <- function(study, reference, group) {
  diagrams <- study$diagrams
  stratum <- diagrams$stratum
  unit <- diagrams$unit
  weight <- diagrams$weight * tabulate(study$features$diagram, nrow(diagrams))
  others <- indicators(diagrams$group, setdiff(study$groups, c(reference, group)), "")
  nuisance <- basis_within(cbind(others, study$covariates), stratum, weight)
  contrast <- centre_within(cbind(diagrams$group == group), stratum, weight) * sqrt(weight)
  contrast <- drop(project_out(contrast, nuisance))
  if (!all(c(reference, group) %in% study$groups) || sum(contrast^2) <= 1e-12 * sum(weight)) {
    return(NULL)
  }
  contrast <- contrast / sqrt(sum(contrast^2))
  contrast[abs(contrast) < 1e-9] <- 0
  parts <- unit_parts(contrast, nuisance, unit, stratum, weight)
  df <- vapply(c(reference, group), function(one) {
    units <- unique(unit[diagrams$group == one & contrast != 0])
    if (length(units) < 2) NA_real_ else effective_df(parts, units)
  }, 0)
  c(parts, list(df = min(df)))
}

is_replicated <- function(replication) !is.null(replication) && !is.na(replication$df)

# The units' contributions to a sum (a column for each sum), less their fitted
# values and scaled up for their leverage. Squared, they add up to its variance.
unit_residuals <- function(contribution, parts) {
  contribution <- cbind(contribution)
  (contribution - outer(parts$share, colSums(contribution))) / sqrt(1 - parts$leverage)
}

subject_error <- function(contribution, parts) sqrt(sum(unit_residuals(contribution, parts)^2))

# The t statistic of each sum, with Johnson's correction for skewed contributions.
# The correction stops growing at |t| = 2, so that it cannot hide a large effect.
skew_corrected_t <- function(total, residuals, variance) {
  t <- total / sqrt(variance)
  skewness <- colSums(residuals * residuals * residuals) / variance^1.5
  t + pmax(pmin(skewness, 0.75), -0.75) * (2 * pmin(t^2, 4) + 1) / 6
}

# Widens a normal critical value for a bootstrap over few units: Student's t for
# the normal, and n / (n - 1) on the variance, as in Hesterberg's expanded
# percentile interval.
widen <- function(z, df) -sqrt((df + 1) / df) * qt(pnorm(-z), df)
