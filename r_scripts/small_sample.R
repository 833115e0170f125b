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

# NULL if the strata and covariates leave nothing to tell the pair apart. Else:
#   share     each unit's part in the comparison, adding up to 1
#   leverage  the fraction of a unit's own noise that the fit absorbs
#   df        effective units in the smaller group, less their leverage; this is
#             n - 1 for n alike units, and NA without two units in each group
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
  share <- drop(sum_by(contrast^2, unit))

  cell <- number_of(unit, stratum)
  stratum_weight <- pmax(sum_by(weight, stratum)[stratum], 1e-300)
  by_stratum <- sum_by(contrast * sqrt(weight / stratum_weight), cell)^2
  absorbed <- drop(sum_by(by_stratum, unit[!duplicated(cell)])) +
    rowSums(sum_by(cbind(contrast, nuisance) * contrast, unit)^2)
  leverage <- pmin(absorbed / pmax(share, 1e-300), 0.99)

  df <- vapply(c(reference, group), function(one) {
    units <- unique(unit[diagrams$group == one & contrast != 0])
    part <- share[units]
    if (length(units) < 2) NA_real_ else sum(part) * sum(part * (1 - leverage[units])) / sum(part^2)
  }, 0)
  list(share = share, leverage = leverage, df = max(min(df), 1))
}

is_replicated <- function(replication) !is.null(replication) && !is.na(replication$df)

# The standard error of sum(contribution), from its spread over the units.
subject_error <- function(contribution, replication) {
  centred <- contribution - replication$share * sum(contribution)
  sqrt(sum(centred^2 / (1 - replication$leverage)))
}

# Widens a normal critical value for a bootstrap over few units: Student's t for
# the normal, and n / (n - 1) on the variance, as in Hesterberg's expanded
# percentile interval.
widen <- function(z, df) -sqrt((df + 1) / df) * qt(pnorm(-z), df)
