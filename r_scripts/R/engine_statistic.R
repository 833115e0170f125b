# The subject-level statistic, on the scale of chi-square.
#
# The score U is the inner product of the exposure with the items' scores. Its
# variance V comes from the spread of the units' contributions, so the test also
# holds its level where the exposure changes that spread. Every function takes a
# matrix of scores, with a column for each arrangement.

# Rearranged scores are freed again of the other terms.
studentised_statistic <- function(design, scores) {
  if (design$balanced) {
    score_statistic(design, project_out(scores, design$others))
  } else {
    welch_deviate(design, scores)^2
  }
}

# A design is balanced if every item has the same part in the exposure.
is_balanced <- function(tested) diff(range(sqrt(rowSums(tested^2)))) < nearly_collinear

# The square of an exposure costs a degree of freedom, which smaller studies cannot spare.
fewest_units_for_square <- 12

# Scores cannot rise above a diagram's deaths, so they curve along a numeric exposure that
# has an effect. Its square is taken out of the residuals too.
squared_exposure <- function(design) {
  if (ncol(design$tested) > 1 || max(design$unit) < fewest_units_for_square) {
    return(design$others[, 0])
  }
  basis_beyond(design$tested^2, cbind(design$others, design$tested), design$block)
}

# Each unit's leverage, its cell (a column of `in_cell`), and the cells' degrees of freedom.
welch_parts <- function(design, cell) {
  nuisance <- cbind(design$others, design$square)
  parts <- unit_parts(design$tested, nuisance, design$unit, design$block)
  cell <- number_of(cell[!duplicated(design$unit)])
  parts$in_cell <- indicators(cell, unique(cell), "")
  parts$df <- vapply(split(seq_along(cell), cell), effective_df, 0, parts = parts)
  parts$fewest_df <- min(parts$df[sum_by(parts$share, cell) > rounding_error])
  parts
}

# Balanced designs: U' V^-1 U, with V the cross product of the contributions. For
# two groups, such as pairs, this orders arrangements just as |O - E| does.
score_statistic <- function(design, scores) {
  total <- crossprod(design$tested, scores)
  noise <- rounding_error^2 * colSums(scores^2) / nrow(scores)
  colSums(total * solve_each(unit_products(design, scores), total, noise))
}

# Other designs: Welch's t, from residuals that are scaled up for their leverage.
# If few units bear much of the exposure and have the larger spread, t is more
# skewed and heavier-tailed in the data than in their rearrangements. So it is
# corrected for skewness, and turned into a normal deviate at Satterthwaite's
# degrees of freedom by Wallace's formula. A term with several columns is tested
# along V^-1 U, the combination of them in which the data differ most.
welch_deviate <- function(design, scores) {
  parts <- design$parts
  basis <- cbind(design$tested, design$others, design$square)
  coef <- crossprod(basis, scores)
  total <- coef[seq_len(ncol(design$tested)), , drop = FALSE]
  residuals <- scores - basis %*% coef
  inflation <- 1 / sqrt(1 - parts$leverage[design$unit])
  exposure <- design$tested * inflation
  # This keeps the statistic finite when each cell's scores are all alike.
  floor <- nearly_collinear * sum(parts$share^2) * colSums(total^2) + tiny_root
  if (ncol(exposure) > 1) {
    variance <- unit_products(design, inflation * residuals)
    direction <- solve_each(variance, total, 0, floor)
    direction <- direction / rep(sqrt(colSums(direction^2)) + tiny_root, each = nrow(direction))
    total <- colSums(direction * total)
    exposure <- exposure %*% direction
  }
  contribution <- drop(exposure) * residuals
  if (max(design$unit) < nrow(scores)) contribution <- rowsum(contribution, design$unit)
  squares <- contribution * contribution
  by_cell <- crossprod(parts$in_cell, squares) + rep(floor, each = length(parts$df))
  variance <- colSums(by_cell)
  df <- variance^2 / colSums(by_cell^2 / parts$df)
  t <- skew_corrected_t(drop(total), colSums(squares * contribution), variance)
  sign(t) * (8 * df + 1) / (8 * df + 3) * sqrt(df * log1p(t^2 / df))
}

# For one column of exposure: the statistic's root, positive if it speeds deaths.
signed_root <- function(design, scores) {
  if (design$balanced) {
    sign(sum(design$tested * scores)) * sqrt(score_statistic(design, scores))
  } else {
    welch_deviate(design, scores)
  }
}
