# How much independent replication lies behind one coefficient.
#
# Robust variances and the bootstrap are too optimistic with few units. The
# corrections here come from the linear model that has one row for each diagram,
# weighted by its features, and the strata and the model's terms as columns.

# A column that varies only in its last three digits is constant.
last_digits <- 1e-13

# A residual is scaled up for its leverage at most tenfold.
most_leverage <- 0.99

# Johnson's correction holds for a mild skewness, and for t near its critical value. Beyond these
# it stops growing, so that it cannot hide a large effect.
most_skewness <- 0.75
most_corrected_t <- 2

# An orthonormal basis for what `x` adds to the means of the blocks.
basis_within <- function(x, block, weight = rep(1, length(block))) {
  x <- centre_within(x, rep(1, length(block)), weight)
  centred <- centre_within(x, block, weight) * sqrt(weight)
  varies <- colSums(centred^2) > pmax(collinear^2 * colSums(weight * x^2), tiny_root^2)
  decomposition <- qr(centred[, varies, drop = FALSE])
  qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
}

project_out <- function(y, basis) if (ncol(basis) == 0) y else y - basis %*% crossprod(basis, y)

# An orthonormal basis for what `x` adds to the blocks and to the basis `others`. Its
# first column points the way of the first column of `x` that adds anything.
basis_beyond <- function(x, others, block, weight = rep(1, length(block))) {
  # Taking off one row leaves a constant column exactly zero, not rounding error.
  size <- colSums(x^2)
  x <- x - rep(x[which.max(weight), ], each = nrow(x))
  x <- x[, colSums(x^2) > last_digits^2 * size, drop = FALSE]
  x <- centre_within(x, rep(1, length(block)), weight)
  x <- x / rep(pmax(sqrt(colSums(weight * x^2)), sqrt(tiny)), each = nrow(x))
  x <- project_out(centre_within(x, block, weight) * sqrt(weight), others)
  decomposition <- qr(x[, colSums(x^2) > fitting_error^2, drop = FALSE])
  basis <- qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
  if (ncol(basis) > 0 && decomposition$qr[1] < 0) -basis else basis
}

# For orthonormal contrasts that are orthogonal to the blocks and to `nuisance`:
#   share     each unit's part in the contrast, adding up to 1 for each
#   leverage  the fraction of a unit's own noise that the fit absorbs
unit_parts <- function(contrast, nuisance, unit, block, weight = rep(1, length(unit))) {
  contrast <- cbind(contrast)
  share <- rowSums(sum_by(contrast^2, unit))
  cell <- number_of(unit, block)
  block_weight <- pmax(sum_by(weight, block)[block], tiny)
  by_block <- rowSums(sum_by(contrast * sqrt(weight / block_weight), cell)^2)
  absorbed <- drop(sum_by(by_block, unit[!duplicated(cell)]))
  for (column in asplit(contrast, 2)) {
    absorbed <- absorbed + rowSums(sum_by(cbind(contrast, nuisance) * c(column), unit)^2)
  }
  leverage <- absorbed / pmax(share, tiny)
  alone <- leverage > 1 - 10 * rounding_error & share > rounding_error
  list(share = share, leverage = pmin(leverage, most_leverage), alone = alone)
}

# Kish's effective number of these units, less their leverage: n - 1 if all alike.
effective_df <- function(parts, units) {
  share <- parts$share[units]
  max(sum(share) * sum(share * (1 - parts$leverage[units])) / sum(share^2), 1, na.rm = TRUE)
}

# NULL if the strata and the columns `z` leave nothing of the column `x`. Else the
# units' parts and `df`, that of the smaller side of the contrast. `df` is NA if a
# side has one unit, or the fit absorbs all of some unit's noise. `sides` is a list
# of masks; by default the diagrams above and below their fitted exposure.
effective_sample <- function(study, x, z, sides = NULL) {
  diagrams <- study$diagrams
  unit <- diagrams$unit
  weight <- diagrams$weight * tabulate(study$features$diagram, nrow(diagrams))
  nuisance <- basis_within(z, diagrams$stratum, weight)
  contrast <- drop(basis_beyond(x, nuisance, diagrams$stratum, weight))
  if (length(contrast) == 0) {
    return(NULL)
  }
  contrast[abs(contrast) < rounding_error] <- 0
  parts <- unit_parts(contrast, nuisance, unit, diagrams$stratum, weight)
  if (is.null(sides)) sides <- list(contrast < 0, contrast > 0 & !any(parts$alone))
  df <- vapply(sides, function(side) {
    units <- unique(unit[side & contrast != 0])
    if (length(units) < 2) NA_real_ else effective_df(parts, units)
  }, 0)
  c(parts, list(df = min(df)))
}

is_replicated <- function(effective) !is.null(effective) && !is.na(effective$df)

# The units' contributions to a sum (a column for each sum), less their fitted
# values and scaled up for their leverage. Squared, they add up to its variance.
unit_residuals <- function(contribution, parts) {
  contribution <- cbind(contribution)
  (contribution - outer(parts$share, colSums(contribution))) / sqrt(1 - parts$leverage)
}

subject_error <- function(contribution, parts) sqrt(sum(unit_residuals(contribution, parts)^2))

# A t statistic with Johnson's correction for skewed contributions, whose cubes add
# up to `cubes`.
skew_corrected_t <- function(total, cubes, variance) {
  t <- total / sqrt(variance)
  skewness <- pmax(pmin(cubes / variance^1.5, most_skewness), -most_skewness)
  t + skewness * (2 * pmin(t^2, most_corrected_t^2) + 1) / 6
}

# Widens a normal critical value for a bootstrap over few units: Student's t for
# the normal, and n / (n - 1) on the variance, as in Hesterberg's expanded
# percentile interval.
widen <- function(z, df) -sqrt((df + 1) / df) * qt(pnorm(-z), df)
